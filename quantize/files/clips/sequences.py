"""Still images in a row, as the frames of an animation."""

import operator
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

import numpy as np

from quantize.choices import IMAGE_EXTENSIONS
from quantize.color.arrays import Pixels
from quantize.color.resize import Resize
from quantize.errors import FileError, QuantizeError
from quantize.files.decode.any_image import Source
from quantize.files.decode.frames import Frames
from quantize.files.disk import PathLike, is_special
from quantize.files.picture import Animation, Metadata
from quantize.files.spool import FrameSpool

_DEFAULT_PERIOD = 100.0
_NUMBER = re.compile(r"([0-9]+)")


def natural_key(name: str) -> list[str | int]:
    """Sort by this, and 2 comes before 10."""
    parts = _NUMBER.split(name.casefold())
    return [int(part) if number % 2 else part for number, part in enumerate(parts)]


def in_numbered_order(names: Sequence[str]) -> list[str]:
    """Sort names that differ only in their numbers, as a shell does not. Keep any other order."""
    is_series = len({_NUMBER.sub("0", name) for name in names}) == 1
    return sorted(names, key=natural_key) if is_series else list(names)


def images_in(folder: PathLike) -> list[Path]:
    """Return a folder's images in natural order."""
    try:
        paths = sorted(Path(folder).iterdir(), key=lambda path: (natural_key(path.name), path.name))
    except OSError as error:
        raise FileError.from_system("list", folder, error) from None
    found = [
        path
        for path in paths
        if path.suffix.lower() in IMAGE_EXTENSIONS and path.name[0] != "." and not is_special(path)
    ]
    if not found:
        raise QuantizeError(f"{folder}: no images in this folder")
    return found


class ImageSequence:
    """Images that each show for `period` milliseconds. They must be of one size after `resize`.

    `metadata` is the first one's. Sources that can be taken only once are kept in a spool.
    """

    def __init__(
        self,
        sources: Iterable[Source],
        open_image: Callable[[Source], AbstractContextManager[Frames]],
        period: float,
        resize: Resize | None,
    ) -> None:
        self.metadata = Metadata(Animation((), plays=0))
        self.notes: tuple[str, ...] = ()
        self._sources, self._period, self._resize = sources, period or _DEFAULT_PERIOD, resize
        self._open_image = open_image
        self._spool = None if isinstance(sources, Sequence | np.ndarray) else FrameSpool()

    def __length_hint__(self) -> int:
        return len(self._spool or ()) or operator.length_hint(self._sources)

    def __iter__(self) -> Iterator[tuple[Pixels, float]]:
        if self._spool:
            yield from ((frame, self._period) for frame in self._spool)
            return
        first: tuple[str, tuple[int, int]] | None = None
        for number, source in enumerate(self._sources):
            name = os.fspath(source) if isinstance(source, str | os.PathLike) else f"frame {number}"
            pixels = self._read(source, name, is_first=first is None)
            size = self._resize.size_for(pixels) if self._resize else pixels.shape[1::-1]
            first = first or (name, size)
            if size != first[1]:
                raise _unequal(first, (name, size), resized=self._resize is not None)
            if self._spool is not None:
                pixels = pixels.copy()  # a generator may draw each frame into the same array
                self._spool.append(pixels)
            yield pixels, self._period
        if first is None:
            raise QuantizeError("there are no frames")

    def _read(self, source: Source, name: str, *, is_first: bool) -> Pixels:
        with self._open_image(source) as frames:
            if len(frames) > 1:
                raise QuantizeError(f"{name} is no still image: it has {len(frames)} frames")
            if is_first:
                self.metadata = replace(frames.metadata, animation=self.metadata.animation)
            elif frames.metadata.profile != self.metadata.profile:
                raise QuantizeError(f"{name} has another colour profile: leave out --keep-profile")
            self.notes = tuple(dict.fromkeys([*self.notes, *frames.notes]))
            (frame,) = frames
        return frame.pixels


def _unequal(
    first: tuple[str, tuple[int, int]], other: tuple[str, tuple[int, int]], *, resized: bool
) -> QuantizeError:
    (first_name, (width, height)), (name, size) = first, other
    return QuantizeError(
        f"{name} is {size[0]}x{size[1]}{' when resized' * resized}, but {first_name} is "
        f"{width}x{height}: --resize '{width}x{height}!' makes all frames that size"
    )
