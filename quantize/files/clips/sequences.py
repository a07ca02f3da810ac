"""Still images in a row, as the frames of an animation."""

import functools
import operator
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ffkm_core.runtime.threads import parallel_map, thread_count
from quantize.choices import IMAGE_EXTENSIONS
from quantize.color.arrays import Pixels
from quantize.color.resize import Framing, pad
from quantize.errors import FileError, QuantizeError, about
from quantize.files.clips.ordering import in_natural_order
from quantize.files.clips.shared_white import SharedWhite, sharing
from quantize.files.decode.any_image import Source
from quantize.files.decode.frames import Frames
from quantize.files.decode.opening import check_sizes
from quantize.files.disk import PathLike, is_special
from quantize.files.picture import Animation, Metadata
from quantize.files.spool import FrameSpool
from quantize.streaming.sequences import in_batches

_DEFAULT_PERIOD = 100.0  # ms
_MOST_AT_ONCE = 4  # frames that are decoded, to limit memory


def images_in(folder: PathLike) -> list[Path]:
    """Return a folder's images in natural order."""
    try:
        names = [path.name for path in Path(folder).iterdir() if path.name[0] != "."]
    except OSError as error:
        raise FileError.from_system("list", folder, error) from None
    images = in_natural_order(name for name in names if name.lower().endswith(IMAGE_EXTENSIONS))
    if not (found := [path for name in images if not is_special(path := Path(folder, name))]):
        raise QuantizeError(f"{folder}: no images in this folder")
    return found


class ImageSequence:
    """Images that each show for `period` milliseconds. They must be of one size after `framing`.

    `metadata` is the first one's. Sources that can be taken only once are kept in a spool.
    """

    takes_fps_as_rate = True  # for other clips it is the most to keep

    def __init__(
        self,
        sources: Iterable[Source],
        open_image: Callable[[Source], AbstractContextManager[Frames]],
        period: float,
        framing: Framing,
    ) -> None:
        self.metadata = Metadata(Animation((), plays=0))
        self.notes: tuple[str, ...] = ()
        self._sources, self._period, self._framing = sources, period or _DEFAULT_PERIOD, framing
        self._open_image, self._white = open_image, SharedWhite()
        self._spool = None if isinstance(sources, Sequence | np.ndarray) else FrameSpool()

    def __length_hint__(self) -> int:
        return len(self._spool or ()) or operator.length_hint(self._sources)

    def __iter__(self) -> Iterator[tuple[Pixels, float]]:
        padded_size = self._largest_size if self._framing.pads else None
        first: tuple[str, tuple[int, int]] | None = None
        for name, pixels in self._named_frames():
            pixels = pad(pixels, padded_size) if padded_size else pixels
            with about(name):
                size = self._framing.size_for(pixels)
            first = first or (name, size)
            if size != first[1]:
                raise _unequal(first, (name, size), resized=self._framing.resize is not None)
            yield pixels, self._period
        if first is None:
            raise QuantizeError("there are no frames")

    @functools.cached_property
    def _largest_size(self) -> tuple[int, int]:
        """Files tell by their headers. A generator has to be run to its end."""
        sizes = [(1, 1)]
        if self._spool is None:
            for source in self._sources:
                with self._open_image(source) as frames:
                    sizes += frames.sizes
        else:
            sizes += [(frame.shape[1], frame.shape[0]) for _, frame in self._named_frames()]
        widths, heights = zip(*sizes, strict=True)
        check_sizes([(max(widths), max(heights))], None)
        return max(widths), max(heights)

    def _named_frames(self) -> Iterator[tuple[str, Pixels]]:
        if self._spool:
            yield from ((f"frame {number}", frame) for number, frame in enumerate(self._spool))
            return
        for number, (source, pixels, frames) in enumerate(self._decoded()):
            name = os.fspath(source) if isinstance(source, str | os.PathLike) else f"frame {number}"
            self._take_in(frames, name, is_first=not number)
            if self._spool is not None:
                pixels = pixels.copy()  # a generator may draw each frame into the same array
                self._spool.append(pixels)
            yield name, pixels

    def _decoded(self) -> Iterator[tuple[Source, Pixels, Frames]]:
        """Files are decoded side by side. Other sources may not bear that."""
        sources = self._sources
        are_files = self._spool is None and all(isinstance(s, str | os.PathLike) for s in sources)
        at_once = min(thread_count(), _MOST_AT_ONCE) if are_files else 1
        for batch in in_batches(sources, lambda _: 1, at_once):
            white = self._white.level
            found = parallel_map(self._decode, batch)
            if self._white.level != white and self._spool is None:
                # The first frame of floats: all must be seen before any can be scaled.
                for other in sources:
                    self._decode(other)
                found = parallel_map(self._decode, batch)
            elif white and self._white.level != white:
                raise QuantizeError(
                    f"a frame runs to {self._white.level:g}, but those before it were taken to "
                    f"run to {white:g}: give the frames as a list, so that all are seen first"
                )
            yield from ((source, *each) for source, each in zip(batch, found, strict=True))

    def _take_in(self, frames: Frames, name: str, *, is_first: bool) -> None:
        if len(frames) > 1:
            raise QuantizeError(f"{name} is no still image: it has {len(frames)} frames")
        if is_first:
            self.metadata = replace(frames.metadata, animation=self.metadata.animation)
        elif frames.metadata.profile != self.metadata.profile:
            raise QuantizeError(f"{name} has another colour profile: leave out --keep-profile")
        self.notes = tuple(dict.fromkeys([*self.notes, *frames.notes]))

    def _decode(self, source: Source) -> tuple[Pixels, Frames]:
        with self._open_image(source) as frames, sharing(self._white):
            return next(iter(frames)).pixels, frames


def _unequal(
    first: tuple[str, tuple[int, int]], other: tuple[str, tuple[int, int]], *, resized: bool
) -> QuantizeError:
    (first_name, (width, height)), (name, size) = first, other
    return QuantizeError(
        f"{name} is {size[0]}x{size[1]}{' when resized' * resized}, but {first_name} is "
        f"{width}x{height}: --pad fills out the smaller frames, and --resize '{width}x{height}!' "
        "stretches all to that size"
    )
