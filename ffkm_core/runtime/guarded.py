"""Files that are executed, and so must be out of every other user's reach.

A path is safe if only this user and root can change any step of it. Then nobody else can swap a
step between the check and the use either.
"""

import os
import stat
from pathlib import Path

_ROOT = 0
_FOLDER_MODE = 0o755  # everyone may read, only the owner may write
_PRIVATE_MODE = 0o700
_FILE_MODE = 0o644
_WRITABLE_BY_OTHERS = stat.S_IWGRP | stat.S_IWOTH
_MOST_LINKS = 40  # as Linux allows in one path
# Follow no link, wait for no pipe, and translate no line ends.
_PLAINLY = sum(getattr(os, name, 0) for name in ("O_NOFOLLOW", "O_NONBLOCK", "O_BINARY"))
_HAS_OWNERS = hasattr(os, "geteuid")


class UnsafeError(PermissionError):
    """Another user could have put something there."""


def user_id() -> int:
    """Return the user whose files this process may trust."""
    return os.geteuid() if _HAS_OWNERS else _ROOT


class GuardedFolder:
    """A folder that is checked, with its parents, whenever it is used. Failures are OSErrors.

    Args:
        path: the folder.
        inside: a parent that holds running code. Whoever may write that is trusted already.
        is_private: the folders that have to be made are closed to others.
    """

    def __init__(self, path: Path, inside: Path | None = None, *, is_private: bool = False) -> None:
        self.path = path
        self._inside = inside
        self._mode = _PRIVATE_MODE if is_private else _FOLDER_MODE

    def read(self, name: str) -> bytes:
        """Return a file's contents."""
        path = self.resolve() / name
        with os.fdopen(os.open(path, os.O_RDONLY | _PLAINLY), "rb") as file:
            found = os.fstat(file.fileno())
            self._check(path, found)
            if not stat.S_ISREG(found.st_mode):
                raise UnsafeError(f"{path} is no plain file")
            return file.read()

    def write(self, name: str, data: bytes) -> None:
        """Replace a file whole."""
        folder = self.resolve(make=True)
        partial = folder / f"{name}.{os.urandom(4).hex()}.part"
        try:
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | _PLAINLY
            with os.fdopen(os.open(partial, flags, _FILE_MODE), "wb") as file:
                file.write(data)
            partial.chmod(_FILE_MODE)
            partial.replace(folder / name)
        finally:
            partial.unlink(missing_ok=True)

    def resolve(self, *, make: bool = False) -> Path:
        """Return the folder's path without links. With `make`, create what is missing of it."""
        here = self._inside or Path(self.path.absolute().anchor)
        steps, links = list(self.path.absolute().relative_to(here).parts), 0
        found = here.stat()
        self._check(here, found, is_parent=True)
        while steps:
            path, parent = here / steps.pop(0), found
            if make and not os.path.lexists(path):
                path.mkdir(self._mode, exist_ok=True)
                if (made := path.lstat()).st_uid == user_id() and stat.S_ISDIR(made.st_mode):
                    path.chmod(self._mode)  # whatever the umask
            found = path.lstat()
            self._check(path, found, is_parent=True)
            if not stat.S_ISLNK(found.st_mode):
                here = here.parent if path.name == ".." else path
                continue
            # Anyone can give root's link a second name there.
            if parent.st_mode & stat.S_ISVTX or (links := links + 1) > _MOST_LINKS:
                raise UnsafeError(f"{path} is a link that cannot be trusted")
            steps[:0], found = path.readlink().parts, parent
        self._check(here, found)
        if not stat.S_ISDIR(found.st_mode):
            raise NotADirectoryError(f"{here} is no folder")
        return here

    def _check(self, path: Path, found: os.stat_result, *, is_parent: bool = False) -> None:
        if not _HAS_OWNERS:
            return
        owners, forbidden = {user_id(), _ROOT}, _WRITABLE_BY_OTHERS
        if self._inside:
            code = self._inside.stat()
            owners.add(code.st_uid)
            forbidden &= ~(code.st_mode if code.st_gid == found.st_gid else code.st_mode & ~0o070)
        if found.st_uid not in owners:
            raise UnsafeError(f"{path} belongs to another user")
        # In a sticky folder such as /tmp, others can add entries but not replace ours.
        is_sticky = is_parent and found.st_mode & stat.S_ISVTX
        if found.st_mode & forbidden and not is_sticky and not stat.S_ISLNK(found.st_mode):
            raise UnsafeError(f"{path} can be written by other users")
