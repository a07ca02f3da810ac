"""Temporal look-ahead: decide which pixels of an animation's frame to redraw, and in what colour.

A pixel that is drawn once may show for many frames. Its lifetime is estimated by following it
through the next frames until it differs too much. It aims at its mean over that time, which is a
temporal denoiser, and its error weighs more the longer it will last.

A pixel is only open to redrawing once the aims around it have drifted from those last drawn
(conditional replenishment). Redrawing it sooner would cost bytes, and only stir the dither.
"""

import itertools
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Flags, Indices
from ffkm_core.runtime.threads import parallel_map, spans
from quantize.color.arrays import OPAQUE, Colors, Float32s, Pixels
from quantize.color.lookup import positions
from quantize.files.timing import as_played
from quantize.perceptual.pixels.kernels.lifetimes import LUMA, Lifetimes, Planes, follow
from quantize.perceptual.pixels.regions import boxes
from quantize.perceptual.planes import blur, gaussian
from quantize.streaming.deltas import pixels_at, with_changes

_MAX_AHEAD = 10  # frames
_LONGEST_USUAL_FRAME = 125.0  # ms: slower frames are seen one by one, and not as motion
_MAX_BYTES_AHEAD = 64 << 20  # large frames get a shorter window
# A lifetime ends at a squared difference, in sRGB levels, of _TOLERANCE * sqrt(lossiness).
_TOLERANCE = 64.0
_MIN_TOLERANCE = 0.1  # under any change of one level, and safe to divide by
_MAX_TOLERANCE = 28.0  # more would blur what moves
_LIFETIME_POWER = 0.3  # in an error's weight; 0.5 counts all frames alike, but eyes follow motion
LASTING_WEIGHT = (1 + _MAX_AHEAD) ** (2 * _LIFETIME_POWER)
"""How much more a squared error counts where nothing moves."""
# An area opens at a mean squared drift, in sRGB levels, of _DRIFT * sqrt(lossiness), or up to twice
# that where a short lifetime leaves more noise.
_DRIFT = 5.0
_MIN_DRIFT = 0.7  # with less, a fade would open its pixels one by one, which cannot be dithered
_MAX_DRIFT = 3.0  # with more, a fade's steps would show
_DRIFT_WINDOW = gaussian(1.3, 3)
_PART_PIXELS = 1 << 15  # changed pixels are decided on so many at a time, to fit the cache
_MIN_PART_ROWS = 24  # with fewer, most of a blur would lie at an edge
_DENSE_SHARE = 0.5  # of some rows' pixels: where more have changed, none is picked out


@dataclass(frozen=True, eq=False)
class FrameUpdate:
    """A frame to be drawn. Its arrays are only valid until the next one is asked for.

    Attributes:
        is_open: the pixels that may change. The others stay as they show.
        aims: the colours to draw.
        weights: by how much to multiply the errors of open pixels.
        following_alpha: that of the next frame that differs, if there is one and it has alpha.
        count: how many equal frames in a row it stands for.
    """

    is_open: Flags
    aims: Pixels
    weights: Float32s
    following_alpha: NDArray[np.uint8] | None = None
    count: int = 1


@dataclass(eq=False)
class _Run:
    """`count` equal frames, `length` usual ones long. `changed` are their `changed_pixels`."""

    planes: Planes
    changed: Indices | None
    length: int
    count: int = 1


def frame_lengths(durations: Sequence[float]) -> list[int]:
    """Return how many usual frames each lasts, so that a held one is drawn like a run of them."""
    usual = min(statistics.median_low(map(as_played, durations)), _LONGEST_USUAL_FRAME)
    return [max(1, round(as_played(duration) / usual)) for duration in durations]


def frame_updates(
    frames: Iterable[Pixels],
    lengths: Iterable[int],
    held: Colors,
    lossiness: float,
    *,
    has_alpha: bool,
) -> Iterator[FrameUpdate]:
    """Read a few frames ahead. The first frame is all open, as is any change to a `held` colour."""
    coming = iter(frames)
    starting = list(itertools.islice(coming, 2))
    first, shape = starting[0], starting[0].shape[:2]
    if len(starting) == 1:  # a still picture
        yield FrameUpdate(
            np.broadcast_to(True, shape), first, np.broadcast_to(np.float32(1), shape)
        )
        return
    reach = min(_MAX_BYTES_AHEAD // first.nbytes + 1, _MAX_AHEAD)
    runs = _runs(itertools.chain(starting, coming), lengths, 3 + has_alpha)
    window = deque(itertools.islice(runs, reach))
    tracker = _Tracker(window[0].planes, shape, held, lossiness)
    while window:
        window.extend(itertools.islice(runs, 1))
        yield tracker.advance(window.popleft(), window)


def _runs(frames: Iterable[Pixels], lengths: Iterable[int], channels: int) -> Iterator[_Run]:
    run = None
    for (frame, changed), length in zip(with_changes(frames), lengths, strict=False):
        if run is None or changed is None:
            planes = _planes(frame, channels)
        elif len(changed):
            planes = run.planes.copy()
            planes[:, changed] = _planes(pixels_at(frame, changed), channels)
        else:
            run.count, run.length = run.count + 1, run.length + length
            continue
        if run:
            yield run
        run = _Run(planes, changed, length)
    assert run is not None
    yield run


def _planes(frame: Pixels, channels: int) -> Planes:
    planes = np.empty((channels, *frame.shape[:2]), np.uint8)
    for channel, plane in enumerate(planes):
        plane[:] = frame[..., channel] if channel < frame.shape[2] else OPAQUE
    return planes.reshape(channels, -1)


class _Tracker:
    """Remembers what each pixel aimed at when it was last open, and if it has changed since."""

    def __init__(
        self, first: Planes, shape: tuple[int, ...], held: Colors, lossiness: float
    ) -> None:
        self._frame, self._shape, self._held = first, shape, held
        tolerance = min(max(_TOLERANCE * lossiness**0.5, _MIN_TOLERANCE), _MAX_TOLERANCE)
        self._tolerance, self._drift = np.float32(tolerance), np.float32(_DRIFT * lossiness**0.5)
        self._is_first = True
        self._aims = first.copy()
        self._has_changed = np.ones(first.shape[1], bool)
        self._weights = np.ones(first.shape[1], np.float32)

    def advance(self, run: _Run, ahead: Sequence[_Run]) -> FrameUpdate:
        if run.changed is None:
            for before, after in zip(self._frame, run.planes, strict=True):
                self._has_changed |= before != after
        else:
            self._has_changed[run.changed] = True
        self._frame, shape = run.planes, self._shape
        is_open = np.zeros(len(self._has_changed), bool)
        parallel_map(lambda rows: self._open(rows, run.length, ahead, is_open), self._parts())
        self._is_first = False
        return FrameUpdate(
            is_open.reshape(shape),
            self._aims.T.reshape(*shape, -1),
            self._weights.reshape(shape),
            ahead[0].planes[3].reshape(shape) if ahead and len(self._frame) == 4 else None,
            run.count,
        )

    def _parts(self) -> list[slice]:
        """Return runs of rows that share the changed pixels about evenly."""
        marks = self._has_changed.reshape(self._shape)
        if (count := np.count_nonzero(marks)) <= _PART_PIXELS:
            return [slice(0, len(marks))] if count else []
        rows = max(_MIN_PART_ROWS, len(marks) * _PART_PIXELS // int(count))
        return [slice(*span) for span in spans(len(marks), rows)]

    def _open(self, rows: slice, length: int, ahead: Sequence[_Run], opened: Flags) -> None:
        """Mark the pixels of some rows that are open, and bring their aims up to date."""
        width = self._shape[1]
        span = slice(rows.start * width, rows.stop * width)
        marks = self._has_changed[span]
        is_dense = np.count_nonzero(marks) > _DENSE_SHARE * len(marks)
        within = slice(None) if is_dense else np.flatnonzero(marks)

        def picked(planes: NDArray[Any]) -> NDArray[Any]:
            if isinstance(within, slice):
                return planes[..., span].copy()
            return np.asarray(planes.take(within + span.start, axis=-1))

        has_changed, pixels, aims = map(picked, (self._has_changed, self._frame, self._aims))
        # Estimate each changed pixel's lifetime, and its mean colour over that time.
        alive, left = has_changed.astype(np.float32), _MAX_AHEAD + 1 - min(length, _MAX_AHEAD + 1)
        lived = np.full_like(alive, _MAX_AHEAD + 1 - left)
        lives = Lifetimes(alive, lived, np.zeros((3, len(alive)), np.float32))
        for later in ahead:
            if frames := min(later.length, left):
                follow(pixels, picked(later.planes), np.float32(frames), self._tolerance, lives)
                left -= frames
        means = pixels[:3] + lives.offsets / lives.spans
        # Open the areas where those means have drifted from the aims that were last drawn.
        drifts = np.zeros(len(marks), np.float32)
        drifts[within] = np.einsum("c,cn->n", LUMA, np.square(means - aims[:3])) * has_changed
        plane = drifts.reshape(-1, width)
        for box in boxes(marks.reshape(-1, width)):
            plane[box] = blur(plane[box][None].copy(), _DRIFT_WINDOW)[0]
        limits = (self._drift + self._drift / lives.spans).clip(_MIN_DRIFT, _MAX_DRIFT)
        is_open = (drifts[within] > limits) | self._is_first
        # A change of alpha, or to a colour that must stay exact, cannot wait.
        if len(pixels) == 4:
            is_open |= pixels[3] != aims[3]
            aims[3] = pixels[3]
        if len(self._held):
            is_held = positions(np.stack(tuple(pixels), axis=-1)[None], self._held)[0] >= 0
            is_open |= is_held
            np.copyto(means, pixels[:3], where=is_held)
        is_open &= has_changed
        # Open pixels take their new aims. A masked copy would branch on every pixel.
        aims[:3] += (np.rint(means).astype(np.uint8) - aims[:3]) * is_open
        self._aims[:, span][:, within] = aims
        self._weights[span][within] = lives.spans ** np.float32(_LIFETIME_POWER)
        opened[span][within], marks[within] = is_open, has_changed & ~is_open
