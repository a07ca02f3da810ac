"""Choose an animation's frames by time. All times are in milliseconds."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")

GIF_TICK = 10
SHORTEST_GIF_DELAY = 2 * GIF_TICK  # ms: browsers take one tick or less for no delay at all
_UNTIMED = 100.0  # ms for which browsers show a frame without a delay
# Sums of durations such as 1000 / 30 miss whole numbers by far less than this.
_SLACK = 1e-3


@dataclass(frozen=True)
class Excerpt:
    """Which frames to take: those from `start` to `stop`, each shown for at least `period`."""

    start: float = 0.0
    stop: float = math.inf
    period: float = 0.0

    def __bool__(self) -> bool:
        return self != Excerpt()

    def of(self, frames: Iterable[tuple[Item, float]]) -> Iterator[tuple[Item, float]]:
        """Yield the frames that are taken, with their new durations."""
        timed = ((frame, duration or _UNTIMED) for frame, duration in frames)
        trimmed = _trim(timed, self.start, self.stop)
        return _thin(trimmed, self.period) if self.period else trimmed


def in_ticks(durations: Iterable[float], tick: int) -> list[int]:
    """Round to whole ticks. Rounding the running time rather than each duration keeps the total."""
    ends = (math.floor((end + _SLACK) / tick + 0.5) for end in itertools.accumulate(durations))
    return [end - start for start, end in itertools.pairwise([0, *ends])]


def _trim(
    frames: Iterable[tuple[Item, float]], start: float, stop: float
) -> Iterator[tuple[Item, float]]:
    """Yield the frames that show between two times, each for as long as it shows between them."""
    begins = 0.0
    for frame, duration in frames:
        ends = begins + duration
        if ends > start + _SLACK:
            yield frame, min(ends, stop) - max(begins, start)
        if ends >= stop - _SLACK:
            return
        begins = ends


def _thin(
    frames: Iterable[tuple[Item, float]], shortest: float, *, keeps_last: bool = False
) -> Iterator[tuple[Item, float]]:
    """Make each frame last at least `shortest`, and keep the total time to within that.

    A frame waits until the one before has had its time, and is dropped if its own is over by then.
    With `keeps_last`, a last frame that would be dropped takes the place of the one before.
    A frame without any duration stays as it is.
    """
    now = shown_until = 0.0
    waiting = None
    for frame, duration in frames:
        delay = shown_until - now if shown_until > now + _SLACK else 0.0
        now += duration
        if waiting is None or now > shown_until + _SLACK or not duration:
            if waiting:
                yield waiting
            waiting = frame, duration and max(duration - delay, shortest)
            shown_until += waiting[1]
    if waiting:
        yield (frame, waiting[1]) if keeps_last else waiting


def for_gif(frames: Iterable[tuple[Item, float]]) -> Iterator[tuple[Item, float]]:
    """Give frames delays that browsers will keep to."""
    return _thin(frames, SHORTEST_GIF_DELAY, keeps_last=True)
