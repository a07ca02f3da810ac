"""Find a saved model's columns in a new table."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

from quantize.errors import OptionError, QuantizeError
from quantize.tables.model import Model
from quantize.tables.read.table import Table, some

_UNNAMED = re.compile(r"column \d+")
_LIST_ITEM = re.compile(r"(.*)\[\d+\]")


class Matcher:
    """A `Selection.match`. Its `notes` say what it assumed."""

    def __init__(self, model: Model) -> None:
        self._model, self.notes = model, list(model.notes)

    def __call__(self, table: Table, offered: list[int], is_asked: bool) -> list[int]:
        """Return the columns, of those `offered`, that stand for the model's."""
        wanted, names = self._model.columns, [table.name(column) for column in offered]
        found = _places(wanted, names)
        missing = [name for name, place in zip(wanted, found, strict=True) if place is None]
        places = [offered[place] for place in found if place is not None]
        is_unnamed = any(all(map(_UNNAMED.fullmatch, each)) for each in (wanted, names))
        if not missing:
            if not is_asked:
                self._check_others(sorted({*names} - {*wanted}), is_unnamed)
            return places
        if len(offered) == len(wanted) and (is_asked or is_unnamed):
            pairs = [f"{new} for {old}" for new, old in zip(names, wanted, strict=True)]
            self.notes.append(f"columns were matched by their order: {some(pairs)}")
            return offered
        if is_asked:
            raise OptionError(
                f"--columns gives {len(offered)} features, and {self._model.name} has "
                f"{len(wanted)}: {some(wanted)}"
            )
        raise QuantizeError(
            f"{self._model.name} needs {some(missing)}, which the table lacks: it has "
            f"{some(names)}. If they go by other names, list all {len(wanted)} with --columns"
        )

    def _check_others(self, others: list[str], is_unnamed: bool) -> None:
        """A longer vector, or a wider array, comes from something other than the model did."""
        lists = {item[1] for item in map(_LIST_ITEM.fullmatch, self._model.columns) if item}
        for item in map(_LIST_ITEM.fullmatch, others):
            if item and item[1] in lists:
                raise QuantizeError(
                    f"the lists in {item[1]} are longer than those of {self._model.name}: "
                    "if only a part of them counts, name it with --columns"
                )
        if is_unnamed and others:
            self.notes.append(f"{self._model.name} has no use for {some(others)}")


def _places(wanted: Sequence[str], names: Sequence[str]) -> list[int | None]:
    """Match names exactly, or else in any letter case. Equal names pair off in their order."""
    found: list[int | None] = [None] * len(wanted)
    spellings: list[Callable[[str], str]] = [str, str.casefold]
    for spelled in spellings:
        free, open_ = defaultdict(list), defaultdict(list)
        for place in sorted({*range(len(names))} - {*found}):
            free[spelled(names[place])].append(place)
        for at, name in enumerate(wanted):
            if found[at] is None:
                open_[spelled(name)].append(at)
        for name, ats in open_.items():
            if len(free[name]) > len(ats):
                raise OptionError(f"several columns are called {name!r}: --ignore takes a number")
            for at, place in zip(ats, free[name], strict=False):
                found[at] = place
    return found
