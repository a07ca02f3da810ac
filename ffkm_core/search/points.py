"""Weighted points, laid out for the kernels."""

from typing import Any

import numpy as np

from ffkm_core.arrays import Coordinates, Floats, Indices, Keys
from ffkm_core.kernels.narrow import MAX_AXES, PointBlocks, pack_blocks
from ffkm_core.runtime.lanes import WIDTH

# A table of this many points takes milliseconds as it is, and its history is then exact.
FEW_POINTS = 20_000
# With fewer points, centres, or axes times centres, meeting all centres is cheap enough.
_LEAST_POINTS_FOR_NEIGHBORS = 10_000
_LEAST_K_FOR_NEIGHBORS = 2 * WIDTH  # so that the shortest list omits half the centres
_LEAST_WORK_FOR_NEIGHBORS = 8192  # centres times axes: with less, lists do not repay


class Points:
    """Distinct points with positive weights.

    Attributes:
        rows: (n, d), C-contiguous. Narrow points are fastest along a space-filling curve.
        weights: (n,).
        keys: rising positions on a Morton curve, which let narrow points be coarsened.
        hidden_sse: for points that stand for cells of others, the error inside the cells.
        order: spares a large, wide table its copy: point i is rows[order[i]], and other rows
            weigh nothing. Weights, labels and distances still go by row. Only the tuned search
            and Lloyd's algorithm take such points.
        blocks: the layout of the narrow kernels; None for wide points.
    """

    def __init__(
        self,
        rows: Coordinates,
        weights: Floats,
        keys: Keys | None = None,
        hidden_sse: float = 0.0,
        order: Indices | None = None,
    ) -> None:
        self.rows = rows
        self.weights = weights
        self.keys = keys
        self.hidden_sse = hidden_sse
        self.order = order
        self.blocks = _pack(rows, weights) if rows.shape[1] <= MAX_AXES else None

    def __len__(self) -> int:
        return len(self.rows if self.order is None else self.order)

    @property
    def precision(self) -> np.dtype[Any]:
        """The dtype of distances. Wide points are measured in float64, however they are stored."""
        return np.dtype(np.float64) if self.blocks is None else self.rows.dtype

    def uses_neighbors(self, k: int) -> bool:
        """Tell whether a search may look for a point's centre only around its last one."""
        if self.blocks is not None or len(self) <= _LEAST_POINTS_FOR_NEIGHBORS:
            return False
        return k >= _LEAST_K_FOR_NEIGHBORS and k * self.rows.shape[1] >= _LEAST_WORK_FOR_NEIGHBORS

    def places(self, chosen: Indices | slice = slice(None)) -> Indices | slice:
        """Return where in `rows` some or all of the points are."""
        return chosen if self.order is None else self.order[chosen]

    def take(self, chosen: Indices | slice) -> "Points":
        """Return some of the points."""
        return Points(self.rows[self.places(chosen)], self.weights[self.places(chosen)])

    def as_centers(self, chosen: Indices | slice) -> Floats:
        """Return a copy of some of the points, in the dtype of centres."""
        return self.rows[self.places(chosen)].astype(np.float64)

    def spaced(self, count: int) -> Floats:
        """Return at most `count` points, evenly spaced in their order, in the dtype of centres."""
        return self.as_centers(slice(None, None, -(-len(self) // count)))


def distance_from_line(rows: Floats, axis: int) -> float:
    """Return how far any row lies from the line through the two extremes of `axis`."""
    if rows.shape[1] == 1:
        return 0.0
    low, high = rows[rows[:, axis].argmin()], rows[rows[:, axis].argmax()]
    slopes = (high - low) / ((high[axis] - low[axis]) or 1.0)
    return float(np.abs(rows - low - np.outer(rows[:, axis] - low[axis], slopes)).max())


def padded(count: int) -> int:
    """Round up to whole vectors."""
    return -(-count // WIDTH) * WIDTH


def _pack(rows: Coordinates, weights: Floats) -> PointBlocks:
    count, d = padded(len(rows)) // WIDTH, rows.shape[1]
    tiles = np.empty((count, d + 1, WIDTH), rows.dtype)
    blocks = PointBlocks(rows, weights, tiles, np.empty((count, d, 2), rows.dtype))
    pack_blocks(blocks)
    return blocks
