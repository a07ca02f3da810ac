"""Rows into a table: find the title, the header and the body."""

import itertools
from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from ffkm_core.arrays import Indices
from quantize.errors import QuantizeError
from quantize.tables.read.arrow_column import ArrowColumn
from quantize.tables.read.delimited import usual_width
from quantize.tables.read.number_header import Verdict, judge_first_row
from quantize.tables.read.numbers import PLAIN_NUMBER, is_missing, is_number, is_value, is_vector
from quantize.tables.read.table import TEXT, Column, Row, Table, some

# Enough to see past any title and to tell number columns from text.
SAMPLE_ROWS = 60
# Cells are Python strings only this many at a time; an array holds them in a quarter of the room.
_CELLS_AT_ONCE = 1 << 18

Body = tuple[list[Column], Indices]
"""The columns below the header, and each row's number."""


def lay_out(
    rows: Iterator[Row],
    has_header: bool | None,
    delimiter: str | None,
    bulk: Callable[[list[Row]], Body | None] = lambda _: None,
) -> Table:
    """Gather rows into columns. `has_header` overrules what the first rows suggest.

    `bulk` is shown the first rows of the body, and may read all of it in a quicker way.
    """
    sample = list(itertools.islice(rows, SAMPLE_ROWS))
    if not sample:
        raise QuantizeError("the table is empty")
    width = usual_width(sample)
    start, verdict = _find_start(sample, width)
    notes = [f"the rows above row {sample[start][0]} were passed over as a title"] if start else []
    if has_header is None:
        has_header = verdict in ("names", "header")
        notes += _header_notes(sample[start], verdict)
    header = None
    if has_header:
        header, start = sample[start][1], start + 1
        if len(header) == width - 1 and any(cells[-1].strip() for _, cells in sample[start:]):
            header = _with_row_names(header, sample[start:])
        width = max(width, len(header))
        header = _fitted((sample[start - 1][0], header), width)
    first_rows = sample[start:]
    body = bulk(first_rows) if first_rows and len(first_rows[0][1]) == width else None
    columns, row_numbers = body or _gather(itertools.chain(first_rows, rows), width, delimiter)
    while len(columns) > 1 and not (header and header[len(columns) - 1]) and _is_empty(columns[-1]):
        columns.pop()  # a delimiter at the end of every line
    notes += _line_break_notes(columns, row_numbers, delimiter)
    return Table(columns, header and header[: len(columns)], row_numbers, delimiter, tuple(notes))


def _header_notes(row: Row, verdict: Verdict | Literal["names"]) -> list[str]:
    shown = f"row {row[0]} ({some(row[1])})"
    if verdict == "header":
        return [f"{shown} was read as a header: if it is data, say --no-header"]
    if verdict == "doubtful":
        return [f"{shown} was read as data: if it is a header, say --header"]
    return []


def _gather(rows: Iterator[Row], width: int, delimiter: str | None) -> Body:
    dtype = TEXT if delimiter else np.dtype(object)  # which keeps a workbook's numbers marked
    blocks, numbers = [], []
    while chunk := list(itertools.islice(rows, max(1, _CELLS_AT_ONCE // width))):
        blocks.append(np.array([_fitted(row, width) for row in chunk], dtype))
        numbers.append(np.array([number for number, _ in chunk]))
    if not blocks:
        raise QuantizeError("the table has a header and no rows")
    columns: list[Column] = [
        np.concatenate([block[:, column] for block in blocks]) for column in range(width)
    ]
    return columns, np.concatenate(numbers)


def _is_empty(cells: Column) -> bool:
    if cells[0]:
        return False
    return bool((cells.matching("^$") if isinstance(cells, ArrowColumn) else cells == "").all())


def _with_row_names(header: list[str], rows: list[Row]) -> list[str]:
    """R leaves out the header of its row names, which are words or count the rows."""
    names = [cells[0] for _, cells in rows]
    counts_rows = names == [str(number + 1) for number in range(len(names))]
    if any(map(is_number, names)) and not counts_rows:
        _fitted(rows[0], len(header))  # which says that the row is too long
    return ["", *header]


def _line_break_notes(
    columns: list[Column], row_numbers: Indices, delimiter: str | None
) -> list[str]:
    """Two stray quotes swallow the rows between them into one cell."""
    for cells in columns if delimiter else ():
        if isinstance(cells, ArrowColumn):
            broken = np.flatnonzero(cells.containing("\n"))
        else:
            broken = np.flatnonzero(np.strings.find(cells, "\n") >= 0)
        if swallowing := [row for row in broken if delimiter in cells[row]]:
            return [
                f"a quoted cell in row {row_numbers[swallowing[0]]} spans lines: check its quotes"
            ]
    return []


def _fitted(row: Row, width: int) -> list[str]:
    number, cells = row
    if len(cells) == width:
        return cells
    if any(map(str.strip, cells[width:])):
        raise QuantizeError(
            f"row {number}, column {width + 1}: the row has {len(cells)} cells where others have "
            f"{width}: quote cells that hold the delimiter, or name it with --delimiter"
        )
    return cells[:width] + [""] * (width - len(cells))


def _find_start(sample: list[Row], width: int) -> tuple[int, Verdict | Literal["names"]]:
    """Return the first row that is no title, and what it looks like."""
    rows = [(cells + [""] * width)[:width] for _, cells in sample]
    later = rows[len(rows) // 2 :]
    numeric = [column for column in range(width) if _mostly_numbers([row[column] for row in later])]

    def count(at: int) -> tuple[int, int]:
        cells = [rows[at][column] for column in numeric if not is_missing(rows[at][column])]
        numbers = sum(map(_is_data, cells))
        return numbers, len(cells) - numbers

    def is_header(at: int) -> bool:
        numbers, words = count(at)
        # pandas leaves the cell above its index empty.
        filled = _filled(sample[at][1]) + (width == 2 and not rows[at][0])
        return (
            words > numbers and 2 * words >= len(numeric) and min(2, width) <= filled <= width + 1
        )

    def is_data(at: int) -> bool:
        return len(sample[at][1]) >= width and 2 * count(at)[0] > len(numeric)

    first = next(filter(is_data, range(len(rows))), 0)
    if headers := list(filter(is_header, range(first))):
        # Rows of units or of stray cells below it are left to be reported as such.
        last = headers[-1]
        run = [at for at in headers if sample[last][0] - sample[at][0] == last - at and width > 1]
        return max(run or [last], key=lambda at: _filled(rows[at])), "names"
    titles = itertools.takewhile(lambda at: _is_title(sample[at][1], width), range(first))
    start = len(list(titles))
    return start, judge_first_row(rows[start], rows[start + 1 :], numeric)


def _filled(cells: list[str]) -> int:
    return sum(map(bool, map(str.strip, cells)))


def _is_title(cells: list[str], width: int) -> bool:
    is_odd = _filled(cells) == 1 or len(cells) != width
    return cells[0].startswith("#") or (is_odd and not any(map(is_number, cells)))


def _is_data(cell: str) -> bool:
    return is_value(cell) or is_vector(cell)


def _mostly_numbers(cells: list[str]) -> bool:
    if all(map(PLAIN_NUMBER.fullmatch, cells)):  # quick, for a table of a thousand columns
        return True
    present = [cell for cell in cells if not is_missing(cell)]
    return bool(present) and 2 * sum(map(_is_data, present)) >= len(present)
