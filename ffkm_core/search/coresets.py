"""Fewer points that cluster like the real ones, to search on."""

import numpy as np

from ffkm_core.kernels.cells import Cells, Curve, pool_cells
from ffkm_core.search.points import Points

# A coreset has to be this many times smaller than the points to repay making it.
_LEAST_SAVING = 1.5


def coarsen(points: Points, count: int) -> Points:
    """Pool narrow points into about `count` cells, or return them as they are if they are few.

    Cells are boxes, smallest where the points weigh most. Each becomes one point at its mean.
    """
    if points.keys is None or points.blocks is None or count * _LEAST_SAVING >= len(points):
        return points
    tiles, d = points.blocks.tiles, points.rows.shape[1]
    curve = Curve(tiles, points.keys, np.zeros((len(tiles) + 1, d + 2)))
    rows = count + 2  # with the end, and one to spare
    starts, following, parents = np.empty((3, rows), np.intp)
    moments, tour = np.zeros((rows, d + 2)), np.empty((rows, 2), np.intp)
    cells = Cells(starts, following, moments, np.empty(rows), np.empty((rows, d)), tour, parents)
    means, weights = np.empty((count, d), points.rows.dtype), np.empty(count)
    hidden_sse = pool_cells(curve, cells, means, weights)
    if hidden_sse < 0:
        return points
    return Points(means, weights, hidden_sse=hidden_sse, geometry=points.geometry)
