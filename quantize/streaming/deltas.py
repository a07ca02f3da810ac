"""Frames as their differences from the one before, since little moves in a screen recording."""

import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol, overload

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Indices

Array = NDArray[np.uint8]
Change = tuple[Array, Indices | None]
"""A frame and its `changed_pixels`."""

_DENSE_SHARE = 0.15  # of a frame's bytes: where more differ, the whole frame is the quicker way
_NONE: Indices = np.empty(0, np.intp)


def as_list(frame: Array) -> Array:
    """Return a frame of colours or of entries as (pixels, channels)."""
    return frame.reshape(frame.shape[0] * frame.shape[1], -1)


def changed_pixels(before: Array | None, frame: Array) -> Indices | None:
    """Return the rising places in `as_list` at which two frames differ, or None if many do."""
    if before is frame:
        return _NONE
    if before is None or before.shape != frame.shape:
        return None
    differs = (before != frame).ravel()
    if np.count_nonzero(differs) > _DENSE_SHARE * len(differs):
        return None
    places = np.flatnonzero(differs)
    if frame.ndim == 2 or not len(places):
        return places
    places //= frame.shape[2]
    return places.compress(np.append(True, places[1:] != places[:-1]))


def with_changes(frames: Iterable[Array]) -> Iterator[Change]:
    before = None
    for frame in frames:
        yield frame, changed_pixels(before, frame)
        before = frame


def pixels_at(frame: Array, places: Indices) -> Array:
    """Return some of a frame's pixels as a frame of one row."""
    return as_list(frame).take(places, axis=0).reshape(1, len(places), *frame.shape[2:])


def map_pixelwise(convert: Callable[[Array], Array], frames: Iterable[Array]) -> Iterator[Array]:
    """Yield `convert` of each frame, for a function that treats each pixel on its own."""
    for frame, changed in with_changes(frames):
        if changed is None:
            converted = convert(frame)
        elif len(changed):
            converted = converted.copy()
            _put(converted, changed, convert(pixels_at(frame, changed)))
        yield converted


def _put(frame: Array, places: NDArray[np.integer], values: Array) -> None:
    pixels = as_list(frame)
    whole = f"V{pixels.shape[1]}"  # a pixel as one item is copied several times faster
    pixels.view(whole).put(places, np.ascontiguousarray(values).reshape(-1).view(whole))


class Store(Protocol):
    """Where `Deltas` keeps its arrays."""

    def append(self, array: Array, /) -> None: ...
    def __getitem__(self, index: int, /) -> Array: ...


class Deltas(Sequence[Array]):
    """A growing list of frames, which must not be changed. `nbytes` is what it has stored."""

    def __init__(self, store: Store) -> None:
        self.nbytes = 0
        self._store, self._count = store, 0
        self._whole: list[int] = []  # the numbers of the frames that are stored whole
        self._since_whole = 0
        self._latest: tuple[int, Array] | None = None

    def append(self, frame: Array, changed: Indices | None) -> None:
        """Add a frame, given its `changed_pixels`."""
        # A whole frame now and then bounds the work of finding any other.
        if changed is None or self._since_whole > frame.nbytes or frame.size >> 32:
            self._whole.append(self._count)
            stored, self._since_whole = frame, 0
        else:
            places = changed.astype("<u4").view(np.uint8)
            stored = np.concatenate([places, pixels_at(frame, changed).ravel()])
            self._since_whole += stored.nbytes
        self._store.append(stored)
        self.nbytes += stored.nbytes
        self._count += 1

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> Array: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Array]: ...
    def __getitem__(self, index: int | slice) -> Array | Sequence[Array]:
        if isinstance(index, slice):
            return tuple(self[number] for number in range(len(self))[index])
        wanted, latest = range(len(self))[index], self._latest
        start = self._whole[bisect.bisect(self._whole, wanted) - 1]
        known, frame = (
            latest if latest and start <= latest[0] <= wanted else (start, self._store[start])
        )
        channels, is_copy = as_list(frame).shape[1], False
        for number in range(known + 1, wanted + 1):
            if count := len(stored := self._store[number]) // (4 + channels):
                frame, is_copy = frame if is_copy else frame.copy(), True
                _put(frame, stored[: 4 * count].view("<u4"), stored[4 * count :])
        if is_copy:
            frame.flags.writeable = False  # later frames are made from it
        self._latest = wanted, frame
        return frame
