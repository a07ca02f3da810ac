"""The first pass over a picture: count its colours, in bounded memory."""

import itertools
import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ffkm_core.arrays import Indices
from quantize.color.alpha import AlphaSupport, limit_alpha
from quantize.color.arrays import HistogramIndices, Pixels
from quantize.color.histogram import Histogram, count_pixels, count_weighted
from quantize.color.pooling import RunningHistogram
from quantize.files.formats import ALPHA_NOTES, Format
from quantize.files.picture import Picture
from quantize.pipeline.preparing import Prepared
from quantize.streaming.deltas import Change, Deltas, pixels_at, with_changes
from quantize.streaming.progress import by_frame
from quantize.streaming.sequences import Replayed, in_batches

# A batch takes about ten bytes a pixel, and spreads the fixed cost of a count over its frames.
_BATCH_PIXELS = 3 << 20
_KEPT_BYTES = 64 << 20  # frames whose changes take more in all are decoded again for each pass
_MOST_RUN_FRAMES = 1000  # so that a long run of equal frames holds little memory


@dataclass(frozen=True, eq=False)
class Batch:
    """Consecutive frames, counted.

    Attributes:
        originals: what errors are measured against.
        lost_alpha: whether they have more alpha than was counted.
        places: each pixel's place in `histogram`.
    """

    originals: Sequence[Pixels]
    lost_alpha: bool
    histogram: Histogram
    places: tuple[HistogramIndices, ...]


@dataclass(frozen=True, eq=False)
class Counted:
    """A picture that is ready for any palette. A long one's source must stay open.

    Attributes:
        picture: what errors are measured against.
        size: its first frame's width and height.
        target: the format that it is for, if that is known.
        alpha: the limits that apply to its alpha, in order.
        histogram: its colours within those limits.
        is_exact: whether the histogram has the picture's very colours, none limited or pooled.
        only_batch: the whole picture, if it is short.
    """

    picture: Picture
    size: tuple[int, int]
    target: Format | None
    alpha: tuple[AlphaSupport, ...]
    histogram: Histogram
    is_exact: bool
    only_batch: Batch | None

    @property
    def frames(self) -> Sequence[Pixels]:
        """The picture's frames, with as much alpha as the output can hold."""
        frames = self.picture.frames
        return Replayed(lambda: (_limited(frame, self.alpha) for frame in frames), len(frames))

    @property
    def is_animation(self) -> bool:
        """Whether each frame is drawn over the one before."""
        return self.picture.metadata.animation is not None and len(self.picture) > 1

    def batches(self) -> Iterable[Batch]:
        """Pass over the frames again."""
        if self.only_batch:
            return [self.only_batch]
        frames = self.picture.frames
        return _batches(by_frame("Mapping", frames, len(frames)), self.alpha)

    def over_white(self) -> "Counted":
        """Count again, with the frames laid over white."""
        alpha = (*self.alpha, "none")
        histogram, _, _, only_batch = _add_up(with_changes(self.picture.frames), alpha)
        return replace(
            self, alpha=alpha, histogram=histogram, is_exact=False, only_batch=only_batch
        )


def count_clip(prepared: Prepared) -> Counted:
    """Pass over a clip for the first time."""
    target = prepared.target
    alpha = (target.alpha,) if target else ()
    kept = _KeptFrames()
    frames = by_frame("Reading", prepared, operator.length_hint(prepared) or None)
    changes = itertools.starmap(kept.add, with_changes(frames))
    histogram, lost_alpha, is_pooled, only_batch = _add_up(changes, alpha)
    lost = [ALPHA_NOTES[target.alpha].format(target.name)] if target and lost_alpha else []
    originals = kept.frames or Replayed(prepared.__iter__, kept.count)
    picture = Picture(originals, prepared.metadata, (*prepared.notes, *lost))
    is_exact = not (lost_alpha or is_pooled)
    return Counted(picture, kept.first_size, target, alpha, histogram, is_exact, only_batch)


class _KeptFrames:
    """Keeps all the frames that pass, or none if their changes take too much memory."""

    def __init__(self) -> None:
        self.frames: Deltas | None = Deltas([])
        self.count, self.first_size = 0, (0, 0)

    def add(self, frame: Pixels, changed: Indices | None) -> Change:
        self.count += 1
        if self.count == 1:
            self.first_size = frame.shape[1], frame.shape[0]
        if self.frames is not None:
            self.frames.append(frame, changed)
            if self.count > 1 and self.frames.nbytes > _KEPT_BYTES:
                self.frames = None
        return frame, changed


def _limited(frame: Pixels, alpha: Iterable[AlphaSupport]) -> Pixels:
    for support in alpha:
        frame = limit_alpha(frame, support)
    return frame


def _batches(frames: Iterable[Pixels], alpha: Sequence[AlphaSupport]) -> Iterator[Batch]:
    def count(originals: list[Pixels]) -> Batch:
        limited = [_limited(frame, alpha) for frame in originals]
        lost_alpha = any(map(operator.is_not, limited, originals))
        return Batch(originals, lost_alpha, *count_pixels(limited))

    return map(count, in_batches(frames, lambda frame: frame[..., 0].size, _BATCH_PIXELS))


def _add_up(
    changes: Iterable[Change], alpha: Sequence[AlphaSupport]
) -> tuple[Histogram, bool, bool, Batch | None]:
    """Return the sum, whether alpha was lost or colours were pooled, and an only batch."""
    total, lost_alpha, only_batch = RunningHistogram(), False, None
    slight = _SlightChanges(total, alpha)
    for number, batch in enumerate(_batches(slight.others(changes), alpha)):
        total.add(batch.histogram)
        lost_alpha |= batch.lost_alpha
        only_batch = None if number else batch
    only_batch = None if slight.count else only_batch
    return total.sum(), lost_alpha or slight.lost_alpha, total.is_pooled, only_batch


class _SlightChanges:
    """Counts each run of frames that change little, by the frame before it and those changes."""

    def __init__(self, total: RunningHistogram, alpha: Sequence[AlphaSupport]) -> None:
        self.count, self.lost_alpha = 0, False
        self._total, self._alpha = total, alpha
        self._run: list[tuple[Pixels, Pixels]] = []  # the old and new colours in each frame

    def others(self, changes: Iterable[Change]) -> Iterator[Pixels]:
        """Yield the frames that are to be counted whole. All of a short animation's are."""
        start = before = np.empty((0, 0, 3), np.uint8)
        seen = waiting = 0
        for frame, changed in changes:
            seen += frame[..., 0].size
            if changed is None or seen <= _BATCH_PIXELS:
                self._finish_run(start)
                start, waiting = frame, 0
                yield frame
            else:
                self._run.append((pixels_at(before, changed), pixels_at(frame, changed)))
                self.count, waiting = self.count + 1, waiting + len(changed)
                if waiting > _BATCH_PIXELS // 8 or len(self._run) == _MOST_RUN_FRAMES:
                    self._finish_run(start)
                    start, waiting = frame, 0
            before = frame
        self._finish_run(start)

    def _finish_run(self, start: Pixels) -> None:
        if not self._run:
            return
        first, _ = count_pixels([_limited(start, self._alpha)])
        old, new = (np.hstack(colors)[0] for colors in zip(*self._run, strict=True))
        limited = _limited(new, self._alpha)
        self.lost_alpha |= limited is not new
        # A change lasts to the end of the run, or until a later one takes its colour away again.
        frames_left = np.arange(len(self._run), 0, -1.0).repeat([c.shape[1] for c, _ in self._run])
        found = count_weighted(
            (first.colors, first.counts * len(self._run)),
            (limited, frames_left),
            (_limited(old, self._alpha), -frames_left),
        )
        occurs = found.counts > 0
        self._total.add(count_weighted((found.colors[occurs], found.counts[occurs])))
        self._run = []
