"""The pixel step for GIF: draw each frame over the one before, in strings of LZW's dictionary."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Flags
from ffkm_core.runtime.threads import parallel_map, spans
from quantize.color.arrays import Colors, Entries, Float32s
from quantize.color.lookup import positions
from quantize.files.coded import CLEAR, MAX_CODES, SYMBOLS, CodedFrame, Codes, Placement
from quantize.files.encode.changes import Region, bounds
from quantize.perceptual.candidates import squared_gaps
from quantize.perceptual.canvas import InitialPalette
from quantize.perceptual.kernels.candidates import NEVER
from quantize.perceptual.kernels.errors import Diffusion
from quantize.perceptual.objective import MASK_RADIUS, masking, speckle_weights, to_weighted_oklab
from quantize.perceptual.pixels.kernels.beam_search import (
    BEAM_ROWS,
    BEAM_SLOTS,
    FREE,
    NO_ENTRY,
    SYMBOL_SETS,
    WORDS,
    Alphabet,
    Band,
    Beam,
    choose_strings,
)
from quantize.perceptual.pixels.kernels.dictionary import CURSOR_FIELDS, WORD_BITS, Stream, Strings
from quantize.perceptual.pixels.lookahead import FrameUpdate
from quantize.perceptual.pixels.regions import strips
from quantize.perceptual.planes import aligned

Required = NDArray[np.int16]

_CODE_BITS = 11.0  # about the mean, as codes grow to 12 bits
# In codes, for each pixel that is drawn and not kept. A new dictionary has no runs of the key, so
# without this keeping a pixel would seem no cheaper than drawing it, and it would never gain any.
_REDRAW_COST = 0.3
# The share of the error in lightness that is diffused. Strings offer few ways to make up for an
# error, so less than all leaves less grain. A sparse palette needs it all for its tones.
_LIGHTNESS_SHARE = 0.8
_SPECKLE_WEIGHT = 2.0  # times the usual, as cheap strings tempt the search into dots of another hue
_MIN_CODE_COST = 0.05  # in squared error; at 0, a tie would not go to the shorter file
# Bands are drawn in parallel, each with a dictionary of its own.
_BAND_CODES = 2 * MAX_CODES  # a restart costs little once a band fills its dictionary twice
_BAND_PIXELS = 1 << 18  # limits a band's memory, and decides where the number of codes is unknown
_MIN_BAND_ROWS = 32
_SPARSE_SHARE = 0.2  # of a region: fewer open pixels are looked up one by one
_RECODE_SHARE = 0.25  # changes whose box is under this share of the region are recoded on their own


@dataclass(frozen=True, eq=False)
class _Display:
    """What the frame before shows, and what is left of it after its disposal."""

    shown: Entries
    left: Entries


class LzwPainter:
    """Draws with a palette whose entries are opaque or invisible. See `kernels/beam_search.py`."""

    def __init__(
        self, initial: InitialPalette, palette: Colors, error_per_bit: float, beam_width: int
    ) -> None:
        self._initial, self._palette, self._error_per_bit = initial, palette, error_per_bit
        self._beam_width = beam_width
        self._held = positions(initial.held, palette)
        self._is_visible = palette[:, 3] > 0
        self._empty = NO_ENTRY if self._is_visible.all() else int(self._is_visible.argmin())
        self._key = self._empty if self._empty != NO_ENTRY else self._spare_symbol()
        self._points = initial.objective.uniform_points(to_weighted_oklab(palette)[0])

    def draw(self, frame_updates: Iterable[FrameUpdate]) -> Iterator[CodedFrame]:
        """Yield the frames of an animation or a scene. The first is drawn on an empty canvas."""
        canvas, first_holes, codes = None, None, 0
        for update in frame_updates:
            vanishing = None
            if self._empty != NO_ENTRY and update.aims.shape[2] == 4:
                holes, following = update.aims[..., 3] == 0, update.following_alpha
                first_holes = holes if first_holes is None else first_holes
                # Browsers start each play on an empty canvas, but other viewers do not.
                vanishing = ~holes & (first_holes if following is None else following == 0)
            frame, canvas = self._draw_frame(update, canvas, vanishing, codes)
            codes = len(frame.codes)
            yield from self._repeated(frame, update.count)

    def _repeated(self, frame: CodedFrame, count: int) -> Iterator[CodedFrame]:
        """Yield equal frames, which the writer joins. Only the last may clear its region."""
        idle = Placement(0, 0, 1, 1, self._key, clears=False)
        repeat = CodedFrame(frame.entries, idle, np.array([CLEAR, self._key], np.uint16))
        if count > 1:
            yield frame._replace(placement=frame.placement._replace(clears=False))
            yield from itertools.repeat(repeat, count - 2)
        yield frame if count == 1 or frame.placement.clears else repeat

    def _spare_symbol(self) -> int:
        """Return a key: an unused index, or else the entry that another stands in for best."""
        if len(self._palette) < SYMBOLS:
            return len(self._palette)
        gaps = np.sort(squared_gaps(self._palette), axis=1)[:, 1]
        return int(np.lexsort((gaps, np.isin(np.arange(SYMBOLS), self._held)))[0])

    def _draw_frame(
        self,
        update: FrameUpdate,
        before: _Display | None,
        vanishing: Flags | None,
        codes_before: int,
    ) -> tuple[CodedFrame, _Display]:
        """Only a disposal can make a pixel transparent, so `vanishing` ones widen the region."""
        key, wanted = self._key, update.is_open
        if before is None:
            blank = np.full(wanted.shape, max(self._empty, 0), np.uint8)
            before, key = _Display(blank, blank), self._empty
        elif before.left is not before.shown:
            wanted = wanted | (before.left != before.shown)
        clears = vanishing is not None and bool(vanishing.any())
        region = bounds(wanted if vanishing is None else wanted | vanishing)
        # Search the box around the pixels that have to be drawn.
        required = self._required(update, before.shown, region, key)
        shown = before.left.copy()
        shown[region], codes = self._draw_region(
            update, region, required, before.left[region], key, codes_before
        )
        # If the search kept most of them, a tighter box may take fewer codes.
        box = bounds(shown != before.left) if codes_before and not clears else region
        if shown[box].size < _RECODE_SHARE * required.size:
            exact = shown[box].astype(np.int16)
            recoded = self._draw_region(update, box, exact, before.left[box], key, 0)[1]
            region, codes = (box, recoded) if len(recoded) < len(codes) else (region, codes)
        # Dispose of the region if pixels in it turn transparent in the next frame.
        left = shown.copy() if clears else shown
        if clears:
            left[region] = self._empty
        (height, width), stored_key = shown[region].shape, None if key == NO_ENTRY else key
        placement = Placement(region[1].start, region[0].start, width, height, stored_key, clears)
        return CodedFrame(shown, placement, codes), _Display(shown, left)

    def _required(self, update: FrameUpdate, shown: Entries, region: Region, key: int) -> Required:
        """Return each pixel's forced entry, or FREE. Closed pixels and exact colours are forced."""
        required, is_open = shown[region].astype(np.int16), update.is_open[region]
        held = np.where((self._held == key) & (key != self._empty), FREE, self._held)
        entries = np.append(held, FREE if self._is_visible.any() else self._empty).astype(np.int16)
        aims = update.aims[region]
        if np.count_nonzero(is_open) < _SPARSE_SHARE * is_open.size:
            places = np.divmod(np.flatnonzero(is_open), is_open.shape[1])
            required[places] = entries[positions(aims[places], self._initial.held)]
            return required
        for box in strips(is_open):
            found = entries[positions(aims[box], self._initial.held)]
            np.copyto(required[box], found, where=is_open[box])
        return required

    def _draw_region(
        self,
        update: FrameUpdate,
        region: Region,
        required: Required,
        canvas: Entries,
        key: int,
        codes_before: int,
    ) -> tuple[Entries, Codes]:
        entries, (height, width) = np.empty(canvas.shape, np.uint8), canvas.shape

        def draw(span: tuple[int, int]) -> Codes:
            rows = slice(*span)
            corner = region[0].start + span[0], region[1].start
            points, mask, speckle = self._aim(update, corner, required[rows] == FREE)
            band = Band(points, mask, speckle, required[rows], canvas[rows].copy())
            stream, diffusion = _empty_stream(mask.size), self._diffusion(width)
            memory = _empty_strings(), stream, _empty_beam(self._beam_width)
            count = choose_strings(band, self._alphabet(key), diffusion, *memory, entries[rows])
            return stream.codes[:count].copy()

        free = int(np.count_nonzero(required == FREE))
        bands = max(min(codes_before, free) // _BAND_CODES, free // _BAND_PIXELS + 1)
        bands += bands > 1 and bands % 2  # cores come in even numbers
        rows = max(-(-height // bands), _MIN_BAND_ROWS)
        return entries, np.concatenate(parallel_map(draw, spans(height, rows)))

    def _aim(
        self, update: FrameUpdate, corner: tuple[int, int], free: Flags
    ) -> tuple[Float32s, ...]:
        """Return the points, mask and speckle of a band from `corner`, where it is `free`."""
        points = np.empty((3, *free.shape), np.float32)
        mask, speckle = np.empty((2, *free.shape), np.float32)
        objective = self._initial.objective

        def prepare(strip: Region) -> None:
            outer, inner = _with_margins(strip, corner)
            roots, placed = to_weighted_oklab(update.aims[outer])
            points[:, *strip] = objective.uniform_points(roots[:, *inner])
            seen = masking(placed)[inner]
            mask[strip] = (seen + objective.sparsity * (1 - seen)) * update.weights[outer][inner]
            dots = _SPECKLE_WEIGHT * speckle_weights(placed[:, *inner], objective.gap)
            speckle[strip] = (1 - objective.sparsity) * dots * mask[strip] ** 2

        parallel_map(prepare, strips(free))
        return points, mask, speckle

    def _diffusion(self, width: int) -> Diffusion:
        objective = self._initial.objective
        diffusion = objective.diffusion(width)
        for shares in (diffusion.left, diffusion.above):
            shares[0] *= _LIGHTNESS_SHARE + objective.sparsity * (1 - _LIGHTNESS_SHARE)
        return diffusion

    def _alphabet(self, key: int) -> Alphabet:
        k, code_cost = len(self._palette), max(self._error_per_bit * _CODE_BITS, _MIN_CODE_COST)
        centers = aligned((4, -(-k // WORD_BITS) * WORD_BITS))
        centers[:3, :k], centers[3] = self._points, NEVER
        drawable = np.flatnonzero(self._is_visible & (np.arange(k) != key))
        centers[3, drawable] = (self._points[:, drawable] ** 2).sum(axis=0)
        points = np.zeros((SYMBOLS, 4), np.float32)
        points[:k, :3], points[drawable, 3] = self._points.T, _REDRAW_COST * code_cost
        return Alphabet(centers, points, key, self._empty, np.float32(code_cost))


def _with_margins(strip: Region, corner: tuple[int, int]) -> tuple[Region, Region]:
    """Return the part of the frame that a strip's mask depends on, and the strip's place in it."""
    outer, inner = [], []
    for side, offset in zip(strip, corner, strict=True):
        start, stop = side.start + offset, side.stop + offset
        first = max(0, start - MASK_RADIUS)
        outer.append(slice(first, stop + MASK_RADIUS))
        inner.append(slice(start - first, stop - first))
    return (outer[0], outer[1]), (inner[0], inner[1])


def _empty_strings() -> Strings:
    symbols = np.arange(MAX_CODES).astype(np.uint8)
    return Strings(
        np.empty((MAX_CODES, WORDS), np.int64),
        np.empty((MAX_CODES, SYMBOLS), np.uint16),
        np.zeros(MAX_CODES, np.uint16),
        symbols,
        symbols.copy(),
        np.ones(MAX_CODES, np.uint16),
    )


def _empty_stream(pixels: int) -> Stream:
    clear_codes = pixels // (MAX_CODES // 2) + 2
    return Stream(
        np.empty(pixels, np.uint16),
        np.empty(pixels, np.uint8),
        np.empty(pixels + clear_codes, np.uint16),
        np.zeros(CURSOR_FIELDS, np.int64),
    )


def _empty_beam(width: int) -> Beam:
    return Beam(
        aligned((2, BEAM_ROWS, BEAM_SLOTS)),
        np.zeros((2, BEAM_SLOTS), np.uint16),
        aligned((SYMBOLS,)),
        np.zeros((SYMBOL_SETS, WORDS), np.int64),
        width,
    )
