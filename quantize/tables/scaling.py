"""Each column's mean and deviation, gathered a few rows at a time, for --standardize."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Coordinates, Floats
from ffkm_core.inputs.directions import unit_rows
from ffkm_core.names import Metric
from ffkm_core.runtime.threads import spans
from quantize.errors import QuantizeError

_VALUES_AT_ONCE = 1 << 17  # their copies in float64 stay in the cache


class Spread(NamedTuple):
    """The columns of some rows. The weight is a logarithm, since its sum could overflow."""

    log_weight: float
    mean: Floats
    deviation: Floats


class Scaling(NamedTuple):
    """From a table's units to those that are clustered: standardized, then of unit length."""

    spread: Spread | None = None
    metric: Metric = "euclidean"

    def standardized(self, rows: Coordinates) -> Coordinates:
        """Take the first step alone, which without a spread copies nothing."""
        if self.spread is None:
            return rows
        scaled = np.empty_like(rows, order="C")
        for start, stop in _chunks(rows):
            scaled[start:stop] = (rows[start:stop] - self.spread.mean) / _scale(self.spread)
        if self.metric == "cosine" and not scaled.any(axis=1).all():
            raise QuantizeError(
                "a row lies at the mean of every column, so --standardize turns it into zeros, "
                "and --metric cosine needs a direction: leave out that row or one of the options"
            )
        return scaled

    def inward(self, rows: Coordinates) -> Coordinates:
        scaled = self.standardized(rows)
        return unit_rows(scaled) if self.metric == "cosine" else scaled

    def outward(self, centers: Floats) -> Floats:
        if self.spread is None:
            return centers
        return centers * _scale(self.spread) + self.spread.mean


def _scale(spread: Spread) -> Floats:
    return np.where(spread.deviation > 0, spread.deviation, 1.0)


def _chunks(rows: Coordinates) -> list[tuple[int, int]]:
    return spans(len(rows), 1 + _VALUES_AT_ONCE // rows.shape[1])


def spread_of(rows: Coordinates, weights: Floats) -> Spread | None:
    """Return None for rows without weight."""
    parts = (slice(*span) for span in _chunks(rows))
    return pooled(_measure(rows[part], weights[part]) for part in parts if weights[part].any())


def pooled(spreads: Iterable[Spread | None]) -> Spread | None:
    """Return the spread of several parts' rows together."""
    parts: Sequence[Spread] = [spread for spread in spreads if spread]
    if not parts:
        return None
    log_weights, means, deviations = map(np.array, zip(*parts, strict=True))
    weights = np.exp(log_weights - log_weights.max())
    between = _measure(means, weights)
    within = _root_mean_square(deviations, weights / weights.sum())
    log_weight = between.log_weight + float(log_weights.max())
    return Spread(log_weight, between.mean, np.hypot(between.deviation, within))


def _measure(rows: Coordinates, weights: Floats) -> Spread:
    heaviest = weights.argmax()
    shares = weights / weights[heaviest]
    log_weight = float(np.log(weights[heaviest]) + np.log(shares.sum()))
    shares /= shares.sum()
    # From one of the rows, a constant column has a deviation of exactly zero.
    origin = rows[heaviest].astype(np.float64)
    offsets = rows - origin
    mean = np.einsum("i,ij->j", shares, offsets)
    return Spread(log_weight, origin + mean, _root_mean_square(offsets - mean, shares))


def _root_mean_square(values: Floats, shares: Floats) -> Floats:
    largest = np.abs(values).max(axis=0)
    scaled = values / np.where(largest > 0, largest, 1.0)  # which keeps the squares finite
    return np.asarray(largest * np.sqrt(np.einsum("i,ij,ij->j", shares, scaled, scaled)))
