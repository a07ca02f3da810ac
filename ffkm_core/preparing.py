"""From a caller's rows to points that the kernels can take, and back."""

import math
from dataclasses import dataclass

import numpy as np

from ffkm_core.arrays import Coordinates, Floats, Keys, Labels
from ffkm_core.kernels.narrow import MAX_AXES
from ffkm_core.kernels.ordering import hash_rows, morton_keys
from ffkm_core.nearest import two_nearest
from ffkm_core.points import Points

# Within 2 to the power of ± this, squares and their sums neither overflow nor vanish.
_SAFE_EXPONENT = 100
# Bits of a Morton key in all, and for one axis: far finer than any cell that is worth cutting.
_KEY_BITS, _AXIS_BITS = 60, 20


@dataclass(frozen=True)
class Units:
    """A shift and a power of two that bring values near the origin without rounding any."""

    shift: Floats
    exponent: int

    @classmethod
    def covering(cls, *arrays: Floats) -> "Units":
        low = np.min([array.min(axis=0) for array in arrays], axis=0)
        high = np.max([array.max(axis=0) for array in arrays], axis=0)
        # A difference is exact when its terms lie within a factor of two (Sterbenz).
        shift = np.where((low >= high / 2) | (high <= low / 2), low, 0.0)
        exponent = math.frexp(np.abs([low - shift, high - shift]).max())[1]
        return cls(shift, exponent if abs(exponent) > _SAFE_EXPONENT else 0)

    def inward(self, rows: Floats) -> Floats:
        if self.exponent or self.shift.any():
            rows = np.ldexp(rows - self.shift, -self.exponent)
        return np.require(rows, requirements=["C", "W", "A", "E"])

    def outward(self, rows: Coordinates) -> Floats:
        return np.ldexp(rows, self.exponent) + self.shift

    def outward_squares(self, squares: Coordinates | float) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(np.ldexp(squares, 2 * self.exponent))


def distinct_points(rows: Floats, weights: Floats) -> Points:
    """Pool equal rows and drop weightless ones. The order depends on the values alone."""
    hashes = np.empty(len(rows), np.uint64)
    hash_rows(rows.view(np.uint64), hashes)
    order = np.argsort(hashes)
    order = order[weights[order] > 0]
    is_new = np.r_[True, np.diff(hashes[order]) != 0]
    repeats = np.flatnonzero(~is_new)
    is_new[repeats] = (rows[order[repeats]] != rows[order[repeats - 1]]).any(axis=1)
    firsts = np.flatnonzero(is_new)
    rows, weights = rows.take(order[firsts], axis=0), np.add.reduceat(weights[order], firsts)
    return along_curve(rows, weights) if rows.shape[1] <= MAX_AXES else Points(rows, weights)


def along_curve(rows: Floats, weights: Floats) -> Points:
    """Order narrow points along a Morton curve."""
    bits = min(_AXIS_BITS, _KEY_BITS // rows.shape[1])
    extent = float(np.ptp(rows, axis=0).max()) or 1.0
    keys: Keys = np.empty(len(rows), np.int64)
    morton_keys(rows, rows.min(axis=0), (2**bits - 1) / extent, bits, keys)
    order = np.argsort(keys, kind="stable")
    return Points(rows.take(order, axis=0), weights[order], keys[order])


def label_rows(rows: Floats, centers: Floats, weights: Floats) -> tuple[Labels, float]:
    """Return each row's nearest centre, and the SSE."""
    units = Units.covering(rows, centers)
    labels, distances = two_nearest(units.inward(rows), units.inward(centers))
    return labels[0].copy(), float(units.outward_squares((distances[0] * weights).sum()))
