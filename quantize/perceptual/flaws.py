"""What the eye notices and SSIMULACRA2 misses: jagged edges, tinted text, bands and lost grain.

Each flaw has a limit at a quality of 80, which widens ever faster as it falls. So a flaw can be
told as the quality that would just allow it.
"""

import math
from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Flags, Floats, Indices
from quantize.color.arrays import Colors, Entries, Float32s, Pixels, flat, frozen
from quantize.color.lookup import pack_colors, positions
from quantize.perceptual.kernels.flaws import (
    CELL,
    LINE,
    OUTLINE,
    TILE,
    Errors,
    add_errors,
    assign_roles,
    band_pass,
    describe_cells,
)
from quantize.perceptual.planes import gaussian, widened
from quantize.perceptual.sampling import GOLDEN_RATIO
from quantize.perceptual.ssimulacra import GROUNDS

_GROUNDS = np.array(GROUNDS)
_SMOOTH_CONTRAST = 20  # a smooth cell spans at most this many levels
_SMOOTH_NOISE = 2.0  # and has at most this squared second difference. Rounding alone gives 0.5.
_LINE_CONTRAST = 32  # a cell of line art spans at least this many
_PAGE_CONTRAST = 2  # beside one that spans at most this many, as a photo's noise seldom does
_STRAIGHT_EDGE = 3  # takes so many of the cells around one that lies beside it
_FEW_EDGE_PIXELS = 32  # the errors of fewer are spread over this many, lest strays decide
_BAND_SAMPLES = 4096
_BAND_OUTLIERS = 0.01  # the share of the smooth area that may exceed the limit
_LEAST_SMOOTH_SHARE = 0.2  # of all but the ground: a smaller area gets as many outliers as this
_DITHER_TAPS = gaussian(1, 2)  # the fine blur, under which a dither's dots merge
_PLAIN_TAPS = gaussian(0.6, 2)  # without dots, steps line up as contours that show when narrower
_COARSE_SIGMA = 6  # in pixels
_COARSE_CELLS = 4  # to either side


class Flaws(NamedTuple):
    """In sRGB levels, over the worse ground. Lower is better.

    Attributes:
        edges: the RMS error on soft outlines, or that on the edges of text and lines.
        tint: their mean error in hue, in the worst tile.
        bands: the error that is left between a fine and a coarse blur, in smooth areas.
        texture: the share of the fine detail that is lost.
    """

    edges: float
    tint: float
    bands: float
    texture: float

    def quality(self, unavoidable: "Flaws") -> float:
        """Return the highest quality that allows them all, but for those near the `unavoidable`."""
        excess = max(
            (flaw - unseen) / (limit - unseen) if flaw > max(unseen, _LEEWAY * least) else 0.0
            for flaw, limit, unseen, least in zip(self, _LIMITS, _UNSEEN, unavoidable, strict=True)
        )
        return 100 - (100 - _USUAL_QUALITY) * (excess if excess < 1 else 1 + math.log(excess))


NO_FLAWS = Flaws(0.0, 0.0, 0.0, 0.0)
_LEEWAY = 1.3  # times the least of a flaw; the last of it would double the bytes
_USUAL_QUALITY = 80
_LIMITS = Flaws(edges=11.8, tint=9.0, bands=1.4, texture=0.25)
_UNSEEN = Flaws(edges=3.5, tint=2.5, bands=0.7, texture=0.03)  # the limits at a quality of 100


class FlawMeter:
    """Compares one frame with any number of its quantized forms."""

    def __init__(self, original: Pixels, ground: Colors) -> None:
        """Pixels of the `ground` colour (1, 4) do not count as a smooth area."""
        self._pixels, (height, width) = flat(original), original.shape[:2]
        cells = -(-height // CELL), -(-width // CELL)
        contrast, noise = np.zeros((2, *cells), np.float32)
        self._sums = np.zeros((*cells, 4), np.float32)
        block = np.empty((4, CELL, CELL), np.float32)
        describe_cells(self._pixels, width, block, contrast, noise, self._sums)
        is_calm = (contrast <= _SMOOTH_CONTRAST) & (noise <= _SMOOTH_NOISE)
        is_line = (contrast >= _LINE_CONTRAST) & widened(contrast <= _PAGE_CONTRAST)
        is_line, is_busy = np.ascontiguousarray(is_line), contrast > 0
        self.line_share = float((widened(is_line) & is_busy).sum() / max(1, is_busy.sum()))
        """How much of all that is not flat lies along lines and text on a page."""
        self._roles, energy = np.zeros((height, width), np.uint8), np.zeros(2)
        self._counts = np.zeros((-(-height // TILE), -(-width // TILE), 3), np.float32)
        assign_roles(self._pixels, is_line, _GROUNDS, self._roles, self._counts, energy)
        self._energy, self._detail = energy, _detail(energy, self._sums)
        whole = np.s_[: height // CELL, : width // CELL]
        corners = original[::CELL, ::CELL][whole]
        is_ground = (contrast[whole] == 0) & (positions(corners, ground) >= 0)
        # A shadow is darkest right beside its edge. A flat cell there shows only that edge's error.
        allowed = np.where(contrast > _PAGE_CONTRAST, _STRAIGHT_EDGE, 0)
        is_smooth = (is_calm & (_count_around(~is_calm) <= allowed))[whole] & ~is_ground
        self._places = _sample(is_smooth)
        share = is_smooth.sum() / max(1, (~is_ground).sum())
        self._outliers = _BAND_OUTLIERS * max(1, _LEAST_SMOOTH_SHARE / max(share, 1e-9))

    def measure(self, entries: Entries, palette: Colors, *, is_dithered: bool) -> Flaws:
        entries, packed = frozen(entries), pack_colors(palette)
        errors = Errors(
            np.zeros_like(self._sums), np.zeros_like(self._counts), np.zeros((3, 2)), np.zeros(2)
        )
        add_errors(self._pixels, entries, packed, self._roles, _GROUNDS, errors)
        counts = self._counts.sum(axis=(0, 1)).clip(_FEW_EDGE_PIXELS)
        edges = (errors.squares.max(axis=1) / (3 * counts))[[OUTLINE, LINE]].max() ** 0.5
        tints = errors.tiles.std(axis=2) / self._counts.sum(axis=2).clip(_FEW_EDGE_PIXELS)
        detail = _detail(self._energy + errors.energy, self._sums + errors.cells)
        texture = 1 - np.sqrt(detail / self._detail).min()
        bands = self._bands(
            entries, packed, errors.cells, _DITHER_TAPS if is_dithered else _PLAIN_TAPS
        )
        return Flaws(float(edges), float(tints.max()), bands, float(texture))

    def _bands(self, entries: Entries, palette: Indices, cells: Float32s, fine: Float32s) -> float:
        if self._outliers >= 1:
            return 0.0
        passed = np.empty((len(self._places), 4), np.float32)
        places = self._places
        band_pass(self._pixels, entries, palette, cells, places, fine, _coarse_taps(), passed)
        seen = np.abs(passed[:, :3] - _GROUNDS[:, None, None] * passed[:, 3:]).max(axis=2)
        return float(np.sort(seen)[:, int(len(places) * (1 - self._outliers))].max())


def _detail(energy: Floats, sums: Float32s) -> Floats:
    """Return the squared differences of pixels from their cell's mean, over each ground."""
    means = [((sums[..., :3] - grey * sums[..., 3:]) ** 2).sum(dtype=float) for grey in GROUNDS]
    return np.asarray((energy - np.array(means) / CELL**2).clip(0) + 1e-6 * energy + 1)


def _count_around(marks: Flags) -> Entries:
    padded = np.pad(marks, 1).astype(np.uint8)
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return np.asarray(rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:])


def _sample(is_smooth: Flags) -> Indices:
    """Return (n, 2): a pixel in each of some marked cells."""
    cells = np.argwhere(is_smooth)
    count = min(len(cells) * CELL, _BAND_SAMPLES)
    jitter = np.arange(count) * GOLDEN_RATIO % 1
    chosen = cells[((np.arange(count) + jitter) * len(cells) / max(count, 1)).astype(int)]
    within = np.divmod((jitter * 97 % 1 * CELL**2).astype(int), CELL)
    return np.ascontiguousarray(chosen * CELL + np.transpose(within))


def _coarse_taps() -> Float32s:
    centers = np.arange(-_COARSE_CELLS, _COARSE_CELLS + 1) * CELL + (CELL - 1) / 2
    taps = np.exp(-0.5 * ((centers - np.arange(CELL)[:, None]) / _COARSE_SIGMA) ** 2)
    return np.asarray(taps / taps.sum(axis=1, keepdims=True) / CELL, np.float32)
