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

# A strip's planes fit the processor's cache, unless its margins would then be most of the work.
_STRIP_PIXELS, _LEAST_STRIP_ROWS = 1 << 15, 24
# Prepared strips take 41 bytes a pixel, so those of larger frames are not kept.
_KEPT_PIXELS = 3 << 20


@dataclass(frozen=True, eq=False)
class InitialPalette:
    """A first palette, and what stays true while its entries are moved.

    Attributes:
        palette: (k, 4).
        fixed: how many entries, from the first, may not move.
        held: those colours among them whose pixels must keep them exactly.
        objective: the objective for entries that lie so far apart.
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
    """Some rows, with each pixel's nearest entry of the first palette."""

    target: Target
    nearest: Entries


class Canvas:
    """A frame to be drawn with a first palette, or with one that was refitted from it.

    `weights` multiply each pixel's error. Where they are 0, the pixel is held exactly.
    """

    def __init__(
        self, pixels: Pixels, initial: InitialPalette, weights: Float32s | None = None
    ) -> None:
        self._weights = weights
        self.pixels = pixels
        self.initial = initial
        self.height, self.width = pixels.shape[:2]
        self.has_alpha = not (is_opaque(pixels) and is_opaque(initial.palette))
        self.spans = spans(self.height, max(_LEAST_STRIP_ROWS, _STRIP_PIXELS // self.width))
        self.keeps_strips = self.height * self.width <= _KEPT_PIXELS
        self._kept: dict[Span, Strip] = {}
        self._centers = to_weighted_oklab(initial.palette)[1]

    def strip(self, span: Span) -> Strip:
        """Return the rows of one of `spans`."""
        strip = self._kept.get(span) or self._prepare(span)
        if self.keeps_strips:
            self._kept[span] = strip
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
