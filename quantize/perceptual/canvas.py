"""A frame, cut into strips that are prepared for the kernels as they are needed."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Indices
from ffkm_core.runtime.threads import spans
from quantize.color.arrays import Colors, Entries, Float32s, Pixels, is_opaque, translate
from quantize.color.grid import ALL_BITS, Bits
from quantize.color.lookup import positions
from quantize.perceptual.candidates import find_neighbors, nearest_entries
from quantize.perceptual.kernels.errors import Target
from quantize.perceptual.objective import MASK_RADIUS, Objective, masking, to_weighted_oklab

Span = tuple[int, int]

_STRIP_PIXELS = 1 << 15  # so that a strip's planes fit the processor's cache
_MIN_STRIP_ROWS = 24  # with fewer, a strip's margins would be most of the work
_MAX_CACHED_PIXELS = 3 << 20  # prepared strips take 41 bytes a pixel, so larger frames keep none


def strip_spans(height: int, width: int) -> list[Span]:
    """Return the rows of each strip."""
    return spans(height, max(_MIN_STRIP_ROWS, _STRIP_PIXELS // width))


@dataclass(frozen=True, eq=False)
class InitialPalette:
    """The palette before any pixel is drawn, and what stays true while its entries are moved.

    Attributes:
        palette: (k, 4).
        fixed: how many entries, from the first, may not move.
        held: those colours among them whose pixels must keep them exactly.
        objective: the objective, as tuned to the spacing of these entries.
        bits: those of each channel that an entry may use.
    """

    palette: Colors
    fixed: int
    held: Colors
    objective: Objective
    bits: Bits = ALL_BITS

    @functools.cached_property
    def neighbors(self) -> Indices:
        """The entries around each, which are the candidates for its pixels."""
        return find_neighbors(self.palette)


class Strip(NamedTuple):
    """Some rows, ready for the kernels.

    Attributes:
        target: the pixels of `columns`.
        nearest: (rows, width): every pixel's nearest entry of the initial palette.
        columns: those that are to be drawn.
    """

    target: Target
    nearest: Entries
    columns: Indices


class Canvas:
    """A frame to be drawn with an initial palette, or with one that was refitted from it.

    `weights` multiply each pixel's error. Where they are 0, the pixel must stay exact. A `packed`
    canvas leaves out of each strip the columns that only have held colours, so flat ground is free.
    """

    def __init__(
        self,
        pixels: Pixels,
        initial: InitialPalette,
        weights: Float32s | None = None,
        *,
        packed: bool = False,
    ) -> None:
        self._weights = weights
        self.pixels = pixels
        self.initial = initial
        self.height, self.width = pixels.shape[:2]
        self.has_alpha = not (is_opaque(pixels) and is_opaque(initial.palette))
        self.spans = strip_spans(self.height, self.width)
        everything = np.arange(self.width)
        self._columns = {
            span: self._busy_columns(span) if packed and len(initial.held) else everything
            for span in self.spans
        }
        size = sum((stop - top) * len(columns) for (top, stop), columns in self._columns.items())
        self.keeps_strips = size <= _MAX_CACHED_PIXELS
        self._cache: dict[Span, Strip] = {}
        self._centers = to_weighted_oklab(initial.palette)[1]
        self._held_entries = positions(initial.held, initial.palette)

    def strip(self, span: Span) -> Strip:
        """Return the rows of one of `spans`."""
        strip = self._cache.get(span) or self._prepare(span)
        if self.keeps_strips:
            self._cache[span] = strip
        return strip

    def _busy_columns(self, span: Span) -> Indices:
        """Return those with a pixel that is not held, and their margins. There is at least one."""
        is_busy = positions(self.pixels[slice(*span)], self.initial.held).min(axis=0) < 0
        is_busy[0] |= not is_busy.any()
        is_near = np.convolve(is_busy, np.ones(2 * MASK_RADIUS + 1, bool))
        return np.flatnonzero(is_near[MASK_RADIUS:-MASK_RADIUS])

    def _prepare(self, span: Span) -> Strip:
        top, columns = max(0, span[0] - MASK_RADIUS), self._columns[span]
        rows, pixels = slice(span[0] - top, span[1] - top), self.pixels[top : span[1] + MASK_RADIUS]
        held = positions(pixels[rows], self.initial.held)
        pixels = packed_columns(pixels, columns)
        roots, points = to_weighted_oklab(pixels)
        mask = masking(points)[rows]
        mask[packed_columns(held, columns) >= 0] = 0
        if self._weights is not None:
            mask *= packed_columns(self._weights[slice(*span)], columns)
        target = self.initial.objective.target(pixels[rows], roots[:, rows], points[:, rows], mask)
        nearest = nearest_entries(points[:, rows], self._centers)
        if len(columns) < self.width:
            nearest, found = translate(held.astype(np.uint8), self._held_entries), nearest
            nearest[:, columns] = found
        return Strip(target, nearest, columns)


def packed_columns(rows: NDArray[Any], columns: Indices) -> NDArray[Any]:
    """Return some `columns`, without a copy if that is all of them."""
    return rows if len(columns) == rows.shape[1] else rows.take(columns, axis=1)
