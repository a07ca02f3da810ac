"""Temporal look-ahead: decide which pixels of an animation's frame to redraw, and in what colour.

A pixel that is drawn once may show for many frames. Its lifetime is estimated by following it
through the next frames until it differs too much. It aims at its mean over that time, which is a
temporal denoiser, and its error weighs more the longer it will last.

A pixel is only open to redrawing once the aims around it have drifted from those last drawn
(conditional replenishment). Redrawing it sooner would cost bytes, and only stir the dither.
"""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ffkm_core.arrays import Flags
from ffkm_core.runtime.threads import parallel_map
from quantize.color.arrays import OPAQUE, Colors, Float32s, Pixels
from quantize.color.lookup import positions
from quantize.files.encode.changes import Region
from quantize.perceptual.pixels.kernels.lifetimes import LUMA, Lifetimes, Planes, follow
from quantize.perceptual.pixels.regions import strips
from quantize.perceptual.planes import blur, gaussian

_MAX_AHEAD = 10  # frames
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


@dataclass(frozen=True, eq=False)
class FrameUpdate:
    """A frame to be drawn. Its arrays are only valid until the next one is asked for.

    Attributes:
        is_open: the pixels that may change. The others stay as they show.
        aims: the colours to draw.
        weights: by how much to multiply the errors of open pixels.
        following_alpha: that of the next frame, if there is one and it has alpha.
    """

    is_open: Flags
    aims: Pixels
    weights: Float32s
    following_alpha: Planes | None = None


def frame_updates(
    frames: Iterable[Pixels], held: Colors, lossiness: float, *, has_alpha: bool
) -> Iterator[FrameUpdate]:
    """Read a few frames ahead. The first frame is all open, as is any change to a `held` colour."""
    coming, channels = iter(frames), 3 + has_alpha
    first = next(coming)
    window = deque(itertools.islice(coming, min(_MAX_BYTES_AHEAD // first.nbytes + 1, _MAX_AHEAD)))
    if not window:  # a still picture
        whole = first.shape[:2]
        yield FrameUpdate(
            np.broadcast_to(True, whole), first, np.broadcast_to(np.float32(1), whole)
        )
        return
    tracker = _Tracker(_planes(first, channels), held, lossiness)
    window = deque(_planes(window.popleft(), channels) for _ in range(len(window)))
    yield tracker.advance(tracker.frame, window)
    while window:
        window.extend(_planes(frame, channels) for frame in itertools.islice(coming, 1))
        yield tracker.advance(window.popleft(), window)


def _planes(frame: Pixels, channels: int) -> Planes:
    planes = np.empty((channels, *frame.shape[:2]), np.uint8)
    for channel, plane in enumerate(planes):
        plane[:] = frame[..., channel] if channel < frame.shape[2] else OPAQUE
    return planes


class _Tracker:
    """Remembers what each pixel aimed at when it was last open, and if it has changed since."""

    def __init__(self, first: Planes, held: Colors, lossiness: float) -> None:
        self.frame, self._held = first, held
        tolerance = min(max(_TOLERANCE * lossiness**0.5, _MIN_TOLERANCE), _MAX_TOLERANCE)
        self._tolerance, self._drift = np.float32(tolerance), np.float32(_DRIFT * lossiness**0.5)
        self._is_first = True
        self._aims = first.copy()
        self._has_changed = np.ones(first.shape[1:], bool)
        self._weights = np.ones(first.shape[1:], np.float32)

    def advance(self, frame: Planes, ahead: Sequence[Planes]) -> FrameUpdate:
        for before, after in zip(self.frame, frame, strict=True):
            self._has_changed |= before != after
        self.frame, is_open = frame, np.zeros(self._has_changed.shape, bool)

        def decide(strip: Region) -> None:
            is_open[strip] = self._open(strip, ahead)

        parallel_map(decide, strips(self._has_changed))
        self._is_first = False
        following_alpha = ahead[0][3] if ahead and len(frame) == 4 else None
        return FrameUpdate(is_open, np.moveaxis(self._aims, 0, -1), self._weights, following_alpha)

    def _open(self, strip: Region, ahead: Sequence[Planes]) -> Flags:
        """Return the pixels of a strip that are open, and bring their aims up to date."""
        has_changed, pixels = self._has_changed[strip], self.frame[:, *strip]
        alive, aims = has_changed.astype(np.float32), self._aims[:, *strip]
        lives = Lifetimes(alive, np.ones_like(alive), np.zeros((3, *alive.shape), np.float32))
        # Estimate each changed pixel's lifetime, and its mean colour over that time.
        for later in ahead:
            follow(self.frame, later, strip[0].start, strip[1].start, self._tolerance, lives)
        means = pixels[:3] + lives.offsets / lives.spans
        # Open the areas where those means have drifted from the aims that were last drawn.
        drifts = np.einsum("c,cyx->yx", LUMA, np.square(means - aims[:3])) * has_changed
        limits = (self._drift + self._drift / lives.spans).clip(_MIN_DRIFT, _MAX_DRIFT)
        is_open = (blur(drifts[None], _DRIFT_WINDOW)[0] > limits) | self._is_first
        # A change of alpha, or to a colour that must stay exact, cannot wait.
        if len(pixels) == 4:
            is_open |= pixels[3] != aims[3]
            aims[3] = pixels[3]
        if len(self._held):
            is_held = positions(np.stack(tuple(pixels), axis=-1), self._held) >= 0
            is_open |= is_held
            np.copyto(means, pixels[:3], where=is_held)
        is_open &= has_changed
        has_changed &= ~is_open
        # Open pixels take their new aims. A masked copy would branch on every pixel.
        aims[:3] += (np.rint(means).astype(np.uint8) - aims[:3]) * is_open
        self._weights[strip] = lives.spans ** np.float32(_LIFETIME_POWER)
        return np.asarray(is_open)
