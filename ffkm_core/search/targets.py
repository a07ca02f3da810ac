"""Where centres belong, when the mean of running sums will not do."""

import numpy as np

from ffkm_core.arrays import Coordinates, Floats, Indices, Labels
from ffkm_core.kernels.means import sum_offsets
from ffkm_core.search.points import UNSCALED

# A length this near 1 is left alone. Otherwise rounding would keep a centre moving for ever.
_NEARLY_ONE = 1e-12


def cluster_means(
    rows: Coordinates,
    weights: Floats,
    labels: Labels,
    centers: Floats,
    places: Indices | None = None,
    scales: Floats = UNSCALED,
) -> tuple[Floats, Floats]:
    """Return each cluster's mean, or its centre if it has no weight, and that weight.

    The rounding depends on a cluster's own extent alone: a value that its rows share comes out
    exactly, however large it is.
    """
    (k, d), origins = centers.shape, centers.copy()
    sums, places = np.zeros((k, d + 2)), np.arange(len(rows)) if places is None else places
    sum_offsets(rows, scales, weights, places, labels, origins, sums)
    sizes = sums[:, d].copy()
    return origins + sums[:, :d] / np.where(sizes > 0, sizes, 1.0)[:, None], sizes


def on_sphere(centers: Floats, otherwise: Floats | None = None) -> Floats:
    """Return centres of unit length. One at the origin gets `otherwise`, or the first axis."""
    lengths = np.sqrt(np.einsum("ij,ij->i", centers, centers))
    is_zero = lengths == 0
    lengths[is_zero | (np.abs(lengths - 1) < _NEARLY_ONE)] = 1
    units: Floats = centers / lengths[:, None]
    if is_zero.any():
        units[is_zero] = np.eye(1, centers.shape[1]) if otherwise is None else otherwise[is_zero]
    return units
