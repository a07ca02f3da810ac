"""A draft in its final form, with its score and size measured when they are first needed."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ffkm_core.arrays import Floats
from ffkm_core.runtime.threads import parallel_map
from quantize.color.arrays import Colors, Entries, Pixels, translate
from quantize.color.file_palette import translucent_first
from quantize.color.lookup import positions
from quantize.files.coded import CodedFrames
from quantize.files.picture import IndexedPicture
from quantize.files.spool import FrameSpool
from quantize.perceptual.flaws import NO_FLAWS, Flaws
from quantize.perceptual.search.drafts import RenderInput
from quantize.perceptual.search.judging import FrameJudge
from quantize.perceptual.search.tallies import Tally, count_entries, tally_frames
from quantize.streaming.deltas import map_pixelwise
from quantize.streaming.progress import by_frame
from quantize.streaming.sequences import in_batches

# A flat ground flatters the score. The rest of the picture may lie this far under the target.
_ALLOWANCE = 2.0
# A frame that changes only in part may keep the score of the one before.
_SCORED_FRAMES = 48  # at most about so many such frames are scored in their turn
_MOST_STALENESS = 0.02  # the share of pixels changed since, summed over the frames that keep it
_MOST_DRIFT = 0.1  # of the squared error: a frame that has moved by more is scored out of turn
_PIXELS_AT_ONCE = 2 << 20  # frames are scored side by side


class Trial:
    """A palette and frames as they would be written.

    With `pins`, the palette was fitted, and is yet to be compacted.
    """

    _scored_frames = _SCORED_FRAMES

    def __init__(self, source: RenderInput, draft: IndexedPicture, pins: Colors | None) -> None:
        self._source, self._drawn, self._pins = source, draft, pins

    @functools.cached_property
    def draft(self) -> IndexedPicture:
        if self._pins is None or self._drawn.scenes:  # those come compacted
            return self._drawn
        return compact_palette(self._drawn, self._pins)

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
        """The mean over the frames."""
        return float(self._scores[:, 0].mean())

    @property
    def worst_score(self) -> float:
        return float(self._scores[:, 0].min())

    @property
    def figure_score(self) -> float:
        """The score, or less if it is owed to areas of one colour."""
        return min(self.score, float(self._scores[:, 1].mean()) + _ALLOWANCE)

    def strict_score(self, unavoidable: Flaws = NO_FLAWS) -> float:
        """Return what is held against a quality."""
        return min(self.figure_score, self.flaws.quality(unavoidable))

    @functools.cached_property
    def flaws(self) -> Flaws:
        """They are only measured in a still, or where an animation is not dithered."""
        return NO_FLAWS

    @functools.cached_property
    def _scores(self) -> Floats:
        frames = self._source.frames
        gap = math.ceil(len(frames) / self._scored_frames)
        return _frame_scores(by_frame("Scoring", frames, len(frames)), self._drawn, gap)


class RoughTrial(Trial):
    """A trial that only guides the search, and so has few of its frames scored."""

    _scored_frames = 5


class StillTrial(Trial):
    """A trial of one frame, which is also held to the limits of its flaws."""

    def __init__(
        self,
        source: RenderInput,
        draft: IndexedPicture,
        pins: Colors | None,
        judge: FrameJudge,
        find_flaws: Callable[[Entries, Colors], Flaws],
    ) -> None:
        super().__init__(source, draft, pins)
        self._judge, self._find_flaws = judge, find_flaws

    def drop_pixels(self) -> None:
        """Free the pixels of a trial that has lost.

        Its scores, flaws and `likely_size` stay. `size` only stays if it was measured before.
        """
        _ = self.strict_score(), self.likely_size
        del self._drawn, self.draft

    @functools.cached_property
    def flaws(self) -> Flaws:
        return self._find_flaws(self._drawn.frames[0], self._drawn.palette)

    @property
    def figure_score(self) -> float:
        return min(super().figure_score, self.score - self._judge.doubt * (100 - self.score))

    @functools.cached_property
    def _scores(self) -> Floats:
        return np.array([self._judge.scores(self._drawn.frames[0], self._drawn.palette)])


def _frame_scores(originals: Iterable[Pixels], draft: IndexedPicture, gap: int) -> Floats:
    """Return (frames, 2): `FrameJudge.scores` of each, or of one like it shortly before.

    Frames that change only in part are scored at least `gap` apart, unless their error drifts.
    """
    repeats: list[int] = []

    def changed_frames() -> Iterator[Tally]:
        changed = staleness = scored = 0.0
        for frame in tally_frames(originals, draft):
            changed += frame.changed
            staleness += changed
            is_due = frame.changed == 1 or (staleness > _MOST_STALENESS and repeats[-1] >= gap)
            if is_due or abs(frame.sse - scored) > _MOST_DRIFT * scored:
                changed, staleness, scored = 0.0, 0.0, frame.sse
                repeats.append(1)
                yield frame
            else:
                repeats[-1] += 1

    def scores(frame: Tally) -> tuple[float, float]:
        return FrameJudge(frame.original).scores(frame.entries, frame.palette)

    batches = in_batches(changed_frames(), lambda frame: frame.entries.size, _PIXELS_AT_ONCE)
    found = [each for batch in batches for each in parallel_map(scores, batch)]
    return np.repeat(found, repeats, axis=0)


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
