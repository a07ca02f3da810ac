"""From a source's frames to those that are quantized: chosen by time, resized, and checked."""

import itertools
import operator
from collections.abc import Iterable, Iterator, Sequence, Sized
from dataclasses import dataclass, field, replace

from quantize.choices import MAX_PIXELS
from quantize.color.alpha import lay_over, limit_alpha
from quantize.color.arrays import Pixels
from quantize.errors import QuantizeError
from quantize.files.decode.opening import MAX_FRAMES, check_sizes
from quantize.files.formats import check_count, check_side, fit_metadata, fit_timing
from quantize.files.picture import Clip, Metadata
from quantize.options import Options

Timed = tuple[Pixels, float]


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

    def __post_init__(self) -> None:
        self.target, pins = self.options.format, self.options.search.pins
        if self.target and limit_alpha(pins, self.target.alpha) is not pins:
            name = self.target.name
            raise QuantizeError(f"{name} cannot hold the alpha of a pinned colour: write png")

    def __length_hint__(self) -> int:
        """A video reckons with the excerpt itself. For other clips, that leaves it unknown."""
        is_whole = isinstance(self.clip, Sized)
        return 0 if is_whole and self.options.excerpt else operator.length_hint(self.clip)

    def __iter__(self) -> Iterator[Pixels]:
        target = self.target
        notes: list[str] = []
        durations = []
        for frame, duration in self._resized(self._chosen(notes)):
            if target:
                check_side(max(frame.shape[:2]), target)
            durations.append(float(duration))
            yield frame
        if self._count not in (None, len(durations)):
            raise QuantizeError("it changed while it was being read")
        self._count = len(durations)
        self.metadata = self._with_durations(self.clip.metadata, durations, notes)
        self.notes = (*self.clip.notes, *notes)

    def _chosen(self, notes: list[str]) -> Iterator[Timed]:
        frames, animation = iter(self.clip), self.clip.metadata.animation
        if self.options.excerpt:
            if animation is None:
                raise QuantizeError(
                    "it is no animation or video, so fps, start and duration cannot apply. "
                    "--animate joins still images into one"
                )
            frames = itertools.chain(
                itertools.islice(frames, animation.poster), self._excerpt(frames)
            )
        elif self.target:
            check_count(operator.length_hint(self.clip), self.clip.metadata, self.target)
        if self.target and animation:
            return fit_timing(frames, animation, self.target, notes)
        return frames

    def _excerpt(self, frames: Iterable[Timed]) -> Iterator[Timed]:
        excerpt, is_empty = self.options.excerpt, True
        for timed in excerpt.of(frames):
            is_empty = False
            yield timed
        if is_empty:
            raise QuantizeError(f"it ends before the start at {excerpt.start / 1000:g} s")

    def _resized(self, frames: Iterable[Timed]) -> Iterator[Timed]:
        """Also lay frames over the background, and limit their size before and after."""
        how, limit = self.options.resize, self.options.max_pixels
        background, sizes, total = self.options.background, [], 0
        for frame, duration in frames:
            height, width = frame.shape[:2]
            size = how.size_for(frame) if how else (width, height)
            sizes.append(max(size, (width, height), key=lambda each: each[0] * each[1]))
            area = sizes[-1][0] * sizes[-1][1]
            total += area
            if total > limit if limit else area > MAX_PIXELS or len(sizes) > MAX_FRAMES:
                check_sizes(sizes, limit)
            frame = how.apply(frame) if how else frame
            yield frame if background is None else lay_over(frame, background), duration

    def _with_durations(
        self, metadata: Metadata, durations: Sequence[float], notes: list[str]
    ) -> Metadata:
        if self.target:
            return fit_metadata(metadata, durations, self.target, notes)
        timing = metadata.animation and replace(metadata.animation, durations=tuple(durations))
        return replace(metadata, animation=timing)
