"""Rows into a table: find the title, the header and the body."""

import itertools
from collections.abc import Iterator

import numpy as np

from quantize.errors import QuantizeError
from quantize.files.tables.delimited import usual_width
from quantize.files.tables.numbers import is_missing, is_number
from quantize.files.tables.table import TEXT, Row, Table

# Enough to see past any title and to tell number columns from text.
_SAMPLE_ROWS = 60
# Cells are Python strings only this many at a time; an array holds them in a quarter of the room.
_CELLS_AT_ONCE = 1 << 18


def lay_out(rows: Iterator[Row], has_header: bool | None, delimiter: str | None) -> Table:
    """Gather rows into columns. `has_header` overrules what the first rows suggest."""
    sample = list(itertools.islice(rows, _SAMPLE_ROWS))
    if not sample:
        raise QuantizeError("the table is empty")
    width = usual_width(sample)
    sample = [(number, _without_comment_mark(cells, width)) for number, cells in sample]
    start, looks_like_header = _find_start(sample, width)
    notes = [f"row {number} was passed over as a title" for number, _ in sample[:start]]
    header = None
    if looks_like_header if has_header is None else has_header:
        header, start = sample[start][1], start + 1
        # R leaves the column of row names unnamed.
        if len(header) == width - 1 and any(cells[-1].strip() for _, cells in sample[start:]):
            header = ["", *header]
        width = max(width, len(header))
        header = _fitted((sample[start - 1][0], header), width)
    body = itertools.chain(sample[start:], rows)
    blocks, numbers = [], []
    while chunk := list(itertools.islice(body, max(1, _CELLS_AT_ONCE // width))):
        blocks.append(np.array([_fitted(row, width) for row in chunk], TEXT))
        numbers.append(np.array([number for number, _ in chunk]))
    if not blocks:
        raise QuantizeError("the table has a header and no rows")
    columns = [np.concatenate([block[:, column] for block in blocks]) for column in range(width)]
    while (
        len(columns) > 1 and not (header and header[len(columns) - 1]) and (columns[-1] == "").all()
    ):
        columns.pop()  # a delimiter at the end of every line
    return Table(
        columns, header and header[: len(columns)], np.concatenate(numbers), delimiter, tuple(notes)
    )


def _without_comment_mark(cells: list[str], width: int) -> list[str]:
    """numpy and gnuplot write the header as a comment."""
    return cells[1:] if cells[0] == "#" and len(cells) == width + 1 else cells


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


def _find_start(sample: list[Row], width: int) -> tuple[int, bool]:
    """Return the first row that is no title, and whether it looks like a header."""
    rows = [(cells + [""] * width)[:width] for _, cells in sample]
    later = rows[len(rows) // 2 :]
    numeric = [column for column in range(width) if _mostly_numbers([row[column] for row in later])]

    def count(at: int) -> tuple[int, int]:
        cells = [rows[at][column] for column in numeric if not is_missing(rows[at][column])]
        numbers = sum(map(is_number, cells))
        return numbers, len(cells) - numbers

    def is_header(at: int) -> bool:
        numbers, words = count(at)
        filled = _filled(sample[at][1])
        return (
            words > numbers and 2 * words >= len(numeric) and min(2, width) <= filled <= width + 1
        )

    def is_data(at: int) -> bool:
        return len(sample[at][1]) >= width and 2 * count(at)[0] > len(numeric)

    first = next(filter(is_data, range(len(rows))), 0)
    if headers := list(filter(is_header, range(first))):
        at = headers[-1]
        # A second header row, such as units, is left to be reported as stray cells.
        while (
            width > 1
            and at - 1 in headers
            and sample[at - 1][0] == sample[at][0] - 1
            and _filled(rows[at - 1]) >= _filled(rows[at])
        ):
            at -= 1
        return at, True
    titles = itertools.takewhile(lambda at: _is_title(sample[at][1], width), range(first))
    start = len(list(titles))
    # pandas numbers the columns that have no names.
    counts_up = width > 2 and rows[start] == list(map(str, range(width)))
    return start, counts_up and any("." in cell for row in later for cell in row)


def _filled(cells: list[str]) -> int:
    return sum(map(bool, map(str.strip, cells)))


def _is_title(cells: list[str], width: int) -> bool:
    is_odd = _filled(cells) == 1 or len(cells) != width
    return cells[0].startswith("#") or (is_odd and not any(map(is_number, cells)))


def _mostly_numbers(cells: list[str]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return bool(present) and 2 * sum(map(is_number, present)) >= len(present)
