"""Lists that move to a temporary file when they outgrow their share of memory."""

import contextlib
import math
import os
import threading
import weakref
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any, overload

import deflate
import numpy as np
from numpy.typing import NDArray

from quantize.color.arrays import frozen
from quantize.errors import FileError
from quantize.streaming.deltas import Deltas, changed_pixels

Array = NDArray[np.uint8]

_HELD_BYTES = 16 << 20  # of strings stay in memory before the disk is used
_HELD_FRAME_BYTES = 32 << 20  # of frames stay in memory before the disk is used
# The few parts of a still image never need the disk.
_HELD_STRINGS = 8


class Spool(Sequence[bytes]):
    """A growing list of byte strings. Its file has no name, so nothing can be left behind."""

    def __init__(self, strings: Iterable[bytes] = ()) -> None:
        self.size = 0
        self._held: list[bytes] = []
        self._file: IO[bytes] | None = None
        self._ends = [0]
        self._lock = threading.Lock()
        for string in strings:
            self.append(string)

    def __len__(self) -> int:
        return len(self._held) + len(self._ends) - 1

    def append(self, string: bytes) -> None:
        if self.size <= _HELD_BYTES or len(self._held) < _HELD_STRINGS:
            self._held.append(string)
        else:
            try:
                self._write(string)
            except OSError as error:
                raise FileError.from_system("write", "the temporary folder", error) from None
        self.size += len(string)

    def _write(self, string: bytes) -> None:
        if self._file is None:
            import tempfile

            self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the spool)
            weakref.finalize(self, _close, self._file)
        self._file.seek(self._ends[-1])
        self._file.write(string)
        self._file.flush()
        self._ends.append(self._ends[-1] + len(string))

    @overload
    def __getitem__(self, index: int) -> bytes: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[bytes]: ...
    def __getitem__(self, index: int | slice) -> bytes | Sequence[bytes]:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        index = range(len(self))[index]
        if index < len(self._held) or self._file is None:
            return self._held[index]
        index -= len(self._held)
        start, end = self._ends[index], self._ends[index + 1]
        if hasattr(os, "pread"):  # forked processes share a file's position
            return os.pread(self._file.fileno(), end - start, start)
        with self._lock:
            self._file.seek(start)
            return self._file.read(end - start)

    def __iter__(self) -> Iterator[bytes]:
        return (self[index] for index in range(len(self)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Spool, (), None, iter(self)


def _close(file: IO[bytes]) -> None:
    with contextlib.suppress(OSError):  # on a full disk it fails again, and that has been told
        file.close()


class _PackedArrays:
    """A growing list of arrays, compressed."""

    def __init__(self) -> None:
        self._packed = Spool()
        self._shapes: list[tuple[int, ...]] = []

    def append(self, array: Array) -> None:
        self._packed.append(deflate.deflate_compress(np.ascontiguousarray(array).data, 1))
        self._shapes.append(array.shape)

    def __getitem__(self, index: int) -> Array:
        shape = self._shapes[index]
        size = math.prod(shape)
        data = deflate.deflate_decompress(self._packed[index], size) if size else b""
        return frozen(np.frombuffer(data, np.uint8).reshape(shape))


class FrameSpool(Sequence[Array]):
    """A growing list of frames. The first are held as they are, the rest as compressed changes."""

    def __init__(self, frames: Iterable[Array] = ()) -> None:
        self._held: list[Array] = []
        self._all_bytes = 0
        self._later = Deltas(_PackedArrays())
        self._last: Array | None = None
        for frame in frames:
            self.append(frame)

    def append(self, frame: Array) -> None:
        """Add a frame, which must not be changed afterwards."""
        self._all_bytes += frame.nbytes
        if self._all_bytes <= _HELD_FRAME_BYTES or not self._held:
            self._held.append(frame)
        else:
            self._later.append(frame, changed_pixels(self._last, frame))
            self._last = frame

    @property
    def nbytes(self) -> int:
        """The bytes of all frames as arrays."""
        return self._all_bytes

    def finished(self) -> Sequence[Array]:
        """Return a plain tuple if every frame is held, and else this."""
        return self if self._later else tuple(self._held)

    def __len__(self) -> int:
        return len(self._held) + len(self._later)

    @overload
    def __getitem__(self, index: int) -> Array: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Array]: ...
    def __getitem__(self, index: int | slice) -> Array | Sequence[Array]:
        if isinstance(index, slice):
            return tuple(self[number] for number in range(len(self))[index])
        number = range(len(self))[index] - len(self._held)
        return self._held[number] if number < 0 else self._later[number]

    def __reduce__(self) -> tuple[Any, ...]:
        return FrameSpool, (), None, iter(self)
