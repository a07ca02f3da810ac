"""Read any table. The content decides the format."""

import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from quantize.errors import OptionError, QuantizeError, about, import_extra
from quantize.files.disk import PathLike, read_file, shown_name
from quantize.tables.read import binary
from quantize.tables.read.bulk import read_in_bulk
from quantize.tables.read.containers import ZIP, holds_arrays, refuse_other_text, unpack
from quantize.tables.read.delimited import WHITESPACE, prepare_text, split_rows
from quantize.tables.read.encoding import decode_table
from quantize.tables.read.layout import SAMPLE_ROWS, lay_out
from quantize.tables.read.numbers import is_value
from quantize.tables.read.table import Hints, Row, Table, cell_text
from quantize.tables.read.vectors import read_word_vectors, with_vectors

_BINARY_READERS = {
    binary.NPY: binary.from_npy,
    binary.PARQUET: binary.from_parquet,
    b"ARROW1": binary.from_feather,
    b"FEA1": binary.from_feather,
}
_JSON_OBJECT = re.compile(r'\s*\{\s*"')
_HEAD_BYTES = 1 << 21
_HEAD_LINES = 200  # at least, so that the rows that tell the layout end well before the cut
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def read_table(path: PathLike, hints: Hints) -> Table:
    """Read text, JSON Lines, numpy's files, a workbook, Parquet or Feather, compressed or not."""
    data = read_file(path)
    with about(shown_name(path)):
        return parse_table(data, hints)


def refuse_text_hints(hints: Hints) -> None:
    _refuse_hints(hints, "a binary table", "delimiter", "encoding", "sheet", "header")


def _refuse_hints(hints: Hints, kind: str, *names: str) -> None:
    for name in names:
        if getattr(hints, name) is not None:
            raise OptionError(f"--{name} does not apply to {kind}")


def parse_table(data: bytes, hints: Hints) -> Table:
    data = unpack(data)
    if data.startswith(ZIP) and holds_arrays(data):
        refuse_text_hints(replace(hints, sheet=None))
        return binary.from_npz(data, hints.sheet)
    if data.startswith((ZIP, _OLD_WORKBOOK)):
        _refuse_hints(hints, "a workbook", "delimiter", "encoding")
        return with_vectors(_from_workbook(data, hints))
    for magic, read in _BINARY_READERS.items():
        if data.startswith(magic) and b"\0" in data:  # a header may start with the same letters
            refuse_text_hints(hints)
            return read(data)
    _refuse_hints(hints, "a text file", "sheet")
    if table := _from_plain_text(data, hints):
        return table
    text, notes = decode_table(data, hints.encoding)
    table = _from_text(text, hints)
    return replace(table, notes=(*notes, *table.notes))


def _from_plain_text(data: bytes, hints: Hints) -> Table | None:
    """Spare a large ASCII file its decoding: the head tells the layout, and Arrow takes bytes."""
    head = data[: data.rfind(b"\n", 0, _HEAD_BYTES) + 1]
    if len(data) <= _HEAD_BYTES or head.count(b"\n") < _HEAD_LINES or hints.encoding:
        return None
    if head.count(b'"') % 2 or not data.isascii() or any(byte in data for byte in b"\0\x1a#"):
        return None
    refuse_other_text(text := head.decode())
    if _JSON_OBJECT.match(text) or _word_vectors(text, hints):
        return None
    prepared, delimiter, _ = prepare_text(text, hints)
    if prepared != text:
        return None

    def rows() -> Iterator[Row]:
        first = list(itertools.islice(split_rows(text, delimiter), SAMPLE_ROWS + 1))[:-1]
        yield from first
        yield from itertools.islice(split_rows(data.decode(), delimiter), len(first), None)

    bulk = partial(read_in_bulk, data, delimiter)
    return with_vectors(lay_out(rows(), hints.header, delimiter, bulk))


def _from_text(text: str, hints: Hints) -> Table:
    refuse_other_text(text)
    if _JSON_OBJECT.match(text):
        _refuse_hints(hints, "JSON Lines", "delimiter", "header")
        return binary.from_json_lines(text)
    if words := _word_vectors(text, hints):
        return words
    text, delimiter, comments = prepare_text(text, hints)
    bulk = partial(read_in_bulk, text, delimiter)
    table = lay_out(split_rows(text, delimiter), hints.header, delimiter, bulk)
    return with_vectors(replace(table, notes=(*comments, *table.notes)))


def _word_vectors(text: str, hints: Hints) -> Table | None:
    is_allowed = hints.delimiter in (None, WHITESPACE) and not hints.header and hints.decimal != ","
    return read_word_vectors(text) if is_allowed else None


def _from_workbook(data: bytes, hints: Hints) -> Table:
    calamine = import_extra("python_calamine", "tables", "reading a workbook")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    except Exception as error:
        raise QuantizeError(f"cannot read it as a workbook: {error}") from None
    filled = [name for name, sheet in sheets.items() if sheet.height] or list(sheets)
    name = hints.sheet or next((name for name in filled if _has_numbers(sheets[name])), filled[0])
    if name not in sheets:
        raise OptionError(f"no sheet is called {name!r}: choose from {', '.join(sheets)}")
    cells = enumerate(
        (list(map(cell_text, row)) for row in sheets[name].to_python(skip_empty_area=False)), 1
    )
    table = lay_out((row for row in cells if any(map(str.strip, row[1]))), hints.header, None)
    if len(filled) > 1 and not hints.sheet:
        note = f"only the sheet {name!r} was read (--sheet picks another)"
        return replace(table, notes=(note, *table.notes))
    return table


def _has_numbers(sheet: Any) -> bool:
    """A sheet of notes often comes before the table."""
    rows = sheet.iter_rows() if sheet.height else ()
    return any(is_value(cell_text(cell)) for row in rows for cell in row)
