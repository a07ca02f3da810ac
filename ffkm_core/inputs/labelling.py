"""New rows against centres that have been found."""

from functools import partial

import numpy as np

from ffkm_core.arrays import Coordinates, Floats, Labels
from ffkm_core.inputs import checks
from ffkm_core.inputs.blocks import Block, MappedBlocks
from ffkm_core.inputs.preparing import Units, label_rows, nearest
from ffkm_core.kernels.narrow import MAX_AXES
from ffkm_core.search.screens import all_distances, nearest_centers

# Checking rows for their range and for NaN takes as long as the work itself. So the work comes
# first, and is done again with care only if its result is not finite.


def labels_of(rows: Coordinates, centers: Floats) -> Labels:
    """Return each row's nearest centre. Rows that are not finite are refused."""
    if not len(rows):
        return np.empty(0, np.int32)
    if not Units.covering(centers).exponent:
        labels, distances = _nearest_unchecked(rows, centers)
        if np.isfinite(distances.max()):
            return labels
    checks.refuse_non_finite(rows, "X")
    return label_rows(rows, centers, np.ones(len(rows)))[0]


def _nearest_unchecked(rows: Coordinates, centers: Floats) -> tuple[Labels, Floats]:
    if rows.shape[1] > MAX_AXES:
        return nearest_centers(_for_kernels(rows), centers, leeway=1.0)
    return nearest(_for_kernels(rows.astype(np.float64, copy=False)), centers)


def distances_to(rows: Coordinates, centers: Floats) -> Coordinates:
    """Return each row's distance to every centre, in the rows' dtype."""
    if not len(rows):
        return np.empty((0, len(centers)), rows.dtype)
    if not Units.covering(centers).exponent:
        distances = all_distances(_for_kernels(rows), centers)
        if np.isfinite(distances[:, 0].max()):
            return distances
    checks.refuse_non_finite(rows, "X")
    units = Units.covering(rows, centers)
    distances = all_distances(units.inward(rows), units.inward_centers(centers))
    return np.asarray(units.outward_power(distances, 1, 0), rows.dtype)


def label_directions(rows: Coordinates, centers: Floats, weights: Floats) -> tuple[Labels, float]:
    """Return each row's nearest centre by cosine, and the SSE, without a copy of the table."""
    parts = MappedBlocks(rows, weights, "cosine").map(partial(_label_block, centers))
    labels, errors = zip(*parts, strict=True)
    return np.concatenate(labels), sum(errors)


def _label_block(centers: Floats, block: Block) -> tuple[Labels, float]:
    labels, distances = nearest(block.rows, centers)
    return labels, float((distances * block.weights).sum())


def sse_of(centers: Floats, block: Block) -> float:
    """Return a block's weighted SSE."""
    return label_rows(block.rows, centers, block.weights)[1] if block.weights.any() else 0.0


def _for_kernels(rows: Coordinates) -> Coordinates:
    return np.require(rows, requirements=["C", "A", "E"])
