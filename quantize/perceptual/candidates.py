"""For each entry, the entries around it, laid out as one vector."""

import numpy as np

from ffkm_core.arrays import Floats, Indices
from ffkm_core.search.points import padded
from quantize.color.arrays import Colors, Entries, Float32s
from quantize.perceptual.kernels.candidates import (
    BEYOND_OPAQUE,
    CANDIDATE_ROWS,
    ENTRY,
    LANES,
    LITERAL_COST,
    NEVER,
    find_nearest,
)
from quantize.perceptual.objective import to_weighted_oklab
from quantize.perceptual.planes import aligned


def squared_distances(rows: Float32s, columns: Float32s) -> Float32s:
    """Return (n, m), between points (4, n) and (4, m)."""
    return np.asarray(sum((a[:, None] - b) ** 2 for a, b in zip(rows, columns, strict=True)))


def squared_gaps(palette: Colors) -> Float32s:
    """Return (k, k): the squared distances between entries."""
    points = to_weighted_oklab(palette)[1]
    return squared_distances(points, points)


def nearest_entries(points: Float32s, centers: Float32s) -> Entries:
    """Return the nearest of `centers` (4, k) to each of `points` (4, ...). Opaque stays opaque."""
    count = points[0].size
    queries, nearest = np.zeros((4, padded(count)), np.float32), np.empty(padded(count), np.float32)
    queries[:, :count] = points.reshape(4, -1)
    if centers[3].any():
        queries[3, queries[3] == 0] = BEYOND_OPAQUE
    rows = [centers, (centers**2).sum(axis=0) / 2, np.arange(centers.shape[1], dtype=np.float32)]
    find_nearest(queries, np.vstack(rows).T.copy(), nearest)
    return nearest[:count].astype(np.uint8).reshape(points.shape[1:])


def lay_out_candidates(neighbors: Indices, light: Float32s, costs: Floats) -> Float32s:
    """Return (k, CANDIDATE_ROWS, LANES). `light` is (4, k), and `costs` are the entries'."""
    k = len(neighbors)
    rows = np.zeros((CANDIDATE_ROWS, max(k, LANES)), np.float32)
    rows[:4, :k], rows[ENTRY, :k] = light, range(k)
    rows[LITERAL_COST, :k], rows[LITERAL_COST, k:] = costs, NEVER
    candidates = aligned((k, CANDIDATE_ROWS, LANES))
    candidates[:] = rows[:, neighbors].swapaxes(0, 1)
    return candidates


def find_neighbors(palette: Colors) -> Indices:
    """Return (k, LANES). An entry has the same lane in most rows, so that its runs can go on."""
    if len(palette) <= LANES:
        return np.tile(np.arange(LANES), (len(palette), 1))
    gaps = squared_gaps(palette)
    np.fill_diagonal(gaps, -1)
    nearest = np.argsort(gaps, kind="stable")[:, :LANES]
    rows, lanes = np.arange(len(palette)), np.full(nearest.shape, -1)
    # Entry e gets lane e % LANES. The nearest wins a clash, and the losers fill the empty lanes.
    for column in nearest.T[::-1]:
        lanes[rows, column % LANES] = column
    lanes[lanes < 0] = nearest[lanes[rows[:, None], nearest % LANES] != nearest]
    return lanes
