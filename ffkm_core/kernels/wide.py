"""Distances by differences, in any number of dimensions.

A tile of `WIDTH` points meets two centres at a time, as in a blocked matrix product. It sums
squared differences rather than products, so nothing cancels far from the origin, and unlike BLAS
it obeys our thread limit and gives the same bits on any number of threads.
"""

from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Coordinates, Floats, Indices, Labels
from ffkm_core.kernels.means import scale_of
from ffkm_core.kernels.screening import Nearest, keep_doubtful, squared_distance
from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import kernel
from ffkm_core.runtime.lanes import WIDTH, fill, load, store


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


@kernel
def _measure_tile(
    rows: Coordinates, scales: Floats, points: Indices, centers: Coordinates, scratch: Scratch
) -> int:
    """Find the two nearest centres of the first tile of `points`, and return its size."""
    tile, found, count = scratch.tile, scratch.labels, min(WIDTH, len(points))
    k, d = centers.shape
    for lane in range(count):
        row, scale = rows[points[lane]], scale_of(scales, points[lane])
        for axis in range(d):
            tile[axis, lane] = row[axis] * scale
    best = runner_up = fill(tile, np.inf)
    nearest = second = fill(found, 0)
    for center in range(0, k, 2):
        other = min(center + 1, k - 1)
        even = odd = fill(tile, 0)
        for axis in range(d):
            plane = load(tile, axis * WIDTH)
            delta = plane - fill(tile, centers[center, axis])
            even += delta * delta
            delta = plane - fill(tile, centers[other, axis])
            odd += delta * delta
        for candidate in range(center, other + 1):
            distance = even if candidate == center else odd
            label = fill(found, candidate)
            second = lanes.where_less(distance, runner_up, label, second)
            second = lanes.where_less(distance, best, nearest, second)
            runner_up = lanes.where_less(distance, best, best, lanes.minimum(distance, runner_up))
            nearest = lanes.where_less(distance, best, label, nearest)
            best = lanes.minimum(distance, best)
    store(scratch.distances, 0, best)
    store(scratch.distances, WIDTH, runner_up)
    store(found, 0, nearest)
    store(found, WIDTH, second)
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


@kernel
def reassign_by_tiles(
    rows: Coordinates,
    points: Indices,
    drifts: Floats,
    centers: Floats,
    scratch: Scratch,
    found: Nearest,
    measure: bool,
) -> None:
    """Find the nearest centre of those `points` that `keep_doubtful` keeps."""
    count, distances = (
        keep_doubtful(rows, points, drifts, centers, found, measure),
        scratch.distances,
    )
    for first in range(0, count, WIDTH):
        for lane in range(_measure_tile(rows, found.scales, points[first:count], centers, scratch)):
            point = points[first + lane]
            found.labels[point], found.distances[point] = (
                scratch.labels[0, lane],
                distances[0, lane],
            )
            found.slack[point] = np.sqrt(distances[1, lane]) - np.sqrt(distances[0, lane])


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
