"""A table's features, whether they are held in memory or read again for each pass."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ffkm_core.inputs.blocks import few_at_once
from ffkm_core.runtime.threads import thread_limit
from quantize.choices import STANDARD_STREAM
from quantize.errors import OptionError, QuantizeError, about
from quantize.files.disk import open_file, shown_name
from quantize.tables.read.any_table import read_table, refuse_text_hints
from quantize.tables.read.features import (
    Choice,
    Features,
    Selection,
    choose_columns,
    read_features,
    select_features,
)
from quantize.tables.read.numbers import Decimal
from quantize.tables.read.pieces import Piece, Pieces, find_pieces, is_in_pieces
from quantize.tables.read.table import Hints, Table
from quantize.tables.read.values import usual_mark
from quantize.text import words

Outcome = TypeVar("Outcome")

Workers = Callable[[Iterable[Callable[[], Any]]], Iterator[Any]]
"""Runs calls in other processes, and yields their outcomes in order."""

# A table of more cells than this, 64 MB as float32, is never held whole if its format allows.
_MOST_HELD_CELLS = 1 << 24


class Part(NamedTuple):
    """The features of some of a table's rows, and how many rows come before those."""

    features: Features
    first_row: int


class Source(ABC):
    """A table and the choice of its columns.

    Attributes:
        name: what messages call it.
        head: its first rows, or all.
        names: those of the features.
        weights_name: that of the column of weights, if there is one.
        length: its rows, with any that are dropped.
        notes: what was assumed or passed over, apart from dropped rows.
        can_be_held: whether all features may be in memory at once.
    """

    name: str
    head: Table
    names: list[str]
    weights_name: str
    length: int
    notes: tuple[str, ...]
    can_be_held: bool

    @abstractmethod
    def map(self, task: Callable[[Part], Outcome]) -> Iterator[Outcome]:
        """Yield `task` of each part in order. It may run in another process."""

    @abstractmethod
    def with_cells(self) -> Iterator[tuple[Table, Features]]:
        """Yield each part with all its columns, as they were typed."""


def open_source(
    path: str, hints: Hints, selection: Selection, workers: Workers | None = None
) -> Source:
    """Find a table's layout and choose its columns. `workers` read the pieces, if given."""
    found = None if path == STANDARD_STREAM else find_pieces(path)
    if workers and not found:
        raise _not_for_workers(path)
    if found and (workers or _is_large(found) or Path(path).is_dir()):
        with about(path):
            return _PiecewiseTable(path, found, hints, selection, workers)
    table = read_table(path, hints)
    with about(shown_name(path)):
        return _WholeTable(shown_name(path), table, selection, hints.decimal)


def refuse_for_workers(path: str) -> None:
    """Raise unless other processes could read the table in pieces."""
    if path != STANDARD_STREAM and not Path(path).exists():
        open_file(path)  # which names the cause
    if path == STANDARD_STREAM or not is_in_pieces(Path(path)):
        raise _not_for_workers(path)


def _not_for_workers(path: str) -> OptionError:
    return OptionError(
        f"{shown_name(path)}: --scheduler needs a .npy file of rows, a Parquet file or a folder "
        "of Parquet files, which workers can read in pieces"
    )


def out_of_memory(path: str) -> QuantizeError:
    """Name the table, its size, and what would take less memory."""
    where = Path(path)
    files = [] if path == STANDARD_STREAM else [where, *where.rglob("*")]
    size = sum(file.stat().st_size for file in files if file.is_file())
    name = shown_name(path) + (f" ({words.size(size)})" if size else "")
    remedy = "save it as .npy or Parquet, which are read a piece at a time"
    if path != STANDARD_STREAM and is_in_pieces(where):
        remedy = "use fewer threads with -j, fewer clusters or columns, or --effort fast"
    return QuantizeError(f"{name}: there is not enough memory to cluster it: {remedy}")


def _is_large(found: Pieces) -> bool:
    return found.length * len(found.head.columns) > _MOST_HELD_CELLS


class _WholeTable(Source):
    def __init__(
        self, name: str, table: Table, selection: Selection, decimal: Decimal | None
    ) -> None:
        self.name = name
        choice, self._features, notes = select_features(table, selection, decimal)
        self.head, self.length, self.can_be_held = table, len(table.row_numbers), True
        self.names, self.weights_name = choice.names(table), table.name(choice.weights or 0)
        self.notes = (*table.notes, *notes)

    def map(self, task: Callable[[Part], Outcome]) -> Iterator[Outcome]:
        yield task(Part(self._features, 0))

    def with_cells(self) -> Iterator[tuple[Table, Features]]:
        yield self.head, self._features


@dataclass(frozen=True)
class _Reader:
    """What a worker needs to know besides the piece."""

    choice: Choice
    decimal: Decimal

    def read(self, piece: Piece, *, all_cells: bool) -> Iterator[tuple[Table, Features]]:
        with about(piece.name):
            for table in piece.tables(None if all_cells else self.choice.columns):
                features = read_features(table, self.choice, self.decimal)
                yield table, replace(features, dropped=features.dropped.after(piece.rows_before))

    def run(self, task: Callable[[Part], Outcome], piece: Piece) -> list[Outcome]:
        return [
            task(Part(features, piece.rows_before + int(table.row_numbers[0]) - 1))
            for table, features in self.read(piece, all_cells=False)
        ]

    def run_on_worker(self, task: Callable[[Part], Outcome], piece: Piece) -> list[Outcome]:
        with thread_limit(1):  # Dask keeps the cores busy
            return self.run(task, piece)


class _PiecewiseTable(Source):
    def __init__(
        self, name: str, found: Pieces, hints: Hints, selection: Selection, workers: Workers | None
    ) -> None:
        refuse_text_hints(hints)
        self.name = name
        choice, _, notes = choose_columns(found.head, selection, hints.decimal)
        self.head, self.length, self.notes = found.head, found.length, (*found.notes, *notes)
        self.names, self.weights_name = choice.names(self.head), self.head.name(choice.weights or 0)
        self.can_be_held = self.length * len(self.names) <= _MOST_HELD_CELLS
        # Left to guess the decimal mark, two pieces might guess differently.
        self._reader = _Reader(choice, hints.decimal or usual_mark(self.head, choice.columns))
        self._pieces, self._workers = found.pieces, workers

    def map(self, task: Callable[[Part], Outcome]) -> Iterator[Outcome]:
        if self._workers:
            calls = (partial(self._reader.run_on_worker, task, piece) for piece in self._pieces)
            by_piece = self._workers(calls)
        else:
            by_piece = few_at_once(partial(self._reader.run, task), self._pieces)
        for outcomes in by_piece:
            yield from outcomes

    def with_cells(self) -> Iterator[tuple[Table, Features]]:
        for piece in self._pieces:
            yield from self._reader.read(piece, all_cells=True)
