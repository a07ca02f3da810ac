"""The patterns of --exclude, which are read as the lines of a .gitignore are."""

import os
from collections.abc import Iterator, Sequence
from pathlib import PurePath

from pathspec import GitIgnoreSpec

from quantize.errors import OptionError

_NO_PATTERN = "#"  # a comment, which keeps the later patterns' numbers


class Exclusions:
    """Patterns that count from the folder that is searched, or else from the current one."""

    def __init__(self, patterns: Sequence[str]) -> None:
        lines = [line for pattern in patterns for line in _spellings(pattern)]
        try:
            self._all = GitIgnoreSpec.from_lines(lines)
        except ValueError as error:
            raise OptionError(f"--exclude: {error}") from None
        # A bare name must not match the folders above the one that is searched.
        self._anchored = GitIgnoreSpec.from_lines(
            line if _is_anchored(line) else _NO_PATTERN for line in lines
        )

    def match(self, path: str, below: PurePath | None, *, is_folder: bool) -> bool:
        """`below` is the path from the searched folder, and None for a file that was named."""
        from_here, end = _from_here(path), "/" * is_folder
        if below is None:
            return self._all.match_file(from_here)
        answers = (
            self._all.check_file(below.as_posix() + end),
            self._anchored.check_file(from_here + end),
        )
        return bool(max(answers, key=lambda each: -1 if each.index is None else each.index).include)


def _spellings(pattern: str) -> Iterator[str]:
    """Yield a pattern, and what it means if it is a path as a shell has it."""
    sign, body = ("!", pattern[1:]) if pattern.startswith("!") else ("", pattern)
    if body.startswith(("/", "./")):
        yield f"{sign}/{_from_here(body)}{'/' * body.endswith('/')}"
    if body:
        yield "\\" + pattern if pattern.startswith("#") else pattern


def _is_anchored(line: str) -> bool:
    return "/" in line.rstrip("/") and not line.lstrip("!").startswith("**/")


def _from_here(path: str) -> str:
    try:
        return PurePath(os.path.relpath(path)).as_posix()
    except ValueError:  # it is on another of Windows's drives
        return PurePath(path).as_posix()
