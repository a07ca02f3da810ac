"""Draw a picture at some error per bit, and fit the palette to the pixels that were drawn."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Floats
from ffkm_core.names import Effort
from ffkm_core.runtime.threads import parallel_map
from quantize.color.arrays import Colors, Entries, Pixels
from quantize.color.grid import Bits
from quantize.color.histogram import Histogram
from quantize.color.lookup import positions
from quantize.files.coded import CodedFrames
from quantize.files.picture import IndexedPicture
from quantize.files.spool import FrameSpool
from quantize.perceptual.canvas import Canvas, InitialPalette
from quantize.perceptual.palette.refitting import refit
from quantize.perceptual.pixels.for_deflate import draw_for_deflate
from quantize.perceptual.pixels.for_lzw import LzwPainter
from quantize.perceptual.pixels.lookahead import LASTING_WEIGHT, frame_updates
from quantize.perceptual.pixels.overlays import draw_overlays
from quantize.perceptual.sampling import mosaic
from quantize.streaming.deltas import map_pixelwise
from quantize.streaming.progress import by_frame


@dataclass(frozen=True, eq=False)
class RenderInput:
    """What is to be quantized, and for which file.

    Attributes:
        frames: with as much alpha as the file can hold. They are read in order, several times.
        histogram: their colours.
        is_animation: whether each frame is drawn over the one before.
        uses_lzw: whether the file is a GIF.
        bits: those of each channel that a fitted entry may use.
        file_size: the bytes of the file of a draft.
        is_compressed: whether a lossiness can make that file any smaller.
        likely_size: a quicker way to tell which of two drafts is the smaller.
        lengths: the `frame_lengths` of an animation.
    """

    frames: Sequence[Pixels]
    histogram: Histogram
    is_animation: bool
    uses_lzw: bool
    bits: Bits
    file_size: Callable[[IndexedPicture], int]
    is_compressed: bool = True
    likely_size: Callable[[IndexedPicture], int] | None = None
    lengths: Sequence[int] = ()

    def lies_in(self, palette: Colors) -> bool:
        """Tell whether a palette has every one of its colours."""
        colors = self.histogram.colors
        return len(colors) <= len(palette) and bool((positions(colors, palette) >= 0).all())


class ClipSample(NamedTuple):
    """A part of an animation that stands for it, and the `numbers` that its frames have there."""

    source: RenderInput
    numbers: Sequence[int]


@dataclass(frozen=True)
class DrawingEffort:
    """How hard to work.

    Attributes:
        sample_pixels: the size of the sample that tells where errors show.
        rounds: of drawing the sample and refitting to it, before the picture is drawn.
        copied_rows: how many rows up a copy may reach.
        beam_width: how many of LZW's strings are followed side by side.
    """

    sample_pixels: int
    rounds: int
    copied_rows: int
    beam_width: int


DRAWING_EFFORTS: dict[Effort, DrawingEffort] = {
    "fast": DrawingEffort(sample_pixels=100_000, rounds=0, copied_rows=2, beam_width=2),
    "normal": DrawingEffort(sample_pixels=400_000, rounds=0, copied_rows=4, beam_width=4),
    "max": DrawingEffort(sample_pixels=1_000_000, rounds=3, copied_rows=12, beam_width=16),
}
_PROBE_PIXELS = 30_000  # the typical error and the literals' counts come from so many pixels
_STRIDE = 1.6  # entries drift outward round after round, so they go further than a step asks
# The error per bit is the lossiness times the picture's own squared error per pixel, within bounds.
_LEAST_ERROR = 1.0  # under this, nothing could be traded
_MOST_ERROR = 30.0  # over this, few colours would lose their tones
_HIGH_LOSSINESS = 0.4  # the lower bound holds in full from here, so a nearly exact picture stays so


class Drafter:
    """Draws a picture at any lossiness. Each draft goes on from the palette of the one before."""

    def __init__(
        self, source: RenderInput, sample: Pixels, initial: InitialPalette, work: DrawingEffort
    ) -> None:
        self._source, self._initial, self._work = source, initial, work
        self._sample = Canvas(sample, initial, packed=True)
        self._still = None
        if len(source.frames) == 1:
            frame = source.frames[0]
            self._still = self._sample if frame is sample else Canvas(frame, initial, packed=True)
        self._palette = initial.palette
        self._literal_counts: Floats = np.zeros(len(initial.palette))
        self._probe = Canvas(mosaic([sample], _PROBE_PIXELS), initial)
        masks = (self._probe.strip(span).target.mask for span in self._probe.spans)
        error = self._estimate_literal_counts(0.0) / max(1, sum(map(np.count_nonzero, masks)))
        self._rounds_left = work.rounds
        self._error = min(error, _MOST_ERROR)

    @property
    def unit_error_per_bit(self) -> float:
        """The error per bit at a lossiness of 1."""
        return self._error_per_bit(1.0)

    def _error_per_bit(self, lossiness: float) -> float:
        error_per_bit = lossiness * max(
            self._error, min(lossiness / _HIGH_LOSSINESS, 1) * _LEAST_ERROR
        )
        # What stands still in an animation is then drawn as a still would be.
        return error_per_bit * LASTING_WEIGHT if self._source.is_animation else error_per_bit

    def draft(self, lossiness: float) -> IndexedPicture:
        """Return what `draw` does, or the exact picture if the palette has every colour.

        With any loss, only an animation or a GIF can come back exact, and only if it is no larger.
        """
        if not lossiness * self._source.is_compressed and self.exact:
            return self.exact
        if not (self._source.is_animation or self._source.uses_lzw) or not self.exact:
            return self.draw(lossiness)

        # The lossless writers have ways of their own, which suit some drawings better.
        def measured(exact: IndexedPicture | None) -> tuple[int, bool, IndexedPicture]:
            draft = exact or self.draw(lossiness)
            return self._source.file_size(draft), not exact, draft

        return min(parallel_map(measured, [None, self.exact]))[2]

    def draw(self, lossiness: float, part: ClipSample | None = None) -> IndexedPicture:
        """Draw every frame. `lossiness` is the error per bit, over that of a typical pixel."""
        lossiness *= self._source.is_compressed
        error_per_bit = self._error_per_bit(lossiness)
        self._estimate_literal_counts(error_per_bit)
        for _ in range(self._rounds_left):
            entries = self._draw(error_per_bit, self._sample)
            self._palette = refit(self._sample, self._palette, entries, _STRIDE)
        self._rounds_left = 0
        source = part.source if part else self._source
        frames = self._draw_frames(source, lossiness, error_per_bit)
        if self._still and self._still.keeps_strips:
            self._palette = refit(self._still, self._palette, frames[0].copy())
        return IndexedPicture(frames, self._palette)

    @functools.cached_property
    def exact(self) -> IndexedPicture | None:
        """The picture without any loss, if the palette has all its colours."""
        if not self._source.lies_in(palette := self._initial.palette):
            return None
        frames = map_pixelwise(
            lambda pixels: positions(pixels, palette).astype(np.uint8), self._source.frames
        )
        return IndexedPicture(FrameSpool(frames).finished(), palette)

    def _draw_frames(
        self, source: RenderInput, lossiness: float, error_per_bit: float
    ) -> Sequence[Entries]:
        initial, palette = self._initial, self._palette
        frames = by_frame("Drawing", source.frames, len(source.frames))
        coming = frame_updates(
            frames,
            source.lengths,
            initial.held,
            lossiness,
            has_alpha=source.histogram.opaque < len(source.histogram),
        )
        if source.uses_lzw:
            return CodedFrames(
                LzwPainter(initial, palette, error_per_bit, self._work.beam_width).draw(coming)
            )
        draw = functools.partial(self._draw, error_per_bit)
        if source.is_animation:
            return FrameSpool(draw_overlays(coming, initial, palette, draw))
        canvases = [self._still] if self._still else (Canvas(frame, initial) for frame in frames)
        return FrameSpool(map(draw, canvases)).finished()

    def _estimate_literal_counts(self, error_per_bit: float) -> float:
        """Learn how often each entry is a literal, and return the probe's error."""
        drawing = draw_for_deflate(
            self._probe, self._palette, error_per_bit, self._literal_counts, 1
        )
        self._literal_counts = drawing.literal_counts
        return drawing.error

    def _draw(self, error_per_bit: float, canvas: Canvas, under: Entries | None = None) -> Entries:
        rows = self._work.copied_rows
        drawing = draw_for_deflate(
            canvas, self._palette, error_per_bit, self._literal_counts, rows, under
        )
        self._literal_counts = drawing.literal_counts
        return drawing.entries
