"""The cheapest mixture of entries for each of some colours, and the gradient of its cost.

A mixture gives each entry a share of the dots. Its cost is its noise (the mean cost of single dots,
linear in the shares) plus its bias (their mean error), squared and weighted. That is a convex
quadratic on the simplex, which the Frank-Wolfe method (1956) minimises: each step finds the entry
of steepest descent, and moves toward it by an exact line search. Each SIMD lane is one colour.
"""

from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Indices
from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, Lanes, fill, load, store, where_less
from quantize.color.arrays import Float32s
from quantize.perceptual.kernels.candidates import NEVER
from quantize.perceptual.kernels.errors import RED_SPECKLE

_Point = tuple[Lanes, Lanes, Lanes, Lanes]
_LEAST_WEIGHT = 1e-30
WEIGHT, LIGHT_CURVATURE, HUE_CURVATURE, GRADIENT_COLUMNS = range(4, 8)


class Coreset(NamedTuple):
    """Weighted colours, in blocks of WIDTH that lie close together, and what their errors cost.

    Attributes:
        points: (blocks, 4, WIDTH).
        weights: (blocks, WIDTH).
        bias_weights: (4,): what a mixture's mean error costs, over the same error in single dots.
        speckle: (blocks, WIDTH): the weight of the fourth power of a dot's error in hue.
        grain: the same for lightness.
        steepness: a colour's cost c counts as c + steepness · c².
    """

    points: Float32s
    weights: Float32s
    bias_weights: Float32s
    speckle: Float32s
    grain: np.float32
    steepness: np.float32


class Mixtures(NamedTuple):
    """What the mixtures cost, and room to work out those of one block.

    Attributes:
        costs: (blocks, WIDTH).
        gradients: (entries, GRADIENT_COLUMNS, WIDTH): half the cost's gradient along each of the
            four axes, then the entry's WEIGHT, LIGHT_CURVATURE and HUE_CURVATURE.
        entries: (steps, WIDTH): the entry that each step added.
        shares: (steps, WIDTH): the share that it got, at the expense of all before.
        biases: (4, WIDTH): the mean errors, weighted.
        noises: (candidates, WIDTH): the cost of each one's dots.
    """

    costs: Float32s
    gradients: Float32s
    entries: Float32s
    shares: Float32s
    biases: Float32s
    noises: Float32s


@inlined
def _dot(a: _Point, b: _Point) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@inlined
def _minus(a: _Point, b: _Point) -> _Point:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]


@inlined
def _times(a: _Point, b: _Point) -> _Point:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]


@inlined
def _filled(values: Float32s) -> _Point:
    return (
        fill(values, values[0]),
        fill(values, values[1]),
        fill(values, values[2]),
        fill(values, values[3]),
    )


@inlined
def _loaded(values: Float32s, at: int) -> _Point:
    first, second = load(values, at), load(values, at + WIDTH)
    return first, second, load(values, at + 2 * WIDTH), load(values, at + 3 * WIDTH)


@inlined
def _noise(coreset: Coreset, block: int, error: _Point) -> Lanes:
    """Return the cost of single dots with an error."""
    red, blue = error[1] * error[1], error[2] * error[2]
    hue = fill(coreset.speckle, RED_SPECKLE) * red + blue
    speckle = load(coreset.speckle, block * WIDTH) * hue * hue
    light = error[0] * error[0]
    speckle += fill(coreset.speckle, coreset.grain) * light * light
    return light + error[3] * error[3] + red + blue + speckle


@inlined
def _steepest(
    palette: Float32s, candidates: Indices, mixtures: Mixtures, gradient: _Point, step: int
) -> _Point:
    """Note the entry of which a first few dots would lower the cost most, and return its point."""
    least, found = fill(palette, np.inf), fill(palette, candidates[0])
    for number, entry in enumerate(candidates):
        slope = load(mixtures.noises, number * WIDTH) + _dot(gradient, _filled(palette[entry]))
        found = where_less(slope, least, fill(palette, entry), found)
        least = lanes.minimum(slope, least)
    store(mixtures.entries, step * WIDTH, found)
    for lane in range(WIDTH):
        point = palette[np.uint32(mixtures.entries[step, lane])]
        for axis in range(4):
            mixtures.biases[axis, lane] = point[axis]
    return _loaded(mixtures.biases, 0)


@inlined
def _mix_block(
    coreset: Coreset, palette: Float32s, candidates: Indices, block: int, mixtures: Mixtures
) -> None:
    """Run Frank-Wolfe for the colours of one block."""
    points, color = coreset.points, _loaded(coreset.points, block * 4 * WIDTH)
    zero, one, two = fill(points, 0), fill(points, 1), fill(points, 2)
    weights = _filled(coreset.bias_weights)
    # What each candidate's dots cost is the same in every step. Opaque colours stay opaque.
    barrier = where_less(color[3], zero, zero, fill(points, NEVER))
    for number, entry in enumerate(candidates):
        noise = _noise(coreset, block, _minus(_filled(palette[entry]), color))
        store(mixtures.noises, number * WIDTH, noise + barrier if palette[entry, 3] < 0 else noise)
    noise, bias = zero, (zero, zero, zero, zero)
    for step in range(len(mixtures.entries)):
        # Find the entry of steepest descent. With no bias yet, it is the cheapest single entry.
        gradient = _times(_times(weights, bias), (two, two, two, two))
        error = _minus(_steepest(palette, candidates, mixtures, gradient, step), color)
        # Line search: the cost is a parabola in that entry's share. The first step takes it all.
        change, extra = _minus(bias, error), _noise(coreset, block, error) - noise
        curvature = two * _dot(_times(weights, change), change) + fill(points, 1e-9)
        share = lanes.minimum((_dot(gradient, change) - extra) / curvature, one) if step else one
        share = where_less(share, zero, zero, share)
        # Blend it in, at the expense of all the entries before.
        noise += share * extra
        bias = _minus(bias, _times(change, (share, share, share, share)))
        store(mixtures.shares, step * WIDTH, share)
    weighted = _times(weights, bias)
    store(mixtures.costs, block * WIDTH, noise + _dot(weighted, bias))
    for axis in range(4):
        store(mixtures.biases, axis * WIDTH, weighted[axis])


@inlined
def _add_gradients(
    coreset: Coreset, palette: Float32s, candidates: Indices, block: int, mixtures: Mixtures
) -> None:
    """Weigh a block's costs, and add their gradients with the shares taken as constant."""
    like, at, gradients = coreset.points, block * WIDTH, mixtures.gradients
    one, two, three = fill(like, 1), fill(like, 2), fill(like, 3)
    cost, weights = load(mixtures.costs, at), load(coreset.weights, at)
    steep = fill(like, coreset.steepness) * cost
    store(mixtures.costs, at, weights * (cost + steep * cost))
    # Going backward, each step takes its share of the weight that the later ones left.
    rest, totals = weights * (one + two * steep), mixtures.noises
    totals[:] = 0
    for step in range(len(mixtures.entries) - 1, -1, -1):
        weight, entries = (
            rest * load(mixtures.shares, step * WIDTH),
            load(mixtures.entries, step * WIDTH),
        )
        rest = rest - weight
        for number, entry in enumerate(candidates):
            apart = lanes.magnitude(entries - fill(like, entry))
            added = where_less(apart, one, weight, fill(like, 0))
            store(totals, number * WIDTH, load(totals, number * WIDTH) + added)
    color, bias = _loaded(like, 4 * at), _loaded(mixtures.biases, 0)
    for number, entry in enumerate(candidates):
        weight = load(totals, number * WIDTH)
        if not lanes.mask_at_most(fill(like, _LEAST_WEIGHT), weight):
            continue
        light, red, blue, alpha = _minus(_filled(palette[entry]), color)
        reddened = fill(like, RED_SPECKLE) * red
        speckle = two * load(coreset.speckle, at) * (reddened * red + blue * blue)
        grain = two * fill(like, coreset.grain) * light * light
        # Each axis has a term for the bias, the squared error and, but for alpha, its square.
        terms = (
            bias[0] + light + grain * light,
            bias[1] + red + speckle * reddened,
            bias[2] + blue + speckle * blue,
            bias[3] + alpha,
            one,
            one + three * grain,
            one + three * speckle * fill(like, RED_SPECKLE),
        )
        for column in range(GRADIENT_COLUMNS):
            place = (entry * GRADIENT_COLUMNS + column) * WIDTH
            store(gradients, place, load(gradients, place) + weight * terms[column])


@kernel
def mix(coreset: Coreset, palette: Float32s, candidates: Indices, mixtures: Mixtures) -> None:
    """Mix every colour from its block's `candidates` (blocks, n) of `palette` (entries, 4)."""
    mixtures.gradients[:] = 0
    for block in range(len(candidates)):
        _mix_block(coreset, palette, candidates[block], block, mixtures)
        _add_gradients(coreset, palette, candidates[block], block, mixtures)
