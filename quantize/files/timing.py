"""Choose an animation's frames by time. All times are in milliseconds."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")

GIF_TICK = 10
SHORTEST_GIF_DELAY = 2 * GIF_TICK  # ms: browsers take one tick or less for no delay at all
SHORTEST_DELAY = 11  # ms: in APNG and WebP too, browsers take 10 or less for no delay at all
LONGEST_DELAY = 0xFFFF * GIF_TICK  # ms, which every animated format can time
MOST_PLAYS = 0xFFFF  # which every animated format can count
_UNTIMED = 100.0  # ms for which browsers show a frame without a delay
# Sums of durations such as 1000 / 30 miss whole numbers by far less than this.
_SLACK = 1e-3


@dataclass(frozen=True)
class Excerpt:
    """Which frames to take: those from `start` to `stop`, each shown for at least `period`.

    `start` and `stop` are times of the source. `period` holds once it is played at `speed`.
    """

    start: float = 0.0
    stop: float = math.inf
    period: float = 0.0
    speed: float = 1.0

    def __bool__(self) -> bool:
        return self != Excerpt()

    def of(self, frames: Iterable[tuple[Item, float]]) -> Iterator[tuple[Item, float]]:
        """Yield the frames that are taken, with their new durations."""
        timed = ((frame, as_played(duration)) for frame, duration in frames)
        trimmed = _trim(timed, self.start, self.stop)
        played = ((frame, duration / self.speed) for frame, duration in trimmed)
        return _thin(played, self.period) if self.period else played


@dataclass(frozen=True)
class Playback:
    """How the frames that were taken are played.

    Attributes:
        plays: 0 for ever, and None for as often as the source says.
        pause: the time that is added to the frame that plays last.
    """

    plays: int | None = None
    pause: float = 0.0
    reverses: bool = False
    bounces: bool = False

    def order(self, count: int) -> list[int]:
        """Return the numbers of `count` frames as they play."""
        numbers = list(range(count))[:: -1 if self.reverses else 1]
        return numbers + numbers[-2:0:-1] if self.bounces else numbers


def as_played(duration: float) -> float:
    return duration or _UNTIMED


def with_pause(durations: list[float], pause: float) -> list[float]:
    return [*durations[:-1], as_played(durations[-1]) + pause] if pause else durations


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


def without_short_frames(
    frames: Iterable[tuple[Item, float]], shortest: float
) -> Iterator[tuple[Item, float]]:
    """Give a frame the time of those after it, until it lasts `shortest`. The total is kept.

    A frame that lasts so long by itself is never dropped.
    """
    waiting = None
    for frame, duration in frames:
        if waiting and max(waiting[1], duration) < shortest:
            waiting = waiting[0], waiting[1] + duration
            continue
        if waiting:
            yield waiting
        waiting = frame, duration
    if waiting:
        yield waiting


def at_least(
    frames: Iterable[tuple[Item, float]], shortest: float, notes: list[str]
) -> Iterator[tuple[Item, float]]:
    """Drop the frames that a browser would slow down, and note how many they were."""
    arrivals, kept = itertools.count(), 0
    counted = (timed for timed, _ in zip(frames, arrivals, strict=False))
    for timed in _thin(counted, shortest, keeps_last=True):
        kept += 1
        yield timed
    if (arrived := next(arrivals)) > kept:
        notes.append(
            f"browsers show its frames for at least {shortest} ms, so "
            f"{arrived - kept} of the {arrived} frames were dropped to keep its speed"
        )


def for_gif(
    frames: Iterable[tuple[Item, float]], notes: list[str] | None = None
) -> Iterator[tuple[Item, float]]:
    """Give frames delays that browsers will keep to. One that lasts too long is repeated."""
    for frame, duration in at_least(frames, SHORTEST_GIF_DELAY, [] if notes is None else notes):
        parts = max(1, math.ceil(duration / LONGEST_DELAY))
        yield from [(frame, duration / parts)] * parts
