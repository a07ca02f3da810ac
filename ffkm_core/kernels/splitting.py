"""2-means inside clusters, for fission."""

from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Coordinates, Floats, Indices, Labels
from ffkm_core.kernels.means import Assignment, scale_of
from ffkm_core.kernels.narrow import MAX_AXES
from ffkm_core.kernels.randomness import Stream, lognormal, uniform
from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel

# When Lloyd's algorithm follows anyway, a few steps find the cluster's long axis.
_ROUGH_STEPS = 3


class _Sums(NamedTuple):
    """Up to four weighted coordinates, and the weight."""

    x: float
    y: float
    z: float
    w: float
    weight: float


class Partition(NamedTuple):
    """A solution, kept in the form that fission needs.

    Attributes:
        centers: (k, d).
        sizes: (k,), each cluster's weight.
        errors: (k,), each cluster's SSE.
        starts: (k + 2,). Cluster i is members[starts[i]:starts[i + 1]].
        members: (n,).
        distances: (n,), each point's squared distance to its centre.
        order: the rows that are points, or nothing if all are, in their own order.
        scales: those of the points.
    """

    centers: Floats
    sizes: Floats
    errors: Floats
    starts: Indices
    members: Indices
    distances: Coordinates
    order: Indices
    scales: Floats


@kernel
def gather_members(labels: Labels, starts: Indices, members: Indices) -> None:
    """Sort points by cluster, so that cluster i is members[starts[i]:starts[i + 1]].

    `starts` comes in as k + 2 zeros.
    """
    for point in range(len(labels)):
        starts[labels[point] + 2] += 1
    for cluster in range(2, len(starts)):
        starts[cluster] += starts[cluster - 1]
    for point in range(len(labels)):
        members[starts[labels[point] + 1]] = point
        starts[labels[point] + 1] += 1


@inlined
def _sum_narrow_sides(
    rows: Coordinates, weights: Floats, members: Indices, work: Floats, d: int
) -> None:
    """Do the work of `_sum_sides` for colours, with the sums in registers and taken from zero."""
    b, c, e = min(1, d - 1), min(2, d - 1), min(3, d - 1)  # a missing axis repeats the last one
    across = (work[2, 0], work[2, b] * (d > 1), work[2, c] * (d > 2), work[2, e] * (d > 3))
    near = far = _Sums(0.0, 0.0, 0.0, 0.0, 0.0)
    for member in range(len(members)):
        point = np.uint64(members[member])
        x, y, z, w = rows[point, 0], rows[point, b], rows[point, c], rows[point, e]
        lean = (x - work[3, 0]) * across[0] + (y - work[3, b]) * across[1]
        lean += (z - work[3, c]) * across[2] + (w - work[3, e]) * across[3]
        share = weights[point] * (lean > 0)
        far = _add_point(far, share, x, y, z, w)
        near = _add_point(near, weights[point] - share, x, y, z, w)
    for side in range(2):
        sums = far if side else near
        work[side, e], work[side, c], work[side, b] = sums.w, sums.z, sums.y
        work[side, 0], work[side, d] = sums.x, sums.weight
    for axis in range(d):
        work[3, axis] = 0


@inlined
def _add_point(sums: _Sums, weight: float, x: float, y: float, z: float, w: float) -> _Sums:
    return _Sums(
        sums.x + weight * x,
        sums.y + weight * y,
        sums.z + weight * z,
        sums.w + weight * w,
        sums.weight + weight,
    )


@inlined
def _sum_sides(
    rows: Coordinates,
    scales: Floats,
    weights: Floats,
    members: Indices,
    halves: Floats,
    work: Floats,
) -> None:
    """Sum the members nearer to each half into the first two rows of `work`.

    The sums are of offsets from its last row, so a huge value that all members share drops out.
    """
    d = rows.shape[1]
    for axis in range(d):
        work[0, axis] = work[1, axis] = 0
        work[2, axis] = halves[1, axis] - halves[0, axis]
        work[3, axis] = (halves[1, axis] + halves[0, axis]) / 2
    if d <= MAX_AXES and rows.itemsize == 4:
        _sum_narrow_sides(rows, weights, members, work, d)
        return
    work[0, d] = work[1, d] = 0
    for member in range(len(members)):
        point = members[member]
        lean, scale = 0.0, scale_of(scales, point)
        for axis in range(d):
            lean += (rows[point, axis] * scale - work[3, axis]) * work[2, axis]
        side = 1 if lean > 0 else 0
        weight = weights[point]
        for axis in range(d):
            work[side, axis] += weight * (rows[point, axis] * scale - work[3, axis])
        work[side, d] += weight


@kernel
def bisect(
    rows: Coordinates,
    scales: Floats,
    weights: Floats,
    distances: Coordinates,
    members: Indices,
    draw: float,
    limit: int,
    halves: Floats,
    work: Floats,
) -> float:
    """Run 2-means on `members` for at most `limit` steps; return what it takes off their SSE.

    Both `halves` (2, d) come in as the cluster's centre. The first cut faces a member drawn by its
    error, with `draw` in 0..1. `work` is (4, d + 1); its last column ends as the halves' weights.
    """
    d = rows.shape[1]
    remaining = 0.0
    for member in range(len(members)):
        remaining += weights[members[member]] * distances[members[member]]
    remaining *= draw
    faced = 0
    for member in range(len(members)):
        faced = members[member]
        remaining -= weights[faced] * distances[faced]
        if remaining < 0:
            break
    for axis in range(d):
        halves[1, axis] = rows[faced, axis] * scale_of(scales, faced)
        halves[0, axis] = 2 * halves[0, axis] - halves[1, axis]
    gain = 0.0
    for _ in range(limit):
        _sum_sides(rows, scales, weights, members, halves, work)
        if work[0, d] == 0 or work[1, d] == 0:
            break
        apart = 0.0
        for axis in range(d):
            halves[0, axis] = work[3, axis] + work[0, axis] / work[0, d]
            halves[1, axis] = work[3, axis] + work[1, axis] / work[1, d]
            delta = halves[1, axis] - halves[0, axis]
            apart += delta * delta
        before, gain = gain, apart * work[0, d] * (work[1, d] / (work[0, d] + work[1, d]))
        if gain == before:
            break
    return gain


@kernel
def keep_partition(weights: Floats, state: Assignment, k: int, kept: Partition) -> None:
    """Copy the outcome of Lloyd's algorithm into `kept`."""
    d = kept.centers.shape[1]
    kept.starts[0] = kept.starts[1] = 0
    for cluster in range(k):
        for axis in range(d):
            kept.centers[cluster, axis] = state.centers[cluster, axis]
        kept.sizes[cluster], kept.errors[cluster] = state.sums[0, cluster, d], 0
        count = int(state.sums[0, cluster, d + 1])
        kept.starts[cluster + 2] = kept.starts[cluster + 1] + count
    order = kept.order
    for at in range(len(order) or len(weights)):
        point = np.uint64(order[at] if len(order) else at)
        label = np.uint32(state.labels[point])
        kept.distances[point] = state.distances[point]
        kept.errors[label] += weights[point] * state.distances[point]
        kept.members[np.uint64(kept.starts[label + 1])] = point
        kept.starts[label + 1] += 1


@kernel
def choose_splits(
    kept: Partition,
    k: int,
    by_variance: bool,
    noise: float,
    stream: Stream,
    scores: Floats,
    split: Indices,
) -> None:
    """Fill `split` with the worst of k clusters, by TD or SD times log-normal noise.

    `scores` is working space, padded to whole vectors.
    """
    for cluster in range(k, len(scores)):
        scores[cluster] = np.inf
    for cluster in range(k):
        score = kept.errors[cluster]
        if by_variance:
            score = score / kept.sizes[cluster] if kept.sizes[cluster] > 0 else 0.0
        scores[cluster] = -score * lognormal(stream, noise)
    for slot in range(len(split)):
        split[slot] = worst = lanes.first_least(scores)
        scores[worst] = np.inf


@kernel
def split_clusters(
    rows: Coordinates,
    weights: Floats,
    kept: Partition,
    split: Indices,
    stream: Stream,
    work: Floats,
    centers: Floats,
) -> None:
    """Fill `centers` with those of `kept`, but for `split`, whose second halves come last."""
    d, k = centers.shape[1], len(centers) - len(split)
    for cluster in range(k):
        for axis in range(d):
            centers[cluster, axis] = kept.centers[cluster, axis]
    halves = work[4:]
    for slot in range(len(split)):
        cluster = split[slot]
        for axis in range(d):
            halves[0, axis] = halves[1, axis] = kept.centers[cluster, axis]
        members = kept.members[kept.starts[cluster] : kept.starts[cluster + 1]]
        if len(members) > 1:
            scales, distances, draw = kept.scales, kept.distances, uniform(stream)
            bisect(rows, scales, weights, distances, members, draw, _ROUGH_STEPS, halves, work)
        for axis in range(d):
            centers[cluster, axis], centers[k + slot, axis] = halves[0, axis], halves[1, axis]
