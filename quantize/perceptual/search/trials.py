"""A draft in its final form, with its score and size measured when they are first needed."""

import functools
import statistics

import numpy as np

from ffkm_core.runtime.threads import spans
from quantize.color.arrays import Colors, Entries, Pixels, translate
from quantize.color.file_palette import translucent_first
from quantize.color.lookup import positions
from quantize.files.coded import CodedFrames
from quantize.files.picture import IndexedPicture
from quantize.files.spool import FrameSpool
from quantize.perceptual.flats import flat_blocks
from quantize.perceptual.kernels.flats import MIXED
from quantize.perceptual.sampling import GOLDEN_RATIO
from quantize.perceptual.search.drafts import RenderInput
from quantize.perceptual.ssimulacra import Scorer, score_of
from quantize.streaming.progress import by_frame

# A flat ground flatters the score. The rest of the picture may lie this far under the target.
_ALLOWANCE = 2.0
# What takes less than this share of a frame, on such a ground, is also scored as if cut out.
_CANVAS_SHARE = 0.5
# The mean over so many frames is within a few tenths of that over all.
_MOST_SCORED = 64


class Trial:
    """A palette and frames as they would be written.

    With `pins`, the palette was fitted, and is yet to be compacted.
    """

    def __init__(self, source: RenderInput, draft: IndexedPicture, pins: Colors | None) -> None:
        self._source = source
        self.draft = draft if pins is None else compact_palette(draft, pins)
        self.palette = self.draft.palette

    @functools.cached_property
    def size(self) -> int:
        return self._source.file_size(self.draft)

    @property
    def score(self) -> float:
        """The mean over the frames, or over a sample of a long animation's."""
        return self._scores[0]

    @property
    def strict_score(self) -> float:
        """The score, or less if it is owed to areas of one colour."""
        return min(self._scores[0], self._scores[1] + _ALLOWANCE)

    @functools.cached_property
    def _scores(self) -> tuple[float, float]:
        frames, shown = self._source.frames, self.draft.frames
        chosen = _scored_frames(len(frames))
        pairs = enumerate(zip(by_frame("Scoring", frames, len(frames)), shown, strict=True))
        scores = [
            _frame_scores(*pair, self.draft.palettes.of_frame(at))
            for at, pair in pairs
            if at in chosen
        ]
        whole, busy = zip(*scores, strict=True)
        return statistics.fmean(whole), statistics.fmean(busy)


def _scored_frames(count: int) -> set[int]:
    """Take one from each stretch, never in step with a video's key frames."""
    stretches = spans(count, -(-count // _MOST_SCORED))
    return {
        start + int((stop - start) * (number * GOLDEN_RATIO % 1))
        for number, (start, stop) in enumerate(stretches, 1)
    }


def _frame_scores(frame: Pixels, entries: Entries, palette: Colors) -> tuple[float, float]:
    """Return a frame's score, and that of what is not a flat ground drawn exactly."""
    found, blocks = Scorer(frame).differences(entries, palette), flat_blocks(frame)
    is_busy = ~np.isin(blocks, palette.view("<u4")) | (blocks == MIXED)
    if not is_busy.any():
        return found.score(), found.score()
    busy = found.score(float(is_busy.mean()))
    grounds = np.unique(blocks[~is_busy]).astype("<u4").view(np.uint8).reshape(-1, 4)
    is_figure = positions(frame, grounds) < 0
    rows, columns = (np.flatnonzero(is_figure.any(axis=axis)) for axis in (1, 0))
    if not len(rows):
        return found.score(), busy
    box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    if entries[box].size < _CANVAS_SHARE * entries.size:
        busy = min(busy, score_of(frame[box], entries[box], palette))
    return found.score(), busy


def compact_palette(draft: IndexedPicture, pins: Colors) -> IndexedPicture:
    """Drop unused entries other than `pins`, join equal ones, and sort them as in any result."""
    palette, k = draft.palette, len(draft.palette)
    firsts = positions(palette, palette)
    counts = np.bincount(firsts, sum(_count(frame, k) for frame in draft.frames), k)
    kept = np.flatnonzero((counts > 0) | np.isin(np.arange(k), positions(pins, palette)))
    kept = kept[translucent_first(palette[kept], -counts[kept])]
    numbers = positions(palette, palette[kept])
    if isinstance(draft.frames, CodedFrames):
        return IndexedPicture(draft.frames.renumbered(numbers), palette[kept])
    frames = FrameSpool(translate(frame, numbers) for frame in draft.frames)
    return IndexedPicture(frames.finished(), palette[kept])


def _count(entries: Entries, k: int) -> np.ndarray[tuple[int, ...], np.dtype[np.intp]]:
    pieces = np.array_split(entries.ravel(), entries.size // (1 << 16) + 1)  # bincount widens them
    return np.asarray(sum(np.bincount(piece, minlength=k) for piece in pieces))
