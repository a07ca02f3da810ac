"""Weighted points, laid out for the kernels."""

from typing import Any, NamedTuple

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

UNSCALED: Floats = np.empty(0)


class Geometry(NamedTuple):
    """What Lloyd's update step must know of some points.

    Attributes:
        is_spherical: they have unit length, and so must the centres.
        is_uneven: some distances or weights dwarf the rest. Running sums would lose the small
            ones, and a step that overshoots would fly past whole groups of points.
    """

    is_spherical: bool = False
    is_uneven: bool = False


_PLAIN = Geometry()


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
        scales: spares a wide table its copy in unit length: each row stands for itself times its
            scale. Empty where the rows are meant as they are.
        blocks: the layout of the narrow kernels; None for wide points.
    """

    def __init__(
        self,
        rows: Coordinates,
        weights: Floats,
        keys: Keys | None = None,
        hidden_sse: float = 0.0,
        order: Indices | None = None,
        scales: Floats = UNSCALED,
        geometry: Geometry = _PLAIN,
    ) -> None:
        self.rows = rows
        self.weights = weights
        self.keys = keys
        self.hidden_sse = hidden_sse
        self.order = order
        self.scales = scales
        self.geometry = geometry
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

    def take(self, chosen: Indices | slice, weights: Floats | None = None) -> "Points":
        """Return some of the points, with their own weights or with others."""
        places = self.places(chosen)
        weights = self.weights[places] if weights is None else weights
        scales = self.scales[places] if len(self.scales) else UNSCALED
        return Points(self.rows[places], weights, scales=scales, geometry=self.geometry)

    def as_centers(self, chosen: Indices | slice) -> Floats:
        """Return a copy of some of the points, in the dtype of centres."""
        return self.at(self.places(chosen))

    def at(self, places: Indices | slice) -> Floats:
        """Do the same for some places in `rows`."""
        rows = self.rows[places].astype(np.float64)
        return rows * self.scales[places, None] if len(self.scales) else rows

    def spaced(self, count: int) -> Floats:
        """Return at most `count` points, evenly spaced in their order, in the dtype of centres."""
        return self.as_centers(slice(None, None, -(-len(self) // count)))


def distance_from_line(rows: Floats, axis: int) -> float:
    """Return how far any row lies from the line through the first and the last.

    The rows rise along `axis`. Going from each to the next keeps the digits that an offset from
    one far end would lose.
    """
    if rows.shape[1] == 1:
        return 0.0
    steps, whole = np.diff(rows, axis=0), rows[-1] - rows[0]
    drifts = steps - np.outer(steps[:, axis], whole / (whole[axis] or 1.0))
    return float(np.abs(np.cumsum(drifts, axis=0)).max(initial=0))


def padded(count: int) -> int:
    """Round up to whole vectors."""
    return -(-count // WIDTH) * WIDTH


def _pack(rows: Coordinates, weights: Floats) -> PointBlocks:
    count, d = padded(len(rows)) // WIDTH, rows.shape[1]
    tiles = np.empty((count, d + 1, WIDTH), rows.dtype)
    blocks = PointBlocks(rows, weights, tiles, np.empty((count, d, 2), rows.dtype))
    pack_blocks(blocks)
    return blocks
