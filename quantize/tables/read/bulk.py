"""Split a large, regular text table with Arrow's parser, once its layout is known.

Whatever is irregular is left to the row-by-row reader, which has the messages for it.
"""

import importlib.util
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Indices
from ffkm_core.runtime.threads import parallel_map
from quantize.tables.read.arrow_column import ArrowColumn
from quantize.tables.read.delimited import WHITESPACE, line_spans
from quantize.tables.read.table import Column, Row

# Below this, importing Arrow takes longer than it saves.
_LEAST_CHARACTERS = 1 << 20
_PIECE_CHARACTERS = 1 << 22
_MANY_COLUMNS = 256  # double that, since a piece costs a call for each column
_BLANK = r"^\s*$"


def read_in_bulk(
    text: str | bytes, delimiter: str, first_rows: list[Row]
) -> tuple[list[Column], Indices] | None:
    """Return the columns and row numbers of the body that starts with `first_rows`, or None."""
    if len(text) < _LEAST_CHARACTERS or importlib.util.find_spec("pyarrow") is None:
        return None
    data = text.encode() if isinstance(text, str) else text
    start, width = first_rows[0][0], len(first_rows[0][1])
    if not _is_regular(data, delimiter) or (table := _parse(data, delimiter, start, width)) is None:
        return None
    filled = np.ones(len(table), bool)
    filled[_blank_rows(table)] = False
    table = table if filled.all() else table.filter(filled)
    numbers = start + np.flatnonzero(filled)
    head = zip(*table.slice(0, len(first_rows)).to_pydict().values(), strict=True)
    if list(zip(numbers[: len(first_rows)].tolist(), map(list, head), strict=True)) != first_rows:
        return None  # Arrow skips lines, and a title may hold a quoted line break
    absent = ("" if b'"' in data else f"{delimiter}\n") + ("" if b"," in data else ",")
    return [ArrowColumn(cells, absent) for cells in table.columns], numbers


def _is_regular(data: bytes, delimiter: str) -> bool:
    """Rule out what Arrow would split differently and without complaint."""
    if delimiter == WHITESPACE:
        gaps = (b'"', b"\t", b"  ", b"\n ", b"\r ", b" \n", b" \r")
        return data.isascii() and not data.endswith(b" ") and not any(gap in data for gap in gaps)
    return delimiter.isascii()


def _parse(data: bytes, delimiter: str, start: int, width: int) -> Any:
    """Arrow's own threads would not obey -j, so pieces of the text go to ours."""
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    size = _PIECE_CHARACTERS * (2 if width >= _MANY_COLUMNS else 1)
    names = list(map(str, range(width)))
    as_text = csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False)

    def parse(span: slice) -> Any:
        piece = np.frombuffer(data, np.uint8)[span]
        is_quoted, has_spaces = (data.find(each, span.start, span.stop) >= 0 for each in b'" ')
        if is_quoted and not _has_plain_quotes(piece, delimiter):
            return None
        reading = csv.ReadOptions(
            use_threads=False,
            block_size=2 * size,
            skip_rows=0 if span.start else start - 1,
            column_names=names,
        )
        splitting = csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=is_quoted, ignore_empty_lines=False
        )
        try:
            table = csv.read_csv(pa.BufferReader(piece), reading, splitting, as_text)
        except pa.ArrowInvalid:
            return None
        if delimiter == WHITESPACE or not has_spaces:
            return table
        return pa.table([pc.ascii_ltrim(cells, " ") for cells in table.columns], names)

    tables = parallel_map(parse, list(line_spans(data, size)))
    if len(tables) > 1 and b'"' in data and any(table is None for table in tables):
        tables = [parse(slice(0, len(data)))]  # a piece may have ended between quotes
    return None if any(table is None for table in tables) else pa.concat_tables(tables)


def _has_plain_quotes(piece: NDArray[np.uint8], delimiter: str) -> bool:
    """Tell whether the quotes pair off, and none opens a cell after a space."""
    quotes = np.flatnonzero(piece == ord('"'))
    spaced = quotes[(quotes > 0) & (piece[quotes - 1] == ord(" "))]
    is_first = (spaced == 1) | np.isin(piece[spaced - 2], list(f"{delimiter} \n\r".encode()))
    return len(quotes) % 2 == 0 and not is_first.any()


def _blank_rows(table: Any) -> Indices:
    import pyarrow.compute as pc

    first = table.column(0)
    blank = np.flatnonzero(pc.or_(pc.equal(first, ""), pc.utf8_is_space(first)))
    for cells in table.columns[1:]:
        if not len(blank):
            break
        blank = blank[ArrowColumn(cells.take(blank)).matching(_BLANK)]
    return blank
