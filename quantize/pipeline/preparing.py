"""From a source's frames to those that are quantized: chosen by time, framed, and put in order."""

import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from dataclasses import dataclass, field, replace

from quantize.choices import MAX_PIXELS
from quantize.color.alpha import lay_over, limit_alpha
from quantize.color.arrays import Pixels
from quantize.errors import QuantizeError
from quantize.files.decode.opening import MAX_FRAMES, check_sizes
from quantize.files.formats import GIF, PNG, check_count, check_side, fit_metadata, fit_timing
from quantize.files.picture import Animation, Clip, Metadata
from quantize.files.spool import FrameSpool
from quantize.files.timing import SHORTEST_DELAY, at_least, with_pause
from quantize.options import Options
from quantize.streaming.progress import by_frame

Timed = tuple[Pixels, float]
Deferred = tuple[Callable[[], Pixels], float]
"""A way to get a frame, which is not taken if the frame is dropped, and its milliseconds."""


@dataclass(eq=False)
class Prepared:
    """A clip as `options` and their format want it. Each loop reads it from its start.

    `metadata` and `notes` are complete when a loop has come to its end.
    """

    clip: Clip
    options: Options
    metadata: Metadata = field(default_factory=Metadata)
    notes: tuple[str, ...] = ()
    _count: int | None = None
    _spooled: tuple[FrameSpool, list[float]] | None = None

    def __post_init__(self) -> None:
        self.target, pins = self.options.format, self.options.search.pins
        if self.target and limit_alpha(pins, self.target.alpha) is not pins:
            name = self.target.name
            raise QuantizeError(f"{name} cannot hold the alpha of a pinned colour: write png")
        if self.clip.metadata.animation is None and (given := self.options.for_animations):
            raise QuantizeError(
                f"it is no animation or video, so {' and '.join(given)} cannot apply. "
                "--animate joins still images into one"
            )

    def __length_hint__(self) -> int:
        """A video reckons with the excerpt itself. For other clips, that leaves it unknown."""
        is_whole = isinstance(self.clip, Sized)
        count = 0 if is_whole and self.options.excerpt else operator.length_hint(self.clip)
        return len(self.options.playback.order(count))

    def __iter__(self) -> Iterator[Pixels]:
        target, playback = self.target, self.options.playback
        notes: list[str] = []
        durations = []
        frames = self._framed(self._chosen(notes))
        if playback.reverses or playback.bounces:
            frames = self._reordered(frames)
        for frame, duration in frames:
            if target:
                check_side(max(frame.shape[:2]), target)
            durations.append(float(duration))
            yield frame
        if self._count is None:
            self._count, durations = len(durations), with_pause(durations, playback.pause)
            self.metadata = self._with_timing(self.clip.metadata, durations, notes)
            self.notes = (*self.clip.notes, *notes)
        elif self._count != len(durations):
            raise QuantizeError("it changed while it was being read")

    def _chosen(self, notes: list[str]) -> Iterator[Deferred]:
        frames, animation = _deferred(self.clip), self.clip.metadata.animation
        if animation and self.options.excerpt:
            frames = itertools.chain(
                itertools.islice(frames, animation.poster), self._excerpt(frames, notes)
            )
        elif self.target:
            check_count(operator.length_hint(self.clip), self.clip.metadata, self.target)
        if self.target and animation:
            return fit_timing(frames, animation, self.target, notes)
        return frames

    def _excerpt(self, frames: Iterable[Deferred], notes: list[str]) -> Iterator[Deferred]:
        excerpt, is_empty = self.options.excerpt, True
        if getattr(self.clip, "takes_fps_as_rate", False):
            excerpt = replace(excerpt, period=0.0)
        frames = excerpt.of(frames)
        if excerpt.speed > 1 and self.target != GIF:  # a GIF has a limit of its own
            frames = at_least(frames, SHORTEST_DELAY, notes)
        for timed in frames:
            is_empty = False
            yield timed
        if is_empty:
            raise QuantizeError(f"it ends before the start at {excerpt.start / 1000:g} s")

    def _framed(self, frames: Iterable[Deferred]) -> Iterator[Timed]:
        """Also lay frames over the background, and limit their size before and after."""
        framing, limit = self.options.framing, self.options.max_pixels
        background, sizes, total = self.options.background, [], 0
        for get_frame, duration in frames:
            frame = get_frame()
            size, (height, width) = framing.size_for(frame), frame.shape[:2]
            sizes.append(max(size, (width, height), key=lambda each: each[0] * each[1]))
            area = sizes[-1][0] * sizes[-1][1]
            total += area
            if total > limit if limit else area > MAX_PIXELS or len(sizes) > MAX_FRAMES:
                check_sizes(sizes, limit)
            frame = framing.apply(frame)
            yield frame if background is None else lay_over(frame, background), duration

    def _reordered(self, frames: Iterable[Timed]) -> Iterator[Timed]:
        """Decoders only go forward, so the frames wait in a spool. Later loops read only that."""
        if self._spooled is None:
            spool, durations = FrameSpool(), []
            for frame, duration in by_frame("Reversing", frames, None):
                spool.append(frame)
                durations.append(duration)
            self._spooled = spool, durations
        (spool, durations), animation = self._spooled, self.clip.metadata.animation
        first = int(bool(animation and animation.poster and self.target in (None, PNG)))
        played = self.options.playback.order(len(spool) - first)
        for number in [*range(first), *(first + each for each in played)]:
            yield spool[number], durations[number]

    def _with_timing(
        self, metadata: Metadata, durations: Sequence[float], notes: list[str]
    ) -> Metadata:
        if timing := metadata.animation:
            metadata = replace(metadata, animation=self._played(timing, durations))
        return fit_metadata(metadata, durations, self.target, notes) if self.target else metadata

    def _played(self, timing: Animation, durations: Sequence[float]) -> Animation:
        plays = self.options.playback.plays
        return replace(
            timing,
            durations=tuple(durations),
            plays=timing.plays if plays is None else plays,
            joins_repeats=timing.joins_repeats or self.options.perceptual is not None,
        )


def _deferred(clip: Clip) -> Iterator[Deferred]:
    if hasattr(clip, "deferred"):
        yield from clip.deferred()
    else:
        yield from (((lambda frame=frame: frame), duration) for frame, duration in clip)
