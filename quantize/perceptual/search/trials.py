"""A draft in its final form, with its score and size measured when they are first needed."""

import functools
import statistics

import numpy as np

from ffkm_core.runtime.threads import spans
from quantize.color.arrays import Colors, translate
from quantize.color.file_palette import translucent_first
from quantize.color.lookup import positions
from quantize.files.coded import CodedFrames
from quantize.files.picture import IndexedPicture
from quantize.files.spool import FrameSpool
from quantize.perceptual.flaws import NO_FLAWS, FlawMeter, Flaws
from quantize.perceptual.sampling import GOLDEN_RATIO
from quantize.perceptual.search.drafts import RenderInput
from quantize.perceptual.search.judging import FrameJudge
from quantize.perceptual.search.tallies import count_entries
from quantize.streaming.deltas import map_pixelwise
from quantize.streaming.progress import by_frame

# A flat ground flatters the score. The rest of the picture may lie this far under the target.
_ALLOWANCE = 2.0
# The mean over so many frames is within a few tenths of that over all.
_MOST_SCORED = 64


class Trial:
    """A palette and frames as they would be written.

    With `pins`, the palette was fitted, and is yet to be compacted.
    """

    def __init__(self, source: RenderInput, draft: IndexedPicture, pins: Colors | None) -> None:
        self._source, self._drawn, self._pins = source, draft, pins

    @functools.cached_property
    def draft(self) -> IndexedPicture:
        return self._drawn if self._pins is None else compact_palette(self._drawn, self._pins)

    @property
    def palette(self) -> Colors:
        return self.draft.palette

    @functools.cached_property
    def size(self) -> int:
        return self._source.file_size(self.draft)

    @functools.cached_property
    def likely_size(self) -> int:
        """A quicker measure of the size, which is only fit to be compared with another such."""
        return self._source.likely_size(self.draft) if self._source.likely_size else self.size

    @property
    def score(self) -> float:
        """The mean over the frames, or over a sample of a long animation's."""
        return self._scores[0]

    @property
    def figure_score(self) -> float:
        """The score, or less if it is owed to areas of one colour."""
        return min(self._scores[0], self._scores[1] + _ALLOWANCE)

    def strict_score(self, unavoidable: Flaws = NO_FLAWS) -> float:
        """Return what is held against a quality."""
        return min(self.figure_score, self.flaws.quality(unavoidable))

    @functools.cached_property
    def flaws(self) -> Flaws:
        """They are only measured in a still."""
        return NO_FLAWS

    @functools.cached_property
    def _scores(self) -> tuple[float, float]:
        frames, shown = self._source.frames, self.draft.frames
        chosen = _scored_frames(len(frames))
        pairs = enumerate(zip(by_frame("Scoring", frames, len(frames)), shown, strict=True))
        scores = [
            FrameJudge(frame).scores(entries, self.draft.palettes.of_frame(at))
            for at, (frame, entries) in pairs
            if at in chosen
        ]
        whole, busy = zip(*scores, strict=True)
        return statistics.fmean(whole), statistics.fmean(busy)


class StillTrial(Trial):
    """A trial of one frame, which is also held to the limits of its flaws."""

    def __init__(
        self,
        source: RenderInput,
        draft: IndexedPicture,
        pins: Colors | None,
        judge: FrameJudge,
        meter: FlawMeter,
    ) -> None:
        super().__init__(source, draft, pins)
        self._judge, self._meter = judge, meter

    @functools.cached_property
    def flaws(self) -> Flaws:
        return self._meter.measure(self._drawn.frames[0], self._drawn.palette)

    @property
    def figure_score(self) -> float:
        return min(super().figure_score, self.score - self._judge.doubt * (100 - self.score))

    @functools.cached_property
    def _scores(self) -> tuple[float, float]:
        return self._judge.scores(self._drawn.frames[0], self._drawn.palette)


def _scored_frames(count: int) -> set[int]:
    """Take one from each stretch, never in step with a video's key frames."""
    stretches = spans(count, -(-count // _MOST_SCORED))
    return {
        start + int((stop - start) * (number * GOLDEN_RATIO % 1))
        for number, (start, stop) in enumerate(stretches, 1)
    }


def compact_palette(draft: IndexedPicture, pins: Colors) -> IndexedPicture:
    """Drop unused entries other than `pins`, join equal ones, and sort them as in any result."""
    palette, k = draft.palette, len(draft.palette)
    firsts = positions(palette, palette)
    counts = np.bincount(firsts, count_entries(draft.frames, k), k)
    kept = np.flatnonzero((counts > 0) | np.isin(np.arange(k), positions(pins, palette)))
    kept = kept[translucent_first(palette[kept], -counts[kept])]
    numbers = positions(palette, palette[kept])
    if isinstance(draft.frames, CodedFrames):
        return IndexedPicture(draft.frames.renumbered(numbers), palette[kept])
    frames = FrameSpool(map_pixelwise(lambda frame: translate(frame, numbers), draft.frames))
    return IndexedPicture(frames.finished(), palette[kept])
