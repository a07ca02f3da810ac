"""Draw a GIF whose scenes each have a palette of their own."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from quantize.color.arrays import Colors, Pixels
from quantize.color.fitting import Search
from quantize.color.histogram import count_pixels
from quantize.color.pooling import RunningHistogram
from quantize.files.coded import CodedFrame, CodedFrames
from quantize.files.picture import IndexedPicture
from quantize.perceptual.canvas import InitialPalette
from quantize.perceptual.flats import find_flats
from quantize.perceptual.palette.brief_colors import BriefColors
from quantize.perceptual.palette.importance import Visibility
from quantize.perceptual.palette.initial import fit_initial_palette
from quantize.perceptual.pixels.for_lzw import LzwPainter
from quantize.perceptual.pixels.lookahead import frame_updates
from quantize.perceptual.sampling import mosaic, some_frames
from quantize.perceptual.search.drafts import DRAWING_EFFORTS, ClipSample, Drafter, RenderInput
from quantize.perceptual.search.trials import compact_palette
from quantize.streaming.progress import by_frame
from quantize.streaming.sequences import Replayed, in_batches

_BATCH_PIXELS = 1 << 20  # that are counted at once


@dataclass(frozen=True, eq=False)
class _Scene:
    """The little that is kept of a scene, since there may be thousands."""

    length: int
    initial: InitialPalette
    unit_error_per_bit: float


class SceneDrafter:
    """Draws an opaque animation at any lossiness. `lengths` are the frames of each scene."""

    exact = None  # only a picture of more colours than one palette holds has scenes

    def __init__(self, source: RenderInput, lengths: Sequence[int], k: int, search: Search) -> None:
        self._source, self._search, self._work = source, search, DRAWING_EFFORTS[search.effort]
        frames = by_frame("Fitting", source.frames, len(source.frames))
        self._scenes = [self._fit(frames, length, k) for length in lengths]

    def _fit(self, frames: Iterator[Pixels], length: int, k: int) -> _Scene:
        """Take a scene from the front of `frames`."""
        total, brief = RunningHistogram(), BriefColors()

        def counted() -> Iterator[Pixels]:
            own = brief.watch(itertools.islice(frames, length))
            for batch in in_batches(own, lambda frame: frame[..., 0].size, _BATCH_PIXELS):
                total.add(count_pixels(batch)[0])
                yield from batch

        chosen = some_frames(Replayed(counted, length))
        histogram = brief.weigh(total.sum())
        source = replace(self._source, frames=chosen, histogram=histogram)
        sample, flats = mosaic(chosen, self._work.sample_pixels), find_flats(chosen)
        initial = fit_initial_palette(
            histogram, Visibility(sample), flats, k, self._search, source.bits
        )
        return _Scene(
            length, initial, Drafter(source, sample, initial, self._work).unit_error_per_bit
        )

    def draw(self, lossiness: float, part: ClipSample | None = None) -> IndexedPicture:
        """Draw every frame. The palettes come compacted."""
        source, numbers = part or (self._source, range(len(self._source.frames)))
        frames = by_frame("Drawing", source.frames, len(numbers))
        ends = np.searchsorted(numbers, np.cumsum([scene.length for scene in self._scenes]))
        palettes: dict[int, Colors] = {}

        def drawn() -> Iterator[CodedFrame]:
            spans = itertools.pairwise([0, *ends.tolist()])
            for scene, (first, end) in zip(self._scenes, spans, strict=True):
                if first == end:
                    continue
                initial, error_per_bit = scene.initial, lossiness * scene.unit_error_per_bit
                painter = LzwPainter(initial, initial.palette, error_per_bit, self._work.beam_width)
                own, lengths = itertools.islice(frames, end - first), source.lengths[first:end]
                coming = frame_updates(own, lengths, initial.held, lossiness, has_alpha=False)
                coded = CodedFrames(painter.draw(coming))
                draft = compact_palette(IndexedPicture(coded, initial.palette), self._search.pins)
                assert isinstance(draft.frames, CodedFrames)
                palettes[first] = draft.palette
                yield from draft.frames.coded()

        coded = CodedFrames(drawn())
        return IndexedPicture(coded, palettes.pop(0), scenes=palettes)

    draft = draw
