"""The ways to draw a picture, from one pass over its frames. Only `stills` makes its own."""

import functools
from collections.abc import Iterator
from functools import partial

import numpy as np

from quantize.choices import MAX_COLORS
from quantize.color.arrays import Colors, Entries, Pixels
from quantize.color.file_palette import colors_for_animation
from quantize.color.fitting import Search
from quantize.color.lookup import positions
from quantize.files.picture import IndexedPicture
from quantize.files.spool import FrameSpool
from quantize.perceptual.flats import find_flats
from quantize.perceptual.flaws import FlawMeter, Flaws
from quantize.perceptual.palette.brief_colors import BriefColors
from quantize.perceptual.palette.importance import Visibility
from quantize.perceptual.palette.initial import (
    fit_initial_palette,
    fit_plain_palette,
    take_given_palette,
)
from quantize.perceptual.sampling import mosaic, some_frames
from quantize.perceptual.search.cuts import CutFinder
from quantize.perceptual.search.drafts import DRAWING_EFFORTS, Drafter, RenderInput
from quantize.perceptual.search.scenes import SceneDrafter
from quantize.streaming.deltas import map_pixelwise
from quantize.streaming.progress import by_frame
from quantize.streaming.sequences import Replayed

AnyDrafter = Drafter | SceneDrafter

# Plain mapping only wins on text and lines, which have few colours and much flat ground.
_MOST_PLAIN_COLORS = 15_000
_LEAST_PLAIN_GROUND = 0.3


class Drafters:
    """For a `given` palette, or for fitted ones of `fewest` to `most` colours."""

    def __init__(self, source: RenderInput, k: int, search: Search, given: Colors | None) -> None:
        self._source, self._search, self._given = source, search, given
        self._work = DRAWING_EFFORTS[search.effort]
        self._cuts, brief, frames = CutFinder(), BriefColors(), source.frames
        frames = Replayed(partial(by_frame, "Sampling", frames, len(frames)), len(frames))
        if given is None and _may_have_scenes(source, k):
            frames = Replayed(partial(self._cuts.watch, frames), len(frames))
        if len(frames) > 1:
            frames = Replayed(partial(brief.watch, frames), len(frames))
        frames = some_frames(frames)
        self._sample, self._flats = mosaic(frames, self._work.sample_pixels), find_flats(frames)
        self._histogram, pins = brief.weigh(source.histogram), search.pins
        self.most = colors_for_animation(k, self._histogram, pins) if source.is_animation else k
        self.fewest = max(2, len(pins) + self._histogram.has_transparent + 1)
        self._plain_fits: dict[int, tuple[Colors, Entries, Flaws]] = {}

    def dithering(self) -> Iterator[AnyDrafter]:
        """Yield one for the given palette, or for the most colours and then each lower power of 2.

        A GIF with scenes first gets a palette for each, in place of one with the most colours.
        """
        source, sample, flats, k = self._source, self._sample, self._flats, self.most
        if self._given is not None:
            yield Drafter(
                source, sample, take_given_palette(self._given, sample, flats), self._work
            )
            return
        if len(self._cuts.lengths) > 1:
            yield SceneDrafter(source, self._cuts.lengths, k, self._search)
            k = MAX_COLORS // 2  # where fewer colours pay, more palettes do not
        while k == self.most or k >= self.fewest:
            initial = fit_initial_palette(
                self._histogram, self._visibility, flats, k, self._search, source.bits
            )
            yield Drafter(source, sample, initial, self._work)
            k = 1 << (len(initial.palette) - 1).bit_length() >> 1

    @property
    def may_map_plainly(self) -> bool:
        return (
            self._given is None
            and self.fewest <= self.most
            and len(self._histogram) <= _MOST_PLAIN_COLORS
            and self._flats.shares.sum() >= _LEAST_PLAIN_GROUND
        )

    def map_plainly(self, k: int, source: RenderInput) -> tuple[IndexedPicture, Flaws]:
        """Give each colour of the animation, or of a sample, one entry. Equal glyphs stay equal."""
        if k not in self._plain_fits:
            weighted = self._visibility.weigh(self._histogram)
            initial, table = fit_plain_palette(
                weighted, self._sample, self._flats, k, self._search, source.bits
            )
            flaws = self._meter.measure(
                self._mapped(table, self._sample), initial.palette, is_dithered=False
            )
            self._plain_fits[k] = initial.palette, table, flaws
        palette, table, flaws = self._plain_fits[k]
        frames = by_frame("Drawing", source.frames, len(source.frames))
        mapped = FrameSpool(map_pixelwise(partial(self._mapped, table), frames))
        return IndexedPicture(mapped.finished(), palette), flaws

    def _mapped(self, table: Entries, pixels: Pixels) -> Entries:
        return np.asarray(table.take(positions(pixels, self._histogram.colors)))

    @functools.cached_property
    def _visibility(self) -> Visibility:
        return Visibility(self._sample)

    @functools.cached_property
    def _meter(self) -> FlawMeter:
        histogram = self._source.histogram
        return FlawMeter(self._sample, histogram.colors[[histogram.counts.argmax()]])


def _may_have_scenes(source: RenderInput, k: int) -> bool:
    """Any lower k is a limit on the whole file, and transparency needs the frame before."""
    histogram = source.histogram
    is_gif = source.is_animation and source.uses_lzw
    return is_gif and k == MAX_COLORS < len(histogram) == histogram.opaque
