"""Compiled kernels on disk.

numba's own cache misses edits to helpers in other files, raises on a damaged file or an
unwritable folder, and shares an index file that two processes can race on. This one keeps one
checksummed file for each build of a kernel, and treats every failure as a miss.
"""

import contextlib
import functools
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from ffkm_core.runtime.fingerprints import digest

# Whoever can run the package can read this, whatever their home folder.
_BESIDE_PACKAGE = Path(__file__).parents[1] / "__pycache__" / "kernels"
_CHECKSUM_LENGTH = len(digest(b""))
_FOLDER_MODE = 0o755  # everyone may read, only the owner may write
_FILE_MODE = 0o644
_ROOT = 0

_is_shared = False


def _candidates() -> Iterator[Path]:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    yield Path(chosen, "ffkm") if chosen else _BESIDE_PACKAGE
    with contextlib.suppress(RuntimeError):  # an account without a home
        base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        yield Path(base or Path.home() / ".cache", "ffkm")
    with contextlib.suppress(OSError):  # no temporary folder either
        import tempfile

        yield Path(tempfile.gettempdir(), f"ffkm-{_user_id()}")


def _user_id() -> int:
    return os.geteuid() if hasattr(os, "geteuid") else _ROOT


def _is_trusted(folder: Path) -> bool:
    """The files are executed, so no stranger may have been able to write them."""
    found = folder.stat()
    if folder == _BESIDE_PACKAGE or os.name == "nt":
        return True
    return found.st_uid in (_user_id(), _ROOT) and not found.st_mode & stat.S_IWOTH


def _make(folder: Path) -> None:
    if not folder.is_dir():
        _make(folder.parent)
        folder.mkdir(mode=0o700, exist_ok=True)
        if _is_shared or folder.name == "ffkm":
            folder.chmod(_FOLDER_MODE)


@functools.cache
def _folders() -> tuple[tuple[Path, ...], Path | None]:
    """Return the folders to read, and the one to write, which is the last of them."""
    readable = []
    for folder in _candidates():
        is_for_writing = _is_shared or folder != _BESIDE_PACKAGE
        with contextlib.suppress(OSError):
            if is_for_writing:
                _make(folder)
            if _is_trusted(folder):
                readable.append(folder)
                if is_for_writing and os.access(folder, os.W_OK):
                    if _is_shared:  # it has to be complete by itself
                        with contextlib.suppress(OSError):
                            folder.chmod(_FOLDER_MODE)
                        return (folder,), folder
                    return tuple(readable), folder
    return tuple(readable), None


def writable_folder() -> Path | None:
    """Return the folder that new kernels are stored in."""
    return _folders()[1]


@contextlib.contextmanager
def shared() -> Iterator[None]:
    """Inside the block, use the folder that other users of this installation look in."""
    global _is_shared
    _is_shared = True
    _folders.cache_clear()
    try:
        yield
    finally:
        _is_shared = False
        _folders.cache_clear()


def read(name: str) -> bytes | None:
    """Return what was stored under `name`, if it is whole."""
    for folder in _folders()[0]:
        with contextlib.suppress(OSError):
            stored = (folder / name).read_bytes()
            checksum, payload = stored[:_CHECKSUM_LENGTH], stored[_CHECKSUM_LENGTH:]
            if digest(payload).encode() == checksum:
                return payload
    return None


def write(name: str, payload: bytes) -> None:
    """Store `payload`, if the disk allows. A shared cache that cannot be written is an error."""
    if (folder := writable_folder()) is None:
        return
    partial = folder / f"{name}.{os.urandom(4).hex()}.part"
    with contextlib.nullcontext() if _is_shared else contextlib.suppress(OSError):
        try:
            partial.write_bytes(digest(payload).encode() + payload)
            partial.chmod(_FILE_MODE)
            partial.replace(folder / name)
        finally:
            partial.unlink(missing_ok=True)
