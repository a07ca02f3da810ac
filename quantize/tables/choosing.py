"""Suggest one k of several, by the silhouette of a sample (Rousseeuw, 1987).

Even noise has a highest silhouette. So it must also beat that of evenly spread rows, which are
the reference of Tibshirani, Walther and Hastie's gap statistic.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import ffkm_core
from ffkm_core.arrays import Coordinates, Floats
from ffkm_core.inputs.blocks import Block
from ffkm_core.inputs.labelling import distances_to, labels_of
from ffkm_core.names import Metric
from ffkm_core.runtime.threads import parallel_map, spans
from ffkm_core.search.targets import cluster_means
from quantize.tables.dataset import Dataset
from quantize.tables.scaling import Scaling
from quantize.tables.study import Outcome

_LEAST_ROWS = 2000  # in the sample. The work grows with their square.
_MOST_ROWS = 5000
_ROWS_PER_CLUSTER = 40  # between those limits
_ROWS_AT_ONCE = 64  # whose distances to all others stay in the cache
_REFERENCE_ROWS = 1000
# How far a silhouette must exceed the reference's: a fixed lead, and the noise of few rows.
_LEAST_LEAD = 0.02
_NOISE = 1.0  # over the root of the rows


class Suggestion(NamedTuple):
    """The outcome with the highest silhouette.

    Attributes:
        silhouettes: that of each outcome, which is NaN for a single cluster.
        rows: how many they were measured on.
        doubt: why the best does not stand out, or nothing if it does.
    """

    best: Outcome
    silhouettes: dict[Outcome, float]
    rows: int
    doubt: str


def suggest(dataset: Dataset, outcomes: Sequence[Outcome]) -> Suggestion:
    """Only the outcome with the least SSE for its k competes. The smaller k wins a tie."""
    ks = sorted({each.k for each in outcomes})
    count = min(max(_ROWS_PER_CLUSTER * ks[-1], _LEAST_ROWS), _MOST_ROWS)
    rows, weights, _ = sample = dataset.weighted_sample(count)
    dataset.progress("Measuring silhouettes", 0, None)
    values = silhouettes(rows, weights, [each.best.centers for each in outcomes])
    found = dict(zip(outcomes, values, strict=True))
    rivals = (min((o for o in outcomes if o.k == k), key=lambda o: o.best.sse) for k in ks)
    best = max(rivals, key=lambda each: np.nan_to_num(found[each], nan=-np.inf))
    return Suggestion(best, found, len(rows), _doubt(sample, dataset.metric, best, found[best], ks))


def silhouettes(rows: Coordinates, weights: Floats, fits: Sequence[Floats]) -> list[float]:
    """Return the rows' mean silhouette under each set of centres.

    A row of weight 3 counts as three rows. A cluster without any of the rows counts as its centre.
    """
    rows, labels = rows.astype(np.float64), [labels_of(rows, centers) for centers in fits]
    shares, selves = weights / weights.max(), np.minimum(weights, 1) / weights.max()
    everyone, ends = np.vstack([rows, *fits]), np.cumsum([len(rows), *map(len, fits)])

    def add_up(span: tuple[int, int]) -> list[float]:
        some, sums = slice(*span), []
        distances = np.asarray(distances_to(everyone, rows[some]), np.float64)
        for own, to_centers in zip(labels, np.split(distances, ends)[1:], strict=False):
            means, sizes = cluster_means(distances[: len(rows)], shares, own, to_centers)
            places, size = (own[some], np.arange(len(own[some]))), sizes[own[some]]
            others = size - selves[some]
            inner = means[places] * size / np.where(others > 0, others, 1)
            means[places] = np.inf
            outer = means.min(axis=0)
            is_defined = (others > 0) & (outer > 0) & (outer < np.inf)
            inner, outer = inner[is_defined], outer[is_defined]
            sums.append(
                (shares[some][is_defined] * (outer - inner) / np.maximum(inner, outer)).sum()
            )
        return sums

    means = np.sum(parallel_map(add_up, spans(len(rows), _ROWS_AT_ONCE)), axis=0) / shares.sum()
    return [
        float(mean) if len(fit) > 1 else math.nan for mean, fit in zip(means, fits, strict=True)
    ]


def _doubt(sample: Block, metric: Metric, best: Outcome, silhouette: float, ks: list[int]) -> str:
    if math.isnan(silhouette):
        return "all rows are alike"
    reference = Scaling(None, metric).inward(_even_rows(sample.rows, sample.weights))
    centers = ffkm_core.fit(reference, len(best.centers), metric=metric, effort="fast").centers
    (expected,) = silhouettes(reference, np.ones(len(reference)), [centers])
    if not silhouette > expected + _LEAST_LEAD + _NOISE / math.sqrt(len(reference)):
        return (
            f"the highest silhouette, {silhouette:.2f}, does not clearly beat the {expected:.2f} "
            f"of {len(reference):,} rows that are spread evenly, without any clusters"
        )
    if best.best.sse > 0 and (best.k == ks[-1] or best.k == ks[0] > 2):
        way = "higher" if best.k == ks[-1] else "lower"
        return f"the silhouette is highest at the end of the range, so try {way} k too"
    return ""


def _even_rows(rows: Coordinates, weights: Floats) -> Floats:
    """Return rows that fill a box, with the mean, principal axes and variances of `rows`."""
    step = -(-len(rows) // _REFERENCE_ROWS)
    some, shares = rows[::step].astype(np.float64), weights[::step] / weights[::step].max()
    some /= np.abs(some).max() or 1
    mean = np.average(some, axis=0, weights=shares)
    offsets = (some - mean) * np.sqrt(shares / shares.sum())[:, None]
    _, deviations, axes = np.linalg.svd(offsets, full_matrices=False)
    even = np.random.default_rng(0).uniform(-1, 1, (len(some), len(axes))) * math.sqrt(3)
    return np.asarray(mean + even * deviations @ axes)
