"""Compiled kernels on disk.

numba's own cache misses edits to helpers in other files, raises on a damaged file or an
unwritable folder, and shares an index file that two processes can race on. This one keeps one
checksummed file for each build of a kernel, and treats every failure as a miss.

Kernels that jobs compile on the way are *cached*, for one user. A complete set that was made
ahead, for a wheel or by `--compile`, is *prebuilt*.
"""

import contextlib
import functools
import itertools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from ffkm_core.runtime.fingerprints import digest
from ffkm_core.runtime.guarded import GuardedFolder, UnsafeError, user_id

_PACKAGE = Path(__file__).absolute().parents[1]
SHIPPED = GuardedFolder(_PACKAGE / "prebuilt", inside=_PACKAGE)
# Whoever can run the package can read this, whatever their home folder.
_BESIDE_PACKAGE = GuardedFolder(_PACKAGE / "__pycache__" / "prebuilt", inside=_PACKAGE)
_CHECKSUM_LENGTH = len(digest(b""))


def _chosen(*below: str) -> Iterator[GuardedFolder]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield GuardedFolder(Path(chosen, "ffkm", *below).absolute())


def _own(*below: str) -> Iterator[GuardedFolder]:
    with contextlib.suppress(RuntimeError):  # an account without a home
        base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        path = Path(base or Path.home() / ".cache", "ffkm", *below).absolute()
        yield GuardedFolder(path, is_private=True)
    with contextlib.suppress(OSError):  # no temporary folder either
        import tempfile

        path = Path(tempfile.gettempdir(), f"ffkm-{user_id()}", *below)
        yield GuardedFolder(path, is_private=True)


class Search:
    """Candidates that were tried in turn, until one could be written.

    Attributes:
        readable: the safe ones among them.
        writable: the last of those, if it can be written.
        refusals: why others are not safe.
    """

    def __init__(self, candidates: Iterable[GuardedFolder]) -> None:
        self.readable: list[GuardedFolder] = []
        self.writable: GuardedFolder | None = None
        self.refusals: list[str] = []
        for folder in candidates:
            try:
                path = folder.resolve(make=True)
            except UnsafeError as error:
                self.refusals.append(str(error))
            except OSError:
                continue
            else:
                self.readable.append(folder)
                if os.access(path, os.W_OK):
                    self.writable = folder
                    return


@functools.cache
def cached() -> Search:
    """Return the folders of the kernels that jobs compile on the way."""
    return Search(itertools.chain(_chosen(), _own()))


def places_to_prebuild() -> Iterator[GuardedFolder]:
    """Yield the folders that `--compile` tries in turn."""
    yield from _chosen("prebuilt")
    yield _BESIDE_PACKAGE
    yield from _own("prebuilt")


@functools.cache
def prebuilt() -> list[GuardedFolder]:
    """Return the folders of prebuilt kernels. None hides another."""
    return [folder for folder in (SHIPPED, *places_to_prebuild()) if os.path.isdir(folder.path)]  # noqa: PTH112 (never raises)


def read(folders: Iterable[GuardedFolder], name: str) -> bytes | None:
    """Return what was stored under `name`, if it is safe and whole."""
    for folder in folders:
        with contextlib.suppress(OSError):
            stored = folder.read(name)
            checksum, payload = stored[:_CHECKSUM_LENGTH], stored[_CHECKSUM_LENGTH:]
            if checksum == _checksum(name, payload):
                return payload
    return None


def write(folder: GuardedFolder, name: str, payload: bytes) -> None:
    """Store `payload`, or raise OSError."""
    folder.write(name, _checksum(name, payload) + payload)


def keep(name: str, payload: bytes) -> None:
    """Cache `payload`, if the disk allows."""
    if folder := cached().writable:
        with contextlib.suppress(OSError):
            write(folder, name, payload)


def _checksum(name: str, payload: bytes) -> bytes:
    return digest(name.encode() + payload).encode()
