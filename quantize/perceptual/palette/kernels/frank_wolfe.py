"""The cheapest mixture of entries for each of some colours, and its pull on those entries."""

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
WEIGHT, LIGHT_WEIGHT, HUE_WEIGHT, PULL_COLUMNS = 4, 5, 6, 7


class Coreset(NamedTuple):
    """Weighted colours, in blocks of WIDTH that lie close together, and what their errors cost.

    Attributes:
        points: (blocks, 4, WIDTH).
        weights: (blocks, WIDTH).
        cast_weights: (4,): what a mixture's mean error costs, over the same error in single dots.
        speckle: (blocks, WIDTH): the weight of the fourth power of a dot's error in hue.
        grain: the same for lightness.
        steepness: a colour's cost c counts as c + steepness · c².
    """

    points: Float32s
    weights: Float32s
    cast_weights: Float32s
    speckle: Float32s
    grain: np.float32
    steepness: np.float32


class Mixtures(NamedTuple):
    """What the mixtures cost, and room to work out those of one block.

    Attributes:
        costs: (blocks, WIDTH).
        pulls: (entries, PULL_COLUMNS): half the gradient of their sum, then each entry's weight,
            and the same with the curvature that speckle adds.
        parts: (steps, WIDTH): the entry that each step added.
        shares: (steps, WIDTH): the share that it got, at the expense of all before.
        casts: (4, WIDTH): the mean errors, weighted.
    """

    costs: Float32s
    pulls: Floats
    parts: Float32s
    shares: Float32s
    casts: Float32s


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
def _grain(coreset: Coreset, block: int, error: _Point) -> Lanes:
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
    pull: _Point,
) -> tuple[Lanes, _Point]:
    """Return the entry of which a first few dots would lower the cost most, and its error."""
    like = coreset.points
    least, found, best = fill(like, np.inf), fill(like, candidates[0]), color
    barrier = where_less(color[3], fill(like, 0), fill(like, 0), fill(like, NEVER))
    for entry in candidates:
        error = _minus(_filled(palette[entry]), color)
        slope = _grain(coreset, block, error) + _dot(pull, error)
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
    """Frank and Wolfe's method: each step adds the steepest entry, in the best share."""
    points, at = coreset.points, block * 4 * WIDTH
    color = (
        load(points, at),
        load(points, at + WIDTH),
        load(points, at + 2 * WIDTH),
        load(points, at + 3 * WIDTH),
    )
    zero, one, two = fill(points, 0), fill(points, 1), fill(points, 2)
    weights = _filled(coreset.cast_weights)
    grain, cast = zero, (zero, zero, zero, zero)
    for step in range(len(mixtures.parts)):
        pull = _times(_times(weights, cast), (two, two, two, two))
        entry, error = _steepest(coreset, palette, candidates, block, color, pull)
        change, coarser = _minus(cast, error), _grain(coreset, block, error) - grain
        curvature = two * _dot(_times(weights, change), change) + fill(points, 1e-9)
        share = lanes.minimum((_dot(pull, change) - coarser) / curvature, one) if step else one
        share = where_less(share, zero, zero, share)
        grain += share * coarser
        cast = _minus(cast, _times(change, (share, share, share, share)))
        store(mixtures.parts, step * WIDTH, entry)
        store(mixtures.shares, step * WIDTH, share)
    weighted = _times(weights, cast)
    store(mixtures.costs, block * WIDTH, grain + _dot(weighted, cast))
    for axis in range(4):
        store(mixtures.casts, axis * WIDTH, weighted[axis])


@inlined
def _add_pulls(coreset: Coreset, palette: Float32s, block: int, mixtures: Mixtures) -> None:
    colors, costs, casts = coreset.points[block], mixtures.costs[block], mixtures.casts
    for lane in range(WIDTH):
        cost = costs[lane]
        rest = coreset.weights[block, lane] * (_ONE + _TWO * coreset.steepness * cost)
        costs[lane] = coreset.weights[block, lane] * (cost + coreset.steepness * cost * cost)
        for step in range(len(mixtures.parts) - 1, -1, -1):
            entry, weight = (
                np.uint32(mixtures.parts[step, lane]),
                rest * mixtures.shares[step, lane],
            )
            rest -= weight
            point, pull = palette[entry], mixtures.pulls[entry]
            red, blue = point[1] - colors[1, lane], point[2] - colors[2, lane]
            stress = _TWO * coreset.speckle[block, lane] * (RED_SPECKLE * red * red + blue * blue)
            light = point[0] - colors[0, lane]
            strain = _TWO * coreset.grain * light * light
            pull[0] += weight * (casts[0, lane] + light + strain * light)
            pull[LIGHT_WEIGHT] += weight * (_ONE + _THREE * strain)
            pull[1] += weight * (casts[1, lane] + red + stress * RED_SPECKLE * red)
            pull[2] += weight * (casts[2, lane] + blue + stress * blue)
            pull[3] += weight * (casts[3, lane] + point[3] - colors[3, lane])
            pull[WEIGHT] += weight
            pull[HUE_WEIGHT] += weight * (_ONE + _THREE * stress * RED_SPECKLE)


@kernel
def mix(coreset: Coreset, palette: Float32s, candidates: Indices, mixtures: Mixtures) -> None:
    """Mix every colour from its block's `candidates` (blocks, n) of `palette` (entries, 4)."""
    mixtures.pulls[:] = 0
    for block in range(len(candidates)):
        _mix_block(coreset, palette, candidates[block], block, mixtures)
        _add_pulls(coreset, palette, block, mixtures)
