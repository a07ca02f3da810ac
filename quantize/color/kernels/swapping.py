"""Choose k centres among candidates by swapping, as in FasterPAM (Schubert and Rousseeuw).

Each point knows its two nearest centres. One pass over the points then prices a candidate against
the removal of every centre at once.
"""

from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Floats, Labels
from ffkm_core.kernels.narrow import PointBlocks
from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, fill, load, store
from quantize.color.arrays import Float32s

# A swap must gain this share of the SSE, so that rounding cannot make two undo each other.
_LEAST_GAIN = 1e-6


class Neighbors(NamedTuple):
    """Each point's nearest centre, then its second.

    Attributes:
        labels: (2, padded n).
        distances: (3, padded n), squared. The last row is for a candidate. Padding is negative.
        losses: (2, k), what removing each centre adds to the SSE, and a copy to work on.
    """

    labels: Labels
    distances: Float32s
    losses: Floats


@inlined
def _rank(points: PointBlocks, centers: Float32s, point: int, near: Neighbors) -> None:
    first = second = np.float32(np.inf)
    for center in range(len(centers)):
        distance = np.float32(0)
        for axis in range(centers.shape[1]):
            delta = points.rows[point, axis] - centers[center, axis]
            distance += delta * delta
        if distance < first:
            near.labels[1, point], near.labels[0, point] = near.labels[0, point], center
            second = first
            first = distance
        elif distance < second:
            near.labels[1, point], second = center, distance
    near.distances[0, point], near.distances[1, point] = first, second


@inlined
def _price_removals(weights: Floats, near: Neighbors) -> float:
    """Fill the losses, and return the SSE."""
    sse = 0.0
    for center in range(near.losses.shape[1]):
        near.losses[0, center] = 0
    for point in range(len(weights)):
        first, second = near.distances[0, point], near.distances[1, point]
        near.losses[0, near.labels[0, point]] += weights[point] * (second - first)
        sse += weights[point] * first
    return sse


@inlined
def _price_swaps(points: PointBlocks, candidate: Float32s, near: Neighbors) -> float:
    """Return what adding a candidate gains, and fill the second row of losses for that case."""
    d, padded = len(candidate), near.distances.shape[1]
    losses, gain = near.losses[1], 0.0
    for center in range(len(losses)):
        losses[center] = near.losses[0, center]
    for start in range(0, padded, WIDTH):
        distances = fill(candidate, 0)
        for axis in range(d):
            plane = load(points.tiles, start * (d + 1) + axis * WIDTH)
            delta = plane - fill(candidate, candidate[axis])
            distances += delta * delta
        store(near.distances, 2 * padded + start, distances)
        affected = lanes.mask_at_most(distances, load(near.distances, padded + start))
        while affected:
            point = start + lanes.lowest_bit(affected)
            affected &= affected - 1
            first, second = near.distances[0, point], near.distances[1, point]
            distance, weight = near.distances[2, point], points.weights[point]
            gain += weight * max(first - distance, 0)
            losses[near.labels[0, point]] -= weight * (second - max(distance, first))
    return gain


@kernel
def swap_centers(
    points: PointBlocks,
    candidates: Float32s,
    fixed: int,
    passes: int,
    near: Neighbors,
    centers: Float32s,
) -> None:
    """Replace centres by candidates while that lowers the SSE. The first `fixed` stay."""
    n = len(points.rows)
    for point in range(n):
        _rank(points, centers, point, near)
    sse, idle = _price_removals(points.weights, near), 0
    for turn in range(passes * len(candidates)):
        if idle == len(candidates):
            break
        candidate = candidates[turn % len(candidates)]
        gain, leaving, idle = _price_swaps(points, candidate, near), fixed, idle + 1
        for center in range(fixed, len(centers)):
            leaving = center if near.losses[1, center] < near.losses[1, leaving] else leaving
        if gain - near.losses[1, leaving] <= _LEAST_GAIN * sse:
            continue
        for axis in range(len(candidate)):
            centers[leaving, axis] = candidate[axis]
        for point in range(n):
            was_near = leaving == near.labels[0, point] or leaving == near.labels[1, point]
            if was_near or near.distances[2, point] < near.distances[1, point]:
                _rank(points, centers, point, near)
        sse, idle = _price_removals(points.weights, near), 0
