"""Choose the columns and rows of a table to cluster."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ffkm_core.arrays import Coordinates, Flags, Floats
from quantize.errors import OptionError, QuantizeError
from quantize.tables.read.advice import label_notes
from quantize.tables.read.missing import Dropped, complete_rows, rows_with_direction
from quantize.tables.read.numbers import Decimal
from quantize.tables.read.table import Column, Table, holds_numbers, some
from quantize.tables.read.values import read_numbers

_TOTAL = re.compile(r"\s*(grand )?(totale?|sum(me|a)?|somme|gesamt)\b", re.IGNORECASE)
# What pandas calls a column without a name when it reads one, and saves it as the next time.
_UNNAMED = re.compile(r"Unnamed: \d+(\.\d+)*")
_TILE_CELLS = 1 << 16  # columns are transposed in tiles that stay in the cache
_TILE_ROWS = 1000  # at least, to repay a call for each column
_LONGEST_CELL = 60  # in a message
_LIST_ITEM = re.compile(r"\[\d+\]$")


@dataclass(frozen=True)
class Selection:
    """The command line's choice of columns, each as a name, a number or a range.

    Attributes:
        needs_direction: a row of zeros counts as missing.
        match: picks the features from the columns on offer, and is told if those were asked for.
    """

    columns: Sequence[str] = ()
    ignore: Sequence[str] = ()
    weights: str | None = None
    drop_missing: bool = False
    needs_direction: bool = False
    match: Callable[[Table, list[int], bool], list[int]] | None = None


@dataclass(frozen=True)
class Choice:
    """The places of the features and of the weights among a table's columns."""

    features: list[int]
    weights: int | None
    drop_missing: bool
    needs_direction: bool

    @property
    def columns(self) -> list[int]:
        return self.features if self.weights is None else [*self.features, self.weights]

    def names(self, table: Table) -> list[str]:
        return [table.name(column) for column in self.features]


@dataclass(frozen=True, eq=False)
class Features:
    """The numbers to cluster. `kept` marks the table's rows that they come from."""

    rows: Coordinates
    weights: Floats | None
    kept: Flags
    dropped: Dropped


def select_features(
    table: Table, selection: Selection, decimal: Decimal | None
) -> tuple[Choice, Features, list[str]]:
    """Read the chosen columns. Nothing is set aside without a note."""
    choice, numbers, notes = choose_columns(table, selection, decimal)
    wanted = np.ones(len(table.row_numbers), bool)
    if _ends_in_totals(table, [numbers[column] for column in choice.features]):
        wanted[-1] = False
        notes.append(f"row {table.row_numbers[-1]} holds totals and was left out")
    return choice, _gather(table, choice, numbers, wanted), notes


def read_features(table: Table, choice: Choice, decimal: Decimal | None) -> Features:
    """Read one piece of a larger table, whose columns have been chosen."""
    if complete := _read_if_complete(table, choice):
        return complete
    count = len(table.row_numbers)
    numbers = read_numbers(table, choice.columns, decimal)[0]
    numbers = {column: numbers.get(column, np.full(count, np.nan)) for column in choice.columns}
    return _gather(table, choice, numbers, np.ones(count, bool))


def _read_if_complete(table: Table, choice: Choice) -> Features | None:
    """Spare the many passes over a large table of finite numbers the work for each column."""
    columns, count = [table.columns[column] for column in choice.columns], len(table.row_numbers)
    if not all(map(holds_numbers, columns)):
        return None
    rows = _side_by_side(columns[: len(choice.features)])
    if not np.isfinite(rows).all() or (choice.needs_direction and not rows.any(axis=1).all()):
        return None
    weights = None if choice.weights is None else np.array(columns[-1], np.float64)
    if weights is not None and not 0 <= weights.min() <= weights.max() < np.inf:
        return None
    return Features(rows, weights, np.ones(count, bool), Dropped())


def choose_columns(
    table: Table, selection: Selection, decimal: Decimal | None
) -> tuple[Choice, dict[int, Coordinates], list[str]]:
    """Return the choice, the numbers in its columns, and notes."""
    weights = _find_columns(table, [] if selection.weights is None else [selection.weights])
    if len(weights) > 1:
        raise OptionError("--weights takes one column")
    asked = _find_columns(table, selection.columns)
    unwanted = {*_find_columns(table, selection.ignore), *weights}
    offered = asked or _spread(table, range(table.width))
    candidates = [each for each in offered if each not in unwanted]
    if selection.match:
        asked = candidates = selection.match(table, candidates, bool(asked))
    numbers, notes = read_numbers(table, [*candidates, *weights], decimal)
    if text := [each for each in [*(candidates if asked else ()), *weights] if each not in numbers]:
        cell = str(table.columns[text[0]][0])[:_LONGEST_CELL]
        place, why = table.place(0, text[0]), table.unread.get(text[0])
        raise QuantizeError(
            f"{place}: {why or f'this column holds text such as {cell!r}, not numbers'}"
        )
    chosen = [column for column in candidates if column in numbers]
    if aside := [table.name(column) for column in candidates if column not in numbers]:
        notes.append(f"text columns were set aside: {', '.join(aside)}")
    notes += [
        f"{table.name(each)}: {table.unread[each]}" for each in candidates if each in table.unread
    ]
    if not asked:
        index = [column for column in _row_index(table) if column in chosen]
        chosen = [column for column in chosen if column not in index]
        notes += [
            f"{table.name(column)} is a row index and was set aside (--columns can take it)"
            for column in index
        ]
        notes += label_notes([table.name(column) for column in chosen])
    if not chosen and not table.header and len(table.row_numbers) == 1 and not numbers:
        raise QuantizeError("the table has a header and no rows")
    if not chosen:
        why = "".join(f": {table.name(each)}: {why}" for each, why in table.unread.items())
        raise QuantizeError(f"no column of numbers is left to cluster{why}")
    rules = selection.drop_missing, selection.needs_direction
    return Choice(chosen, weights[0] if weights else None, *rules), numbers, notes


def _gather(
    table: Table, choice: Choice, numbers: dict[int, Coordinates], wanted: Flags
) -> Features:
    used = {column: numbers[column] for column in choice.columns}
    kept, dropped = complete_rows(table, used, wanted, drop=choice.drop_missing)
    if choice.needs_direction:
        features = [numbers[column] for column in choice.features]
        kept, zeros = rows_with_direction(table, features, kept, drop=choice.drop_missing)
        dropped += zeros
    rows = slice(None) if kept.all() else kept
    weights = None
    if choice.weights is not None:
        if (negative := kept & (numbers[choice.weights] < 0)).any():
            place = table.place(int(np.argmax(negative)), choice.weights)
            raise QuantizeError(f"{place}: a weight is negative")
        weights = numbers[choice.weights][rows].astype(np.float64)
    return Features(
        _side_by_side([numbers[column][rows] for column in choice.features]),
        weights,
        kept,
        dropped,
    )


def _side_by_side(columns: Sequence[Column]) -> Coordinates:
    """Return columns of numbers as rows, in float32 if that holds them all."""
    is_single = all(np.can_cast(kind, np.float32) for kind in {cells.dtype for cells in columns})
    rows = np.empty((len(columns[0]), len(columns)), np.float32 if is_single else np.float64)
    step = max(_TILE_ROWS, _TILE_CELLS // len(columns))
    for start in range(0, len(rows), step):
        tile = np.array([cells[start : start + step] for cells in columns], rows.dtype)
        rows[start : start + step] = tile.T
    return rows


def _row_index(table: Table) -> list[int]:
    """Return the columns that the file marks as an index, or that pandas and R write as one."""
    names = [name.strip() for name in table.header or ()]
    unnamed = len(list(itertools.takewhile(lambda name: not name, names))) if any(names) else 0
    leading = max(table.index_columns, unnamed)
    return sorted(
        {*range(leading), *(n for n, name in enumerate(names) if _UNNAMED.fullmatch(name))}
    )


def _ends_in_totals(table: Table, columns: list[Coordinates]) -> bool:
    labels = (str(cells[-1]) for cells in table.columns)
    adds_up = (len(values) > 2 and np.isclose(values[-1], values[:-1].sum()) for values in columns)
    return any(map(_TOTAL.match, labels)) and any(adds_up)


def _find_columns(table: Table, wanted: Sequence[str]) -> list[int]:
    names = [table.name(column) for column in range(len(table.columns))]
    words = [
        word.strip() for item in wanted for word in ([item] if item in names else item.split(","))
    ]
    found: list[int] = []
    for word in words:
        named = [n for n, name in enumerate(names) if name == word]
        named = named or [n for n, name in enumerate(names) if name.casefold() == word.casefold()]
        if len(named) > 1:
            raise OptionError(
                f"{word!r} names columns {some([n + 1 for n in named])}: give its number"
            )
        named = named or [n for n, name in enumerate(names) if _LIST_ITEM.sub("", name) == word]
        span = re.fullmatch(r"(\d+)(-(\d*))?", word)
        if not named and span:
            first, last = int(span[1]), int(span[3] or table.width if span[2] else span[1])
            if not 1 <= first <= last <= table.width:
                raise OptionError(f"no columns {word}: the table has columns 1 to {table.width}")
            named = list(range(first - 1, last))
        if not named:
            known = (
                some(names)
                if table.header
                else f"numbers from 1 to {len(names)}, as there is no header"
            )
            raise OptionError(f"no column is called {word!r}: choose from {known}")
        found += named
    return list(dict.fromkeys(_spread(table, found)))


def _spread(table: Table, columns: Iterable[int]) -> list[int]:
    """Replace each column of lists by the columns of its numbers."""
    return [part for column in columns for part in table.vectors.get(column, [column])]
