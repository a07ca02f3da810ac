"""From a caller's rows to points that the kernels can take, and back."""

import math
from dataclasses import dataclass

import numpy as np

from ffkm_core.arrays import Coordinates, Floats, Indices, Keys, Labels
from ffkm_core.inputs.directions import unit_rows, unit_scales
from ffkm_core.kernels.narrow import MAX_AXES
from ffkm_core.kernels.ordering import hash_rows, mark_new_rows, morton_keys
from ffkm_core.runtime.threads import parallel_map, spans
from ffkm_core.search.nearest import two_nearest
from ffkm_core.search.points import UNSCALED, Geometry, Points
from ffkm_core.search.screens import nearest_centers

_LEAST_EXPONENT = -100  # of two, for the largest value: below it, squares could vanish
_MOST_EXPONENT = 440  # above it, sums of squares could overflow; a lower one loses small values
_MOST_WEIGHT_EXPONENT = 40
# A shift costs a copy. Sums in float64 can spare the digits until the rows lie this many times
# their range from the origin.
_FAR = 2.0**12
_LEAST_BYTES_IN_PLACE = 1 << 22  # a smaller table is copied, which puts its points in order
_FEW_COLUMNS = 16
_LEAST_BYTES_OF_FEW_COLUMNS = 1 << 24  # the same for those, whose sweep is quicker on a copy
_HASHED_AT_ONCE = 1 << 20
_LONG_ROW = 2048  # values
_KEY_BITS = 60  # of a Morton key, which has to fit in an int64
_AXIS_BITS = 20  # for one axis: far finer than any cell that is worth cutting
# Points are uneven where a distance is less than this share of the largest value, or a weight of
# the largest weight. Rounding in the running sums reaches about a ten-thousandth of that.
_LEAST_EVEN_SHARE = 2.0**-30
_LEAST_PROBES = 64  # points among which that distance is looked for


class OutOfRangeError(ValueError):
    """No units hold both the largest value and the distances between the others."""


@dataclass(frozen=True)
class Units:
    """A shift and powers of two that bring values and weights into range without rounding any."""

    shift: Floats
    exponent: int
    weight_exponent: int

    @classmethod
    def covering(
        cls, *arrays: Coordinates, weights: Floats | None = None, is_spherical: bool = False
    ) -> "Units":
        weight_exponent = 0 if weights is None else _weight_exponent(weights)
        if is_spherical:  # the sphere must stay where it is
            return cls(np.zeros(arrays[0].shape[1]), 0, weight_exponent)
        low = np.min([_reduced(np.minimum, array) for array in arrays], axis=0).astype(np.float64)
        high = np.max([_reduced(np.maximum, array) for array in arrays], axis=0).astype(np.float64)
        # A difference is exact when its terms lie within a factor of two (Sterbenz).
        shift = np.where((low >= high / 2) | (high <= low / 2), low, 0.0)
        reach = np.abs([low - shift, high - shift]).max()
        if np.abs(shift).max() / _FAR <= reach:
            shift, reach = np.zeros_like(shift), np.abs([low, high]).max()
        exponent = math.frexp(reach)[1]
        if exponent >= _LEAST_EXPONENT:
            exponent = max(0, exponent - _MOST_EXPONENT)
        return cls(shift, exponent, weight_exponent)

    @property
    def change_rows(self) -> bool:
        return bool(self.exponent or self.shift.any())

    def inward(self, rows: Coordinates) -> Coordinates:
        """Return rows for the kernels. Wide float32 stays so, and is not copied without need."""
        if self.change_rows:
            rows = np.ldexp(rows - self.shift, -self.exponent)
        dtype = np.float64 if rows.shape[1] <= MAX_AXES else None
        return np.require(rows, dtype, ["C", "A", "E"])

    def inward_centers(self, centers: Coordinates) -> Floats:
        return np.array(self.inward(centers), np.float64)

    def outward(self, rows: Coordinates) -> Floats:
        if self.change_rows:
            return np.ldexp(rows, self.exponent) + self.shift
        return np.asarray(rows, np.float64)

    def inward_weights(self, weights: Floats) -> Floats:
        return np.ldexp(weights, -self.weight_exponent)

    def outward_power(self, values: Coordinates | float, lengths: int, weights: int) -> Floats:
        """Convert products of so many lengths and weights. An SSE has two and one."""
        with np.errstate(over="ignore"):
            exponent = lengths * self.exponent + weights * self.weight_exponent
            return np.asarray(np.ldexp(values, exponent))


def _reduced(extreme: np.ufunc, rows: Coordinates) -> Coordinates:
    """Return each column's extreme. numpy is ten times as quick at it on long rows."""
    d = rows.shape[1]
    step = _LONG_ROW // d
    if step > 1 and rows.flags.c_contiguous and (whole := len(rows) // step * step):
        folded = extreme.reduce(rows[:whole].reshape(-1, step * d))
        rows = np.vstack([folded.reshape(step, d), rows[whole:]])
    return np.asarray(extreme.reduce(rows))


def _weight_exponent(weights: Floats) -> int:
    """BIC and RD read weights as counts, so shares that are all below 1 are scaled up to that."""
    exponent = math.frexp(weights.max())[1] - 1
    return exponent if exponent < 0 else max(0, exponent - _MOST_WEIGHT_EXPONENT)


def distinct_points(
    rows: Coordinates, weights: Floats, is_spherical: bool = False, *, in_place: bool = False
) -> Points:
    """Pool equal rows and drop weightless ones. The order depends on the values alone.

    Spherical points are the rows' directions. With `in_place`, a large, wide table is not copied:
    see `Points.order` and `Points.scales`.
    """
    least = _LEAST_BYTES_IN_PLACE if rows.shape[1] > _FEW_COLUMNS else _LEAST_BYTES_OF_FEW_COLUMNS
    in_place = in_place and rows.shape[1] > MAX_AXES and rows.nbytes >= least
    scales = unit_scales(rows) if is_spherical and in_place else UNSCALED
    if is_spherical and not len(scales):
        rows = unit_rows(rows)
    order, pooled = _pool(rows, weights)
    # Among so many points, two share a group even where groups hold only a few.
    count = min(len(order), max(_LEAST_PROBES, 2 * math.isqrt(len(order))))
    places = order[np.random.default_rng(0).choice(len(order), count, replace=False)]
    probes = unit_rows(rows[places]) if len(scales) else rows[places].astype(np.float64)
    reach = 1.0 if is_spherical else float(max(rows.max(), -rows.min()))
    geometry = Geometry(is_spherical, _is_uneven(probes, reach, pooled))
    if rows.shape[1] <= MAX_AXES:
        return _along_curve(rows.take(order, axis=0), pooled, geometry)
    by_row = np.zeros(len(rows))
    by_row[order] = pooled
    points = Points(rows, by_row, order=order, scales=scales, geometry=geometry)
    is_large = len(order) * rows[0].nbytes >= least
    return points if in_place and is_large else points.take(slice(None))


def _pool(rows: Coordinates, weights: Floats) -> tuple[Indices, Floats]:
    """Return one place for each different row that has any weight, and the weight of all such."""
    hashes = np.empty(len(rows), np.uint64)
    parts = [slice(*span) for span in spans(len(rows), 1 + _HASHED_AT_ONCE // rows.shape[1])]
    parallel_map(lambda part: hash_rows(rows[part], hashes[part]), parts)
    # One column is wanted in order anyway, and later sorts then find nothing to do.
    order = np.argsort(rows[:, 0] if rows.shape[1] == 1 else hashes)
    order = order[weights[order] > 0]
    is_new = np.empty(len(order), bool)
    mark_new_rows(rows, hashes, order, is_new)
    firsts = np.flatnonzero(is_new)
    return order[firsts], np.add.reduceat(weights[order], firsts)


def _along_curve(rows: Coordinates, weights: Floats, geometry: Geometry) -> Points:
    """Order narrow points along a Morton curve.

    Uneven points would mostly share a key, so they go by their ranks, and cannot be coarsened.
    """
    placed = rows.argsort(axis=0).argsort(axis=0).astype(float) if geometry.is_uneven else rows
    bits = min(_AXIS_BITS, _KEY_BITS // rows.shape[1])
    extent = float(np.ptp(placed, axis=0).max()) or 1.0
    keys: Keys = np.empty(len(rows), np.int64)
    morton_keys(placed, placed.min(axis=0), (2**bits - 1) / extent, bits, keys)
    order = np.argsort(keys, kind="stable")
    cells = None if geometry.is_uneven else keys[order]
    return Points(rows.take(order, axis=0), weights[order], cells, geometry=geometry)


def _is_uneven(probes: Floats, reach: float, weights: Floats) -> bool:
    """Judge by the two nearest of some points, the largest value of all, and the weights."""
    gaps = two_nearest(probes, probes)[1][1]
    if np.median(gaps) < np.finfo(float).tiny < reach and len(probes) > 2:
        raise OutOfRangeError(
            "the largest value is so far beyond the others that their distances vanish beside it: "
            "if it stands for missing data, leave out those rows"
        )
    is_near = math.sqrt(gaps.min()) < _LEAST_EVEN_SHARE * reach
    return bool(is_near or weights.min() < _LEAST_EVEN_SHARE * weights.max())


def nearest(rows: Coordinates, centers: Floats) -> tuple[Labels, Floats]:
    """Return each row's nearest centre and its squared distance. Both are in inward units."""
    if rows.shape[1] > MAX_AXES:
        return nearest_centers(rows, centers)
    labels, distances = two_nearest(rows, centers)
    return labels[0].copy(), distances[0]


def label_rows(rows: Coordinates, centers: Floats, weights: Floats) -> tuple[Labels, float]:
    """Return each row's nearest centre, and the SSE."""
    units = Units.covering(rows, centers, weights=weights)
    labels, distances = nearest(units.inward(rows), units.inward_centers(centers))
    sse = (distances * units.inward_weights(weights)).sum()
    return labels, float(units.outward_power(sse, 2, 1))
