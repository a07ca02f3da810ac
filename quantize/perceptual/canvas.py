"""A frame, cut into strips that are prepared for the kernels as they are needed."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

from ffkm_core.arrays import Indices
from ffkm_core.runtime.threads import spans
from quantize.color.arrays import Colors, Entries, Float32s, Pixels, is_opaque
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
    """Some rows, with each pixel's nearest entry of the initial palette."""

    target: Target
    nearest: Entries


class Canvas:
    """A frame to be drawn with an initial palette, or with one that was refitted from it.

    `weights` multiply each pixel's error. Where they are 0, the pixel must stay exact.
    """

    def __init__(
        self, pixels: Pixels, initial: InitialPalette, weights: Float32s | None = None
    ) -> None:
        self._weights = weights
        self.pixels = pixels
        self.initial = initial
        self.height, self.width = pixels.shape[:2]
        self.has_alpha = not (is_opaque(pixels) and is_opaque(initial.palette))
        self.spans = strip_spans(self.height, self.width)
        self.keeps_strips = self.height * self.width <= _MAX_CACHED_PIXELS
        self._cache: dict[Span, Strip] = {}
        self._centers = to_weighted_oklab(initial.palette)[1]

    def strip(self, span: Span) -> Strip:
        """Return the rows of one of `spans`."""
        strip = self._cache.get(span) or self._prepare(span)
        if self.keeps_strips:
            self._cache[span] = strip
        return strip

    def _prepare(self, span: Span) -> Strip:
        top = max(0, span[0] - MASK_RADIUS)
        rows, pixels = slice(span[0] - top, span[1] - top), self.pixels[slice(*span)]
        roots, points = to_weighted_oklab(self.pixels[top : span[1] + MASK_RADIUS])
        mask = masking(points)[rows]
        mask[positions(pixels, self.initial.held) >= 0] = 0
        if self._weights is not None:
            mask *= self._weights[slice(*span)]
        target = self.initial.objective.target(pixels, roots[:, rows], points[:, rows], mask)
        return Strip(target, nearest_entries(points[:, rows], self._centers))
