"""The one way to read a file and the one way to write one."""

import contextlib
import io
import os
import shutil
import sys
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from quantize.choices import STANDARD_STREAM
from quantize.errors import FileError

PathLike = str | os.PathLike[str]

_unfinished: set[Path] = set()
_abandoned = threading.Event()


def open_file(path: PathLike | bytes) -> BinaryIO:
    """Open a file, its content, or standard input for "-", so that it can seek."""
    if isinstance(path, bytes):
        return io.BytesIO(path)
    try:
        if path == STANDARD_STREAM:
            return io.BytesIO(sys.stdin.buffer.read())
        file = Path(path).open("rb")  # noqa: SIM115 (the caller closes it)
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


def shown_name(path: PathLike) -> str:
    """Return what messages call an input."""
    return "standard input" if path == STANDARD_STREAM else os.fspath(path)


def is_taken(path: PathLike) -> bool:
    """Tell whether writing to `path` would replace a file."""
    return path != STANDARD_STREAM and os.path.isfile(path)  # noqa: PTH113 (this never raises)


def is_special(path: PathLike) -> bool:
    """Tell what exists and is no plain file, such as a pipe or a device."""
    return os.path.exists(path) and not os.path.isfile(path)  # noqa: PTH110, PTH113 (never raise)


def exists_error(path: PathLike) -> FileError:
    return FileError(f"{path} already exists: use -f to replace it")


def write_file(path: PathLike, content: bytes | Iterable[bytes], *, replace: bool = True) -> None:
    """Make the file appear whole or not at all. "-" is standard output.

    Without `replace`, a file that is already there stays, and is an error unless it is the same.
    """
    chunks = [content] if isinstance(content, bytes) else content
    try:
        if path == STANDARD_STREAM:
            sys.stdout.buffer.writelines(chunks)
            sys.stdout.buffer.flush()
        elif is_special(path):
            with Path(path).open("wb") as device:  # such as /dev/null, which must not be replaced
                device.writelines(chunks)
        elif not _write_beside(Path(os.path.realpath(path)), chunks, replace):
            raise exists_error(path)
    except (FileError, BrokenPipeError):
        raise
    except OSError as error:
        raise FileError.from_system("write", path, error) from None


def _write_beside(target: Path, chunks: Iterable[bytes], replace: bool) -> bool:
    partial = target.with_name(f".quantize-{os.urandom(8).hex()}.part")
    _unfinished.add(partial)
    try:
        if _abandoned.is_set():
            raise InterruptedError("interrupted")
        with partial.open("xb") as file:
            file.writelines(chunks)
        if not replace:
            with contextlib.suppress(OSError):  # it exists, or the file system has no hard links
                os.link(partial, target)
                return True
            if target.exists():
                return target.read_bytes() == partial.read_bytes()
        with contextlib.suppress(OSError):
            shutil.copymode(target, partial)
        partial.replace(target)
        return True
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
        _unfinished.discard(partial)


def make_folder(path: Path) -> None:
    """Create a folder and its parents."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError.from_system("create the folder", path, error) from None


def abandon_writes() -> None:
    """Remove what other threads are writing, before the process exits under them."""
    _abandoned.set()
    for partial in list(_unfinished):
        with contextlib.suppress(OSError):
            partial.unlink()
