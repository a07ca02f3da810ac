"""Lloyd's update step, on running sums that only hear of the points that change cluster."""

from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Coordinates, Floats, Indices, Labels
from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel

_CACHE_LINE = 64  # bytes
_ROWS_AHEAD = 8  # a row is prefetched so early, to hide the wait for memory


class Assignment(NamedTuple):
    """The buffers of Lloyd's algorithm. They may have room for more centres than are in use.

    Attributes:
        centers: (room, d).
        steps: (room, d), how each centre last moved.
        planes: (d, padded room), the centres transposed, in the points' dtype; NaN where unused.
        sums: (chunks, room, d + 2), each cluster's weighted coordinates, weight and points.
        labels: each point's centre, or -1. They are padded to blocks, plus one for each chunk.
        distances: each point's squared distance to its centre, padded to blocks.
        targets: (room, d), where each centre belongs. Empty if that is the mean of its sums.
    """

    centers: Floats
    steps: Floats
    planes: Coordinates
    sums: Floats
    labels: Labels
    distances: Coordinates
    targets: Floats


class Membership(NamedTuple):
    """The fields of an `Assignment` that moving a single point changes."""

    centers: Floats
    labels: Labels
    sums: Floats


class Pace(NamedTuple):
    """How long Lloyd's algorithm runs, and how boldly it steps.

    Attributes:
        limit: the most update steps.
        tolerance: stop when a step promises less than this share of the SSE.
        stride: how far a step goes, as a multiple of the way to the mean.
        momentum: the share of the step before that is added.
    """

    limit: int
    tolerance: float = 0.0
    stride: float = 1.0
    momentum: float = 0.0


class Chunk(NamedTuple):
    """One thread's share of the points or blocks. `number` picks its own sums."""

    number: int
    start: int
    stop: int


@kernel
def forget_labels(state: Assignment, k: int) -> None:
    """Prepare for a run from the first k centres."""
    for point in range(len(state.labels)):
        state.labels[point] = -1
    for at in range(state.sums.size):
        state.sums.flat[at] = 0
    for axis in range(state.centers.shape[1]):
        for cluster in range(k):
            state.steps[cluster, axis] = 0
            state.planes[axis, cluster] = state.centers[cluster, axis]
        for cluster in range(k, state.planes.shape[1]):
            state.planes[axis, cluster] = np.nan


@inlined
def transfer(
    sums: Floats,
    chunk: int,
    rows: Coordinates,
    point: int,
    weight: float,
    old: int,
    new: int,
    d: int,
) -> None:
    """Move a point from cluster `old` (-1 for none) to cluster `new`."""
    for axis in range(d):
        sums[chunk, new, axis] += weight * rows[point, axis]
    sums[chunk, new, d] += weight
    sums[chunk, new, d + 1] += 1
    if old >= 0:
        for axis in range(d):
            sums[chunk, old, axis] -= weight * rows[point, axis]
        sums[chunk, old, d] -= weight
        sums[chunk, old, d + 1] -= 1


@inlined
def prefetch_row(rows: Coordinates, point: int) -> None:
    """Ask for a row ahead of its use. Rows are visited in an order that no processor foresees."""
    d = rows.shape[1]
    step = _CACHE_LINE // 4 if rows.itemsize == 4 else _CACHE_LINE // 8  # which spares a division
    for line in range(d * rows.itemsize // _CACHE_LINE + 1):
        lanes.prefetch(rows, point * d + min(line * step, d - 1))


@inlined
def scale_of(scales: Floats, point: int) -> float:
    """Return what a row is multiplied by wherever it is read. See `Points.scales`."""
    return float(scales[point]) if len(scales) else 1.0


@inlined
def add_row(sums: Floats, row: Coordinates, scale: float, weight: float, count: int) -> None:
    d = len(row)
    for axis in range(d):
        sums[axis] += (weight * scale) * row[axis]
    sums[d] += weight
    sums[d + 1] += count


@kernel
def transfer_changed(
    rows: Coordinates,
    scales: Floats,
    weights: Floats,
    changed: Indices,
    labels: Labels,
    state: Assignment,
    first: int,
    last: int,
) -> None:
    """Tell clusters `first` up to `last` of the points that go from `state.labels` to `labels`."""
    for at in range(len(changed)):
        point, coming = changed[at], changed[min(at + _ROWS_AHEAD, len(changed) - 1)]
        if first <= labels[coming] < last or first <= state.labels[coming] < last:
            prefetch_row(rows, coming)
        row, scale = rows[point], scale_of(scales, point)
        if first <= labels[point] < last:
            add_row(state.sums[0, labels[point]], row, scale, weights[point], 1)
        if first <= state.labels[point] < last:
            add_row(state.sums[0, state.labels[point]], row, scale, -weights[point], -1)


@kernel
def sum_offsets(
    rows: Coordinates,
    scales: Floats,
    weights: Floats,
    points: Indices,
    labels: Labels,
    origins: Floats,
    sums: Floats,
) -> None:
    """Sum each cluster from its heaviest point, which goes into `origins` (k, d).

    `sums` (k, d + 2) comes in as zeros. It gets the weighted offsets, the weight, and the weight
    of that point.
    """
    d = rows.shape[1]
    for at in range(len(points)):
        point, cluster = points[at], labels[points[at]]
        if weights[point] > sums[cluster, d + 1]:
            sums[cluster, d + 1] = weights[point]
            for axis in range(d):
                origins[cluster, axis] = rows[point, axis] * scale_of(scales, point)
    for at in range(len(points)):
        point, cluster = points[at], labels[points[at]]
        row, weight, scale = rows[point], weights[point], scale_of(scales, point)
        origin, total = origins[cluster], sums[cluster]
        for axis in range(d):
            total[axis] += weight * (row[axis] * scale - origin[axis])
        total[d] += weight


@kernel
def gather_sums(sums: Floats) -> None:
    """Move every chunk's sums into the first chunk, in order."""
    for chunk in range(1, len(sums)):
        for cluster in range(sums.shape[1]):
            for column in range(sums.shape[2]):
                sums[0, cluster, column] += sums[chunk, cluster, column]
                sums[chunk, cluster, column] = 0


@inlined
def _mean(state: Assignment, cluster: int, axis: int) -> float:
    sums, centers, d = state.sums, state.centers, state.centers.shape[1]
    if len(state.targets):
        return float(state.targets[cluster, axis])
    if sums[0, cluster, d] > 0 and sums[0, cluster, d + 1] > 0:
        return float(sums[0, cluster, axis] / sums[0, cluster, d])
    return float(centers[cluster, axis])


@kernel
def promised_gain(state: Assignment, k: int) -> float:
    """Return what moving each centre to the mean of its gathered sums takes off the SSE."""
    sums, centers = state.sums, state.centers
    d = centers.shape[1]
    gain = 0.0
    for cluster in range(k):
        for axis in range(d):
            pull = _mean(state, cluster, axis) - centers[cluster, axis]
            gain += sums[0, cluster, d] * pull * pull
    return gain


@kernel
def move_centers(state: Assignment, k: int, stride: float, momentum: float) -> None:
    """Move each centre `stride` times the way to its mean.

    `momentum` times the step before is added while the two agree in direction.
    """
    centers, steps = state.centers, state.steps
    d = centers.shape[1]
    for cluster in range(k):
        agreement = 0.0
        for axis in range(d):
            pull = _mean(state, cluster, axis) - centers[cluster, axis]
            agreement += pull * steps[cluster, axis]
        carried = momentum if agreement > 0 else 0.0
        for axis in range(d):
            here = centers[cluster, axis]
            target = _mean(state, cluster, axis)
            if stride != 1:
                target = here + stride * (target - here) + carried * steps[cluster, axis]
            steps[cluster, axis] = target - here
            centers[cluster, axis] = target
            state.planes[axis, cluster] = target


@kernel
def restart_empty(rows: Coordinates, weights: Floats, state: Assignment, k: int) -> bool:
    """Move each centre without points to the worst-fitted point left. Tell whether any moved."""
    d = rows.shape[1]
    has_moved = False
    for cluster in range(k):
        if state.sums[0, cluster, d + 1] > 0:
            continue
        worst, most = 0, 0.0
        for point in range(len(rows)):
            error = weights[point] * state.distances[point]
            if error > most:
                worst, most = point, error
        if most == 0:
            break
        for axis in range(d):
            state.centers[cluster, axis] = rows[worst, axis]
        state.distances[worst] = 0
        has_moved = True
    return has_moved
