"""The cheapest mixture of entries for each of some colours, and the gradient of its cost.

A mixture gives each entry a share of the dots. Its cost is its noise (the mean cost of single dots,
linear in the shares) plus its bias (their mean error), squared and weighted. That is a convex
quadratic on the simplex, which the Frank-Wolfe method (1956) minimises: each step finds the entry
of steepest descent, and moves toward it by an exact line search. Each SIMD lane is one colour.
"""

from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Floats, Indices
from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, Lanes, fill, load, store, where_less
from quantize.color.arrays import Float32s
from quantize.perceptual.kernels.candidates import NEVER
from quantize.perceptual.kernels.errors import RED_SPECKLE

_Point = tuple[Lanes, Lanes, Lanes, Lanes]
_ONE, _TWO, _THREE = np.float32(1), np.float32(2), np.float32(3)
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
        gradients: (entries, GRADIENT_COLUMNS): half the gradient of the total cost, the entry's
            weight, and that weight with the curvature that grain adds, and that speckle adds.
        entries: (steps, WIDTH): the entry that each step added.
        shares: (steps, WIDTH): the share that it got, at the expense of all before.
        biases: (4, WIDTH): the mean errors, weighted.
    """

    costs: Float32s
    gradients: Floats
    entries: Float32s
    shares: Float32s
    biases: Float32s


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
    coreset: Coreset,
    palette: Float32s,
    candidates: Indices,
    block: int,
    color: _Point,
    gradient: _Point,
) -> tuple[Lanes, _Point]:
    """Return the entry of which a first few dots would lower the cost most, and its error."""
    like = coreset.points
    least, found, best = fill(like, np.inf), fill(like, candidates[0]), color
    barrier = where_less(color[3], fill(like, 0), fill(like, 0), fill(like, NEVER))
    for entry in candidates:
        error = _minus(_filled(palette[entry]), color)
        slope = _noise(coreset, block, error) + _dot(gradient, error)
        if palette[entry, 3] < 0:  # opaque colours stay opaque
            slope += barrier
        found = where_less(slope, least, fill(like, entry), found)
        best = (
            where_less(slope, least, error[0], best[0]),
            where_less(slope, least, error[1], best[1]),
            where_less(slope, least, error[2], best[2]),
            where_less(slope, least, error[3], best[3]),
        )
        least = lanes.minimum(slope, least)
    return found, best


@inlined
def _mix_block(
    coreset: Coreset, palette: Float32s, candidates: Indices, block: int, mixtures: Mixtures
) -> None:
    """Run Frank-Wolfe for the colours of one block."""
    points, at = coreset.points, block * 4 * WIDTH
    color = (
        load(points, at),
        load(points, at + WIDTH),
        load(points, at + 2 * WIDTH),
        load(points, at + 3 * WIDTH),
    )
    zero, one, two = fill(points, 0), fill(points, 1), fill(points, 2)
    weights = _filled(coreset.bias_weights)
    noise, bias = zero, (zero, zero, zero, zero)
    for step in range(len(mixtures.entries)):
        # Find the entry of steepest descent. With no bias yet, it is the cheapest single entry.
        gradient = _times(_times(weights, bias), (two, two, two, two))
        entry, error = _steepest(coreset, palette, candidates, block, color, gradient)
        # Line search: the cost is a parabola in that entry's share. The first step takes it all.
        change, extra = _minus(bias, error), _noise(coreset, block, error) - noise
        curvature = two * _dot(_times(weights, change), change) + fill(points, 1e-9)
        share = lanes.minimum((_dot(gradient, change) - extra) / curvature, one) if step else one
        share = where_less(share, zero, zero, share)
        # Blend it in, at the expense of all the entries before.
        noise += share * extra
        bias = _minus(bias, _times(change, (share, share, share, share)))
        store(mixtures.entries, step * WIDTH, entry)
        store(mixtures.shares, step * WIDTH, share)
    weighted = _times(weights, bias)
    store(mixtures.costs, block * WIDTH, noise + _dot(weighted, bias))
    for axis in range(4):
        store(mixtures.biases, axis * WIDTH, weighted[axis])


@inlined
def _add_gradients(coreset: Coreset, palette: Float32s, block: int, mixtures: Mixtures) -> None:
    """Weigh a block's costs, and add their gradients with the shares taken as constant."""
    colors, costs, biases = coreset.points[block], mixtures.costs[block], mixtures.biases
    for lane in range(WIDTH):
        cost = costs[lane]
        rest = coreset.weights[block, lane] * (_ONE + _TWO * coreset.steepness * cost)
        costs[lane] = coreset.weights[block, lane] * (cost + coreset.steepness * cost * cost)
        # Going backward, each step takes its share of the weight that the later ones left.
        for step in range(len(mixtures.entries) - 1, -1, -1):
            entry = np.uint32(mixtures.entries[step, lane])
            weight = rest * mixtures.shares[step, lane]
            rest -= weight
            point, gradient = palette[entry], mixtures.gradients[entry]
            red, blue = point[1] - colors[1, lane], point[2] - colors[2, lane]
            speckle = _TWO * coreset.speckle[block, lane] * (RED_SPECKLE * red * red + blue * blue)
            light = point[0] - colors[0, lane]
            grain = _TWO * coreset.grain * light * light
            # Each axis has a term for the bias, the squared error and, but for alpha, its square.
            gradient[0] += weight * (biases[0, lane] + light + grain * light)
            gradient[LIGHT_CURVATURE] += weight * (_ONE + _THREE * grain)
            gradient[1] += weight * (biases[1, lane] + red + speckle * RED_SPECKLE * red)
            gradient[2] += weight * (biases[2, lane] + blue + speckle * blue)
            gradient[3] += weight * (biases[3, lane] + point[3] - colors[3, lane])
            gradient[WEIGHT] += weight
            gradient[HUE_CURVATURE] += weight * (_ONE + _THREE * speckle * RED_SPECKLE)


@kernel
def mix(coreset: Coreset, palette: Float32s, candidates: Indices, mixtures: Mixtures) -> None:
    """Mix every colour from its block's `candidates` (blocks, n) of `palette` (entries, 4)."""
    mixtures.gradients[:] = 0
    for block in range(len(candidates)):
        _mix_block(coreset, palette, candidates[block], block, mixtures)
        _add_gradients(coreset, palette, block, mixtures)
