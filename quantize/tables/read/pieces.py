"""Tables that can be read a piece at a time: .npy, Parquet, and folders of Parquet files."""

import contextlib
import itertools
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from quantize.errors import QuantizeError, about
from quantize.files.disk import open_file
from quantize.tables.read import binary
from quantize.tables.read.containers import refuse_versioned
from quantize.tables.read.table import Table, some

# A thread holds a few copies of so many cells. Fewer would cost more in calls for each column.
_CELLS_AT_ONCE = 1 << 21
_HEAD_ROWS = 1024  # which tell the columns of numbers from those of text
_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
_READ_BUFFER = 1 << 20  # without one, Arrow reads a row group's whole column
_NPY_HEADERS = {
    (1, 0): np.lib.format.read_array_header_1_0,
    (2, 0): np.lib.format.read_array_header_2_0,
}


@dataclass(frozen=True)
class Piece(ABC):
    """Some rows of one file, which any process that sees the file can read.

    Attributes:
        name: what messages call the file.
        path: where it is, from any working folder.
        rows: which of its rows these are.
        rows_before: those of the files that come before it.
    """

    name: str
    path: Path
    rows: range
    rows_before: int

    @abstractmethod
    def tables(self, features: Sequence[int] | None = None) -> Iterator[Table]:
        """Yield the rows, a few at a time. If `features` are named, other columns may be empty."""


class Pieces(NamedTuple):
    """Rows that show what each column holds, all the table's pieces, and what was passed over."""

    head: Table
    pieces: list[Piece]
    notes: tuple[str, ...] = ()

    @property
    def length(self) -> int:
        return sum(len(piece.rows) for piece in self.pieces)


@dataclass(frozen=True)
class _NpyPiece(Piece):
    """It reads rather than maps, since a map counts against a limit on address space."""

    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    is_by_column: bool

    def tables(self, features: Sequence[int] | None = None) -> Iterator[Table]:
        width, first = math.prod(self.shape[1:]), self.rows.start
        array = np.empty(
            (len(self.rows), *self.shape[1:]), self.dtype, "F" if self.is_by_column else "C"
        )
        runs = [(first * width, array)]
        if self.is_by_column and array.ndim == 2:
            runs = [(n * self.shape[0] + first, array[:, n]) for n in range(width)]
        with binary.reading(".npy"), self.path.open("rb") as file:
            for start, cells in runs:
                file.seek(self.offset + start * self.dtype.itemsize)
                if file.readinto(cells.reshape(-1).view(np.uint8).data) != cells.nbytes:
                    raise QuantizeError("this .npy file is truncated")
        table = binary.from_array(array)
        yield replace(table, row_numbers=table.row_numbers + first)


@dataclass(frozen=True)
class _ParquetPiece(Piece):
    row_groups: range
    layout: Table

    def tables(self, features: Sequence[int] | None = None) -> Iterator[Table]:
        fields, first = self.layout.fields, self.rows.start
        names = fields if features is None else [fields[column] for column in features]
        with binary.reading("Parquet"), _open_parquet(self.path) as file:
            for batch in file.iter_batches(
                _rows_at_once(self.layout),
                list(self.row_groups),
                list(dict.fromkeys(names)),
                use_threads=False,
            ):
                columns = binary.columns_like(self.layout, batch, as_numbers=features is not None)
                numbers = np.arange(first, first := first + len(batch)) + 1
                yield replace(self.layout, columns=columns, row_numbers=numbers)


def is_in_pieces(path: Path) -> bool:
    """Tell whether a table's format lets it be read a piece at a time."""
    return path.is_dir() or (path.is_file() and (_is_npy(path) or _is_parquet(path)))


def find_pieces(name: str) -> Pieces | None:
    """Return a table's pieces, or None for a table that can only be read whole."""
    if not is_in_pieces(path := Path(name)):
        return None
    if path.is_dir():
        return _from_folder(path)
    if _is_npy(path):
        with about(name), binary.reading(".npy"):
            return _from_npy(name)
    return _from_parquet([name], name)


def _is_npy(path: Path) -> bool:
    with open_file(path) as file:
        return file.read(len(binary.NPY)) == binary.NPY


def _is_parquet(path: Path) -> bool:
    """A CSV's header may start with the same letters."""
    with open_file(path) as file:
        start = file.read(_READ_BUFFER)
    return start.startswith(binary.PARQUET) and b"\0" in start


def _rows_at_once(table: Table) -> int:
    return -(-_CELLS_AT_ONCE // len(table.columns))


def _from_npy(name: str) -> Pieces | None:
    with open_file(name) as file:
        if (read_header := _NPY_HEADERS.get(np.lib.format.read_magic(file))) is None:
            return None
        shape, is_by_column, dtype = read_header(file)
        offset = file.tell()
    if dtype.hasobject or len(shape) not in (1, 2) or 0 in shape:
        return None  # the reader of whole files has the messages for these
    rows, path = range(shape[0]), Path(name).absolute()
    first = _NpyPiece(name, path, rows[:_HEAD_ROWS], 0, offset, shape, dtype, is_by_column)
    head = next(first.tables())
    step = _rows_at_once(head)
    pieces: list[Piece] = [replace(first, rows=rows[at : at + step]) for at in rows[::step]]
    columns = list(head.columns)
    blank = {n for n, cells in enumerate(columns) if cells.dtype.kind == "f" and _is_blank(cells)}
    for piece in itertools.takewhile(lambda _: blank, pieces):
        later = next(piece.tables()).columns
        for column in [column for column in blank if not _is_blank(later[column])]:
            columns[column] = np.zeros_like(columns[column])  # it does hold numbers
            blank.remove(column)
    return Pieces(replace(head, columns=columns), pieces)


def _is_blank(cells: Any) -> bool:
    return not np.isfinite(cells).any()


def _from_folder(folder: Path) -> Pieces:
    """Take files as Spark, Dask and Arrow leave them, beside their _SUCCESS and .crc files."""
    refuse_versioned(folder)
    inside = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    visible = [path for path in inside if not any(part[0] in "._" for part in path.parts)]
    visible.sort(key=lambda path: re.sub(r"[0-9]+", lambda number: number[0].zfill(20), str(path)))
    is_table = {
        path: path.suffix.lower() in _PARQUET_SUFFIXES or _is_parquet(folder / path)
        for path in visible
    }
    if not (tables := [path for path in visible if is_table[path]]):
        raise QuantizeError(f"{folder}: this folder holds no Parquet file: name the table's file")
    notes = []
    if others := [path for path in visible if not is_table[path]]:
        notes.append(f"files that are not Parquet were passed over: {some(others)}")
    if "=" in (partition := str(tables[0].parent)):
        notes.append(f"the names of folders such as {partition} are not read as columns")
    found = _from_parquet([str(folder / path) for path in tables], str(folder))
    return found._replace(notes=tuple(notes))


def _open_parquet(path: Path) -> Any:
    return binary.parquet_module().ParquetFile(path, buffer_size=_READ_BUFFER, pre_buffer=False)


def _from_parquet(names: list[str], whole_name: str) -> Pieces:
    head, before = None, 0
    pieces: list[Piece] = []
    for name in names:
        with about(name), binary.reading("Parquet"), _open_parquet(Path(name)) as file:
            if not file.metadata.num_rows:
                continue
            if head is None:
                head = binary.from_arrow(_head_of(file, names))
                layout = replace(head, columns=[np.empty(0)] * len(head.columns))
            if differing := sorted(set(head.fields) ^ set(file.schema_arrow.names)):
                raise QuantizeError(f"its columns differ from the first file's: {some(differing)}")
            for groups, rows in _runs_of_groups(file.metadata, _rows_at_once(head)):
                path = Path(name).absolute()
                pieces.append(_ParquetPiece(name, path, rows, before, groups, layout))
            before += file.metadata.num_rows
    if head is None:
        raise QuantizeError(f"{whole_name}: the table is empty")
    return Pieces(head, pieces)


def _head_of(file: Any, names: list[str]) -> Any:
    """Return a file's first rows. A column that is empty there gets values from further on."""
    import pyarrow as pa

    head = pa.Table.from_batches([next(file.iter_batches(_HEAD_ROWS, use_threads=False))])
    for at, (field, cells) in enumerate(zip(head.column_names, head.columns, strict=True)):
        if not len(_filled(cells)) and (later := next(_filled_runs(names, field), None)):
            head = head.set_column(at, field, later.take(np.arange(len(head)) % len(later)))
    return head


def _filled(cells: Any) -> Any:
    import pyarrow.compute as pc

    return cells.filter(pc.invert(cells.is_null(nan_is_null=True)))


def _filled_runs(names: list[str], field: str) -> Iterator[Any]:
    for name in names:
        # A file that is damaged, or lacks the column, is named when its own turn comes.
        with contextlib.suppress(OSError, ValueError), _open_parquet(Path(name)) as file:
            for batch in file.iter_batches(_HEAD_ROWS, columns=[field], use_threads=False):
                yield from filter(len, map(_filled, batch.columns))


def _runs_of_groups(metadata: Any, enough: int) -> Iterator[tuple[range, range]]:
    """Yield runs of row groups, and their rows. A small group would not repay opening the file."""
    sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
    starts, first = [0, *itertools.accumulate(sizes)], 0
    for stop in range(1, len(starts)):
        rows = range(starts[first], starts[stop])
        if len(rows) >= enough or (rows and stop == len(sizes)):
            yield range(first, stop), rows
            first = stop
