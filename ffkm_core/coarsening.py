"""Fewer points that cluster like the real ones, to search on."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from ffkm_core.arrays import Floats, Indices, Keys
from ffkm_core.kernels.cells import accumulate_moments, cut_cells
from ffkm_core.lloyd import assign
from ffkm_core.points import Points
from ffkm_core.seeding import draw

# A stand-in has to be this many times smaller than the points to repay making it.
_LEAST_SAVING = 1.5
# Each round cuts the cells whose error is above this share of the mean: about half of them.
_CUT_ABOVE = 0.7


def coarsen(points: Points, counts: Sequence[int]) -> list[Points]:
    """Pool narrow points into about each of the rising `counts` of cells, where that pays.

    Cells are boxes, smallest where the points weigh most. Each becomes one point at its mean.
    """
    counts = [count for count in counts if count * _LEAST_SAVING < len(points)]
    if points.keys is None or not counts:
        return []
    moments = np.empty((len(points) + 1, points.rows.shape[1] + 2))
    accumulate_moments(points.rows, points.weights, moments)
    bounds, errors = np.array([0, len(points)], np.intp), np.ones(1)
    levels = []
    for count in counts:
        while len(errors) < count:
            before = len(errors)
            bounds, errors = _cut(points.keys, moments, bounds, errors, count - before)
            if len(errors) == before:  # what is left lies closer than the keys can tell
                return levels
        sums = np.diff(moments[bounds], axis=0)
        weights = sums[:, -2].copy()
        if not weights.all():  # weights too unequal for running sums
            return levels
        means = sums[:, :-2] / weights[:, None]
        inside = np.maximum(sums[:, -1] - np.einsum("ij,ij->i", means, sums[:, :-2]), 0).sum()
        levels.append(Points(means.astype(points.rows.dtype), weights, hidden_sse=float(inside)))
    return levels


def _cut(
    keys: Keys, moments: Floats, bounds: Indices, errors: Floats, wanted: int
) -> tuple[Indices, Floats]:
    threshold = _CUT_ABOVE * errors.mean()
    if wanted < len(errors):
        threshold = max(threshold, np.partition(errors, -wanted)[-wanted])
    new_bounds, new_errors = np.empty(2 * len(errors) + 1, np.intp), np.empty(2 * len(errors))
    count = cut_cells(keys, moments, bounds, errors, float(threshold), new_bounds, new_errors)
    return new_bounds[: count + 1], new_errors[:count]


def sample(points: Points, count: int, rng: Generator) -> Points:
    """Return a weighted sample of wide points, or the points themselves if they are few.

    Half the draws go by weight and half by distance from the mean, so that a small far cluster
    is not missed (the lightweight coreset of Bachem, Lucic and Krause).
    """
    if count * _LEAST_SAVING >= len(points):
        return points
    shares = points.weights / points.weights.sum()
    mean = np.einsum("i,ij->j", shares, points.rows)
    errors = assign(points, mean[None]).distances * shares
    odds = (shares + errors / errors.sum()) / 2
    chosen, repeats = np.unique(draw(odds, count, rng), return_counts=True)
    return Points(points.rows[chosen], points.weights[chosen] * repeats / (odds[chosen] * count))
