"""Give every input an output of its own."""

import itertools
import operator
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PurePath

from quantize.batch.find_inputs import Input, stem_with_extension
from quantize.choices import STANDARD_STREAM
from quantize.errors import OptionError
from quantize.files.disk import path_resolver


def names_folder(output: str) -> bool:
    """Tell whether -o means a folder: one that exists, ends in a slash, or has no extension."""
    if output == STANDARD_STREAM:
        return False
    if os.path.exists(output):  # noqa: PTH110 (never raises)
        return Path(output).is_dir()
    return output.endswith(("/", os.sep)) or not PurePath(output).suffix


def output_folder(output: str | None) -> Path | None:
    """Return the folder that -o means, if it means one."""
    return Path(output) if output is not None and names_folder(output) else None


def default_suffix(k: int) -> str:
    return f"-q{k}"


def output_paths(
    inputs: Sequence[Input],
    extensions: Sequence[str],
    folder: Path | None,
    suffix: str,
    reserved: Iterable[str] = (),
) -> list[str]:
    """Return NAME, the suffix and the extension, in `folder` or beside each input.

    If inputs from different folders clash, the tree is mirrored from the folder above them all.
    Other clashes are settled by the input's extension, and then by a number, as are those with
    the `reserved` paths.
    """
    places = [folder / each.relative if folder else Path(each.path) for each in inputs]
    if folder and any(_clashes([str(place) for place in places])):
        sources = [Path(os.path.abspath(each.path)) for each in inputs]  # noqa: PTH100
        places = [folder / place for place in below_common_folder(sources)]
    stems = [str(place).removesuffix(place.suffix) for place in places]
    # Without a suffix, the name that pages link to stays wherever the format does.
    keep = [
        not suffix and place.suffix == end for place, end in zip(places, extensions, strict=True)
    ]
    rivals = stems if suffix else list(map(operator.add, stems, extensions))
    for n in itertools.chain.from_iterable(_clashes(rivals)):
        if not keep[n]:
            stems[n] = str(places[n].parent / stem_with_extension(places[n]))
    real = path_resolver()

    def identity(path: str) -> str:
        return real(path).casefold()  # some file systems ignore case

    paths, taken = {}, {*(identity(each.path) for each in inputs), *map(identity, reserved)}
    for n in sorted(range(len(inputs)), key=lambda n: not keep[n]):
        if not suffix and identity(stems[n] + extensions[n]) == identity(inputs[n].path):
            raise OptionError(
                f"{inputs[n].path} would be its own output: "
                "use --in-place to replace it, or give -o another folder"
            )
        endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        names = (f"{stems[n]}{suffix}{ending}{extensions[n]}" for ending in endings)
        paths[n], claimed = next(
            (name, it) for name in names if (it := identity(name)) not in taken
        )
        taken.add(claimed)
    return [paths[n] for n in range(len(inputs))]


def below_common_folder(paths: Sequence[PurePath]) -> list[PurePath]:
    """Return what tells absolute paths apart. Windows's drives have no folder above them."""
    for folder in paths[0].parents:
        if all(path.is_relative_to(folder) for path in paths):
            return [path.relative_to(folder) for path in paths]
    return [
        type(path)(re.sub(r"\W+", "-", path.drive).strip("-"), *path.parts[1:]) for path in paths
    ]


def _clashes(names: Sequence[str]) -> Iterator[list[int]]:
    groups = defaultdict(list)
    for number, name in enumerate(names):
        groups[name.casefold()].append(number)
    return (group for group in groups.values() if len(group) > 1)
