"""The one way to read a file and the one way to write one."""

import contextlib
import errno
import functools
import io
import os
import select
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from quantize.choices import STANDARD_STREAM
from quantize.errors import FileError
from quantize.files.access import copy_access

PathLike = str | os.PathLike[str]

_CREATE = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
_CANNOT_RENAME = (errno.EBUSY, errno.EXDEV, errno.EPERM, errno.EACCES, errno.EROFS)
_MAX_LINKS = 40  # as in Linux
_BUFFER_BYTES = 1 << 14  # holds an icon, and given a size Python asks the system less

_unfinished: set[Path] = set()
_being_created: set[Path] = set()  # a lock in its place could stay held in a fork
_abandoned = threading.Event()


class _Writing(NamedTuple):
    replace: bool
    modified_ns: int | None
    sync: bool


def open_file(path: PathLike | bytes) -> BinaryIO:
    """Open a file, its content, or standard input for "-", so that it can seek."""
    if isinstance(path, bytes):
        return io.BytesIO(path)
    try:
        if path == STANDARD_STREAM:
            return io.BytesIO(sys.stdin.buffer.read())
        file = Path(path).open("rb", _BUFFER_BYTES)  # noqa: SIM115 (the caller closes it)
        if file.seekable():
            return file
        with file:
            return io.BytesIO(file.read())
    except OSError as error:
        raise FileError.from_system("read", path, error) from None


def read_file(path: PathLike) -> bytes:
    """Return a file's bytes."""
    with open_file(path) as file:
        return file.read()


def has_content(path: PathLike, chunks: Iterable[bytes]) -> bool:
    """Tell whether a plain file exists, and holds just these bytes."""
    if not is_taken(path):
        return False
    with open_file(path) as file:
        return all(file.read(len(chunk)) == chunk for chunk in chunks) and not file.read(1)


def shown_name(path: PathLike) -> str:
    """Return what messages call an input."""
    return "standard input" if path == STANDARD_STREAM else os.fspath(path)


def is_taken(path: PathLike) -> bool:
    """Tell whether writing to `path` would replace a file."""
    return path != STANDARD_STREAM and os.path.isfile(path)  # noqa: PTH113 (this never raises)


def path_resolver() -> Callable[[PathLike], str]:
    """Return `os.path.realpath` for the many files of one plan: it resolves each folder once."""
    real_folder = functools.cache(os.path.realpath)

    def real(path: PathLike) -> str:
        folder, name = os.path.split(path)
        joined = os.path.join(real_folder(folder), name)  # noqa: PTH118 (pathlib is slower)
        is_plain = name not in ("", os.curdir, os.pardir) and not os.path.islink(joined)  # noqa: PTH114
        return joined if is_plain else os.path.realpath(joined)

    return real


def is_special(path: PathLike) -> bool:
    """Tell what exists and is no plain file, such as a pipe or a device."""
    return os.path.exists(path) and not os.path.isfile(path)  # noqa: PTH110, PTH113 (never raise)


def exists_error(path: PathLike) -> FileError:
    return FileError(f"{path} already exists: use -f to replace it")


def is_standard_output(path: PathLike) -> bool:
    """Tell "-", /dev/stdout and its other names."""
    if path == STANDARD_STREAM:
        return True
    link = Path(path)
    with contextlib.suppress(OSError, ValueError):  # the chain of links has ended
        for _ in range(_MAX_LINKS):
            if link.name == "1" and os.path.realpath(link.parent) == os.path.realpath("/dev/fd"):
                return True
            link = link.parent / link.readlink()
    return False


def write_file(
    path: PathLike,
    content: bytes | Iterable[bytes],
    *,
    replace: bool = True,
    modified_ns: int | None = None,
    sync: bool = False,
) -> None:
    """Make the file appear whole or not at all. "-" is standard output.

    Without `replace`, a file that is already there stays, and is an error unless it is the same.
    With `sync`, the content is on the disk before the old file goes, should the power fail.
    """
    chunks = [content] if isinstance(content, bytes) else content
    how = _Writing(replace, modified_ns, sync)
    try:
        if path != STANDARD_STREAM and not os.path.lexists(path):  # which is quickest to tell
            _write_beside(path, None, chunks, how)
        elif is_standard_output(path):
            _write_standard_output(chunks)
        elif is_special(path):
            with Path(path).open("wb") as device:  # such as /dev/null, which must not be replaced
                device.writelines(chunks)
        else:
            _write_beside(path, os.path.realpath(path), chunks, how)
    except (FileError, BrokenPipeError):
        raise
    except OSError as error:
        name = "standard output" if path == STANDARD_STREAM else path
        raise FileError.from_system("write", name, error) from None


def _write_standard_output(chunks: Iterable[bytes]) -> None:
    if sys.stdout is None:
        raise OSError("it is closed")
    sys.stdout.flush()
    # Whether Python buffers it depends on the environment, and only a buffer repeats short writes.
    stream = getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)
    for chunk in chunks:
        rest = memoryview(chunk)
        while rest:
            if (written := stream.write(rest)) is None:  # a full pipe that does not block
                select.select([], [stream], [])
            rest = rest[written or 0 :]
    stream.flush()


def _write_beside(path: PathLike, real: str | None, chunks: Iterable[bytes], how: _Writing) -> None:
    """`real` is where `path` leads, if anything has that name."""
    target = Path(real or path)
    partial = target.parent / f".quantize-{os.urandom(8).hex()}.part"
    is_replacing = real is not None and is_taken(real)
    _unfinished.add(partial)
    try:
        with _needing_rename(path, is_replacing):
            descriptor = _create(partial, 0o600 if is_replacing else 0o666)
        with os.fdopen(descriptor, "wb", _BUFFER_BYTES) as file:
            file.writelines(chunks)
            if how.sync:
                file.flush()
                os.fsync(descriptor)
        if how.modified_ns is not None:
            os.utime(partial, ns=(time.time_ns(), how.modified_ns))
        if not how.replace:
            with contextlib.suppress(OSError):  # it exists, or the file system has no hard links
                os.link(partial, target)
                return
            if target.exists():
                if target.read_bytes() != partial.read_bytes():
                    raise exists_error(path)
                return
        if is_replacing:
            copy_access(target, partial)
        with _needing_rename(path, is_replacing):
            partial.replace(target)
    finally:
        _remove(partial)
        _unfinished.discard(partial)


def _create(partial: Path, mode: int) -> int:
    """Open a new file, so that `abandon_writes` either finds it or prevents it."""
    _being_created.add(partial)
    try:
        if _abandoned.is_set():
            raise InterruptedError("interrupted")
        return os.open(partial, _CREATE, mode)
    finally:
        _being_created.discard(partial)


@contextlib.contextmanager
def _needing_rename(path: PathLike, is_replacing: bool) -> Iterator[None]:
    """Give the remedy for a file that may well be writable, but cannot be renamed over."""
    try:
        yield
    except OSError as error:
        if not is_replacing or error.errno not in _CANNOT_RENAME:
            raise
        raise FileError(
            f"{FileError.from_system('replace it whole', path, error)}. Write to another path and "
            "copy that over it, or give access to its folder: in a container, mount the folder"
        ) from None


def _remove(partial: Path) -> None:
    with contextlib.suppress(OSError):
        try:
            partial.unlink()
        except PermissionError:  # Windows keeps read-only files
            partial.chmod(0o600)
            partial.unlink()


def make_folder(path: PathLike) -> None:
    """Create a folder and its parents."""
    try:
        if not os.path.isdir(path):  # noqa: PTH112 (never raises)
            Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError.from_system("create the folder", path, error) from None


def abandon_writes() -> None:
    """Remove what other threads are writing, before the process exits under them."""
    _abandoned.set()
    while _being_created:
        time.sleep(0.001)
    for partial in list(_unfinished):
        _remove(partial)
