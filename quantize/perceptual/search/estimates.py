"""Tell what a trial of a whole animation would give, from a trial of a small part of it."""

import functools
from dataclasses import replace

import numpy as np

from ffkm_core.arrays import Indices
from quantize.files.picture import IndexedPicture
from quantize.perceptual.search.drafts import ClipSample, RenderInput
from quantize.perceptual.search.trials import Trial
from quantize.streaming.progress import by_frame

_BURSTS = 3  # of consecutive frames, which show how the picture moves
_BURST_FRAMES = 5
_FRAME_PIXELS = 90_000  # that are taken from a frame, in bands across it
_BAND_ROWS = 32  # enough for a line of text
_MOST_SHARE = 0.25  # of all pixels: a larger sample would save too little


def take_sample(source: RenderInput) -> ClipSample | None:
    """Return some rows of some frames, unless the animation is too small for that to pay."""
    count, taken = len(source.frames), _BURSTS * _BURST_FRAMES
    if not source.is_animation or count < taken:
        return None
    height, width = source.frames[0].shape[:2]
    rows = _bands(height, width)
    if taken * len(rows) > _MOST_SHARE * count * height:
        return None
    starts = (2 * np.arange(_BURSTS) + 1) * count // (2 * _BURSTS) - _BURST_FRAMES // 2
    numbers = (starts[:, None] + np.arange(_BURST_FRAMES)).ravel().tolist()
    passing = enumerate(by_frame("Sampling", source.frames, count))
    frames = [frame[rows] for number, frame in passing if number in numbers]
    lengths = [source.lengths[number] for number in numbers]
    return ClipSample(replace(source, frames=frames, lengths=lengths), numbers)


def _bands(height: int, width: int) -> Indices:
    count = max(2, round(_FRAME_PIXELS / (_BAND_ROWS * width)))
    if count * _BAND_ROWS >= height:
        return np.arange(height)
    tops = (2 * np.arange(count) + 1) * height // (2 * count) - _BAND_ROWS // 2
    return (tops[:, None] + np.arange(_BAND_ROWS)).ravel()


class Estimate(Trial):
    """A `trial` of the sample, scaled as the `whole` is to its `part` at one same setting."""

    def __init__(self, trial: Trial, whole: Trial, part: Trial, *, is_dithered: bool) -> None:
        self._trial, self._whole, self._part = trial, whole, part
        self.flaws, self._is_dithered = trial.flaws, is_dithered

    @functools.cached_property
    def draft(self) -> IndexedPicture:
        return self._trial.draft

    @functools.cached_property
    def size(self) -> int:
        return round(self._trial.size * self._whole.size / self._part.size)

    @functools.cached_property
    def likely_size(self) -> int:
        return self.size

    @property
    def score(self) -> float:
        return _scaled(self._whole.score, self._trial.score, self._part.score)

    @property
    def figure_score(self) -> float:
        return _scaled(self._whole.figure_score, self._trial.figure_score, self._part.figure_score)

    @property
    def worst_score(self) -> float:
        """A dither is worst where most moves, which the sample may miss. A mapping is not."""
        if self._is_dithered:
            return _scaled(self._whole.worst_score, self._trial.score, self._part.score)
        return _scaled(self._whole.score, self._trial.worst_score, self._part.score)


def _scaled(score: float, after: float, before: float) -> float:
    return min(101 - (101 - score) * (101 - after) / (101 - before), 100)
