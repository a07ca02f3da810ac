"""Distances by differences, in any number of dimensions.

A tile of `WIDTH` points meets two centres at a time, as in a blocked matrix product. It sums
squared differences rather than products, so nothing cancels far from the origin, and unlike BLAS
it obeys our thread limit and gives the same bits on any number of threads.
"""

from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Coordinates, Floats, Indices, Labels
from ffkm_core.kernels.means import Assignment, Chunk, add_row, scale_of
from ffkm_core.kernels.screening import Nearest, keep_doubtful, keep_slack, squared_distance
from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, fill, store


class Scratch(NamedTuple):
    """One thread's working space, for `WIDTH` points at a time.

    Attributes:
        tile: (d, WIDTH), their coordinates.
        labels: (2, WIDTH), their nearest and second-nearest centre.
        distances: (2, WIDTH), the squared distances to those.
    """

    tile: Coordinates
    labels: Labels
    distances: Coordinates


@inlined
def _rank_half(centers: Coordinates, scratch: Scratch, half: int) -> None:
    """Rank the centres for half a tile, since a whole one would not fit AVX2's registers."""
    (tile, found, distances), (k, d) = scratch, centers.shape
    zero = fill(lanes.load_half(tile, 0), 0)
    best = runner_up = fill(zero, np.inf)
    nearest = second = fill(lanes.load_half(found, 0), 0)
    for center in range(0, k, 2):
        other = min(center + 1, k - 1)
        even = odd = zero
        for axis in range(d):
            plane = lanes.load_half(tile, axis * WIDTH + half)
            delta = plane - fill(zero, centers[center, axis])
            even += delta * delta
            delta = plane - fill(zero, centers[other, axis])
            odd += delta * delta
        for candidate in range(center, other + 1):
            distance = even if candidate == center else odd
            label = fill(nearest, candidate)
            second = lanes.where_less(distance, runner_up, label, second)
            second = lanes.where_less(distance, best, nearest, second)
            runner_up = lanes.where_less(distance, best, best, lanes.minimum(distance, runner_up))
            nearest = lanes.where_less(distance, best, label, nearest)
            best = lanes.minimum(distance, best)
    store(distances, half, best)
    store(distances, WIDTH + half, runner_up)
    store(found, half, nearest)
    store(found, WIDTH + half, second)


@kernel
def _measure_tile(
    rows: Coordinates, scales: Floats, points: Indices, centers: Coordinates, scratch: Scratch
) -> int:
    """Find the two nearest centres of the first tile of `points`, and return its size."""
    tile, count = scratch.tile, min(WIDTH, len(points))
    for lane in range(count):
        row, scale = rows[points[lane]], scale_of(scales, points[lane])
        for axis in range(centers.shape[1]):
            tile[axis, lane] = row[axis] * scale
    for half in range(0, count, WIDTH // 2):
        _rank_half(centers, scratch, half)
    return count


@kernel
def find_two_nearest(
    rows: Coordinates,
    points: Indices,
    centers: Coordinates,
    scratch: Scratch,
    labels: Labels,
    distances: Floats,
) -> None:
    """Fill `labels` and `distances`, both (2, n), for some points: nearest, then second."""
    for first in range(0, len(points), WIDTH):
        for lane in range(_measure_tile(rows, distances[0, :0], points[first:], centers, scratch)):
            for rank in range(2):
                labels[rank, points[first + lane]] = scratch.labels[rank, lane]
                distances[rank, points[first + lane]] = scratch.distances[rank, lane]


class Bounded(NamedTuple):
    """Points in their own order, and what one thread needs to sweep some of them.

    Attributes:
        slack: (n,), at least how much farther each point's second centre is than its own.
        queue: working space for the points whose slack is used up.
        drifts: (room,), working space for what a step takes off each cluster's slack.
    """

    rows: Coordinates
    weights: Floats
    scales: Floats
    slack: Floats
    queue: Indices
    drifts: Floats
    scratch: Scratch


@kernel
def fill_drifts(steps: Floats, share: float, drifts: Floats) -> None:
    """Add each centre's last step to the longest of the others, and count a `share` of that."""
    longest = next_longest = 0.0
    for center in range(len(steps)):
        square = 0.0
        for axis in range(steps.shape[1]):
            square += steps[center, axis] ** 2
        drifts[center] = length = share * np.sqrt(square)
        longest, next_longest = max(longest, length), max(next_longest, min(longest, length))
    for center in range(len(steps)):
        drifts[center] += next_longest if drifts[center] == longest else longest


@kernel
def assign_tiles(
    points: Bounded, state: Assignment, k: int, chunk: Chunk, share: float, measure: bool
) -> float:
    """Give a chunk's points their nearest centre. With `measure`, return their SSE.

    `share` of the last step counts against their slack. With none, no slack is trusted.
    """
    rows, weights, scales, slack, queue, drifts, scratch = points
    centers, labels, distances = state.centers[:k], state.labels, state.distances
    fill_drifts(state.steps[:k], share, drifts)
    sums, found, sse = state.sums[chunk.number], Nearest(labels, distances, slack, 0.0, scales), 0.0
    for start in range(chunk.start, chunk.stop, len(queue)):
        count = stop = min(len(queue), chunk.stop - start)
        for at in range(count):
            queue[at] = start + at
        if share:
            count = keep_doubtful(rows, queue[:count], drifts, centers, found, measure)
        for first in range(0, count, WIDTH):
            for lane in range(_measure_tile(rows, scales, queue[first:count], centers, scratch)):
                point, new = queue[first + lane], scratch.labels[0, lane]
                distances[point] = scratch.distances[0, lane]
                keep_slack(found, point, distances[point], scratch.distances[1, lane])
                old = labels[point]
                if old != new:
                    labels[point], scale = new, scale_of(scales, point)
                    add_row(sums[new], rows[point], scale, weights[point], 1)
                    if old >= 0:
                        add_row(sums[old], rows[point], scale, -weights[point], -1)
        for point in range(start, start + stop if measure else 0):
            sse += weights[point] * distances[point]
    return sse


@kernel
def shrink_distances(
    rows: Coordinates,
    scales: Floats,
    weights: Floats,
    center: Floats,
    distances: Floats,
    shrunk: Floats,
) -> float:
    """Fill `shrunk` with the squared distances once there is one more centre; return their SSE."""
    sse = 0.0
    for point in range(len(rows)):
        distance = squared_distance(rows[point], scale_of(scales, point), center)
        shrunk[point] = min(distances[point], distance)
        sse += weights[point] * shrunk[point]
    return sse
