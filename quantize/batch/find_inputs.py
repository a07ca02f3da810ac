"""From the files, folders and patterns on a command line to a list of images."""

import functools
import os
import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import TYPE_CHECKING

from quantize.choices import IMAGE_EXTENSIONS, STANDARD_STREAM
from quantize.errors import FileError, OptionError
from quantize.files.disk import is_special

if TYPE_CHECKING:
    from quantize.batch.exclusions import Exclusions

_WILDCARD = re.compile(r"[*?[]")


@dataclass(frozen=True)
class Input:
    """An image to read.

    Attributes:
        path: as the user would spell it.
        relative: its place in an output folder.
        named: whether the user named it, rather than a folder or a pattern that holds it.
        error: why it cannot be read, if that is known already.
    """

    path: str
    relative: PurePath
    named: bool = False
    error: str | None = None


def is_batch(arguments: Sequence[str]) -> bool:
    """Tell whether the arguments may stand for more than one image."""
    return len(arguments) > 1 or _is_folder(arguments[0]) or _is_pattern(arguments[0])


def find_inputs(
    arguments: Sequence[str],
    *,
    recursive: bool,
    output: Path | None,
    exclude: Sequence[str] = (),
    follow_links: bool = True,
) -> list[Input]:
    """List each image once, leaving out the folder `output` and what `exclude` matches.

    Without `follow_links`, a link to a folder outside the tree is listed in place of its images,
    and an image is listed under each of its paths.
    """
    if STANDARD_STREAM in arguments and len(arguments) > 1:
        raise OptionError("standard input (-) must be the only input")
    real = functools.cache(os.path.realpath)
    search = _Search(recursive, real(output) if output else None, follow_links)
    if exclude:
        from quantize.batch.exclusions import Exclusions

        search.exclusions = Exclusions(exclude)
    inputs: dict[tuple[str, str], Input] = {}
    for argument in arguments:
        for found in search.expand(argument):
            folder, name = os.path.split(found.path)
            inputs.setdefault((real(folder) if follow_links else folder, name), found)
    return list(inputs.values())


def _is_folder(argument: str) -> bool:
    return argument != STANDARD_STREAM and os.path.isdir(argument)  # noqa: PTH112 (never raises)


def _is_pattern(argument: str) -> bool:
    return bool(_WILDCARD.search(argument)) and not os.path.lexists(argument)


def is_image_name(name: str) -> bool:
    return not name.startswith(".") and name.lower().endswith(IMAGE_EXTENSIONS)


def _is_image_file(path: Path) -> bool:
    # A read from a pipe could wait for ever. A broken link stays, to be reported.
    return is_image_name(path.name) and not is_special(path)


@dataclass
class _Search:
    """How folders are searched. `output` is the real path of the output folder."""

    recursive: bool
    output: str | None
    follow_links: bool
    exclusions: "Exclusions | None" = None
    has_excluded: bool = False

    def expand(self, argument: str) -> list[Input]:
        path, self.has_excluded = Path(argument), False
        if _is_folder(argument):
            if self._excludes(path, PurePath(path.name), is_folder=True):
                return []
            found, cause = list(self._walk(path, path)), "no images in this folder"
            cause += "" if self.recursive else " (-r looks in its subfolders)"
        elif _is_pattern(argument):
            found, cause = list(self._match(path)), "no such file, and no match"
        elif argument != STANDARD_STREAM and self._excludes(path, None):
            return []
        else:
            return [Input(argument, PurePath(path.name), named=True)]
        if found or self.has_excluded:
            return sorted(found, key=lambda each: each.relative.parts)
        return [Input(argument, PurePath(), error=f"{argument}: {cause}")]

    def _excludes(self, path: Path, below: PurePath | None, *, is_folder: bool = False) -> bool:
        if self.exclusions is None or (below is not None and below.name in ("", os.pardir)):
            return False
        matches = self.exclusions.match(str(path), below, is_folder=is_folder)
        self.has_excluded |= matches
        return matches

    def _walk(self, top: Path, base: Path) -> Iterator[Input]:
        # A link to a folder above `top` would lead out of the tree as well as in a loop.
        seen = {self.output, *map(str, top.resolve().parents)} - {os.path.realpath(top)}
        waiting, real_base = deque([top]), base.resolve()
        while waiting:
            folder = waiting.popleft()
            below, real = folder.relative_to(base), os.path.realpath(folder)
            if not self.follow_links and real != str(real_base / below):
                if not Path(real).is_relative_to(real_base):
                    yield Input(str(folder), below)
                continue
            if real in seen:
                continue
            seen.add(real)
            try:
                with os.scandir(folder) as entries:
                    children = sorted(entries, key=lambda entry: entry.name)
            except OSError as error:
                cause = str(FileError.from_system("list", folder, error))
                yield Input(str(folder), PurePath(), error=cause)
                continue
            for entry in children:
                child, name = folder / entry.name, entry.name
                is_plain = entry.is_file(follow_symlinks=False)  # told without another call
                if is_plain or not _is_folder(str(child)):
                    is_image = is_image_name(name) if is_plain else _is_image_file(child)
                    if is_image and not self._excludes(child, relative := below / name):
                        yield Input(str(child), relative)
                elif (
                    self.recursive
                    and not name.startswith(".")
                    and not self._excludes(child, below / name, is_folder=True)
                ):
                    # Links wait, so that a folder is mirrored under its real name.
                    (waiting.append if child.is_symlink() else waiting.appendleft)(child)

    def _match(self, pattern: Path) -> Iterator[Input]:
        base, glob = _split_pattern(pattern)
        output = None if self.output and base.resolve().is_relative_to(self.output) else self.output
        for path in base.glob(glob):
            relative = path.relative_to(base)
            if any(part.startswith(".") for part in relative.parts):
                continue
            if output and Path(os.path.realpath(path)).is_relative_to(output):
                continue
            if _is_folder(str(path)):
                if not self._excludes(path, relative, is_folder=True):
                    yield from self._walk(path, base)
            elif _is_image_file(path) and not self._excludes(path, relative):
                yield Input(str(path), relative)


def _split_pattern(pattern: Path) -> tuple[Path, str]:
    """Return the folder before the first wildcard, and the rest as `Path.glob` takes it."""
    first = next(
        n for n, part in enumerate(pattern.parts) if _is_pattern(str(Path(*pattern.parts[: n + 1])))
    )
    base, parts = Path(*pattern.parts[:first]), list(pattern.parts[first:])
    if parts[-1] == "**":
        parts.append("*")
    if (extension := pattern.suffix.lower()) in IMAGE_EXTENSIONS:
        any_case = "".join(f"[{letter}{letter.upper()}]" for letter in extension[1:])
        parts[-1] = f"{pattern.stem}.{any_case}"
    return base, "/".join(part if part == "**" else re.sub(r"\*+", "*", part) for part in parts)


def stem_with_extension(path: PurePath) -> str:
    """Return the stem that tells a.jpg's output from a.png's."""
    return f"{path.stem}-{path.suffix[1:]}" if path.suffix else path.stem
