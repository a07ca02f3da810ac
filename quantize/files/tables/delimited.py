"""Text into rows: find the encoding and the delimiter."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from quantize.errors import OptionError, QuantizeError, import_extra
from quantize.files.tables.numbers import is_number
from quantize.files.tables.table import Hints, Row
from quantize.files.text import decode_unicode

WHITESPACE = " "
# Where two fit equally, the earlier wins: commas and spaces also occur inside cells.
_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
_SAMPLE_ROWS, _SAMPLE_CELLS = 60, 40
_DECLARATION = re.compile(r'"?sep=(.)"?[,;]*(\r\n|\r|\n)')
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|([^ \t\r\n]+)')


def decode_table(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """Return the text, and a note if its encoding had to be guessed."""
    notes = []
    if encoding:
        try:
            text = codecs.decode(data, encoding).replace("\ufeff", "")
        except (LookupError, TypeError):
            raise OptionError(f"unknown encoding {encoding!r}") from None
        except UnicodeDecodeError as error:
            raise QuantizeError(f"byte {error.start} is not valid {encoding}") from None
    elif (decoded := decode_unicode(data)) is not None:
        text = decoded
    else:
        encoding = "latin-1" if b"\0" in data else _code_page(data)
        text = data.decode(encoding, "replace")
        notes.append(f"not UTF-8, so it was read as {encoding} (--encoding overrules)")
    if (nul := text.find("\0")) >= 0:
        row = 1 + text.count("\n", 0, nul)
        raise QuantizeError(f"row {row} has a NUL byte: not a table in text, .npy, xlsx or Parquet")
    return text, notes


def _code_page(data: bytes) -> str:
    # In Western text, accented letters stand among plain ones. Other scripts come in runs.
    if re.search(rb"[\x80-\xff]{4}", data):
        detector = import_extra("charset_normalizer", "tables", "guessing a code page")
        telling = b"\n".join(re.findall(rb"[^\n,;\t]*[\x80-\xff][^\n,;\t]*", data[: 1 << 20]))
        pages = [
            "cp1251",
            "cp1253",
            "cp1255",
            "cp1256",
            "cp932",
            "gb18030",
            "cp949",
            "cp950",
            "cp1252",
        ]
        if guess := detector.from_bytes(telling, cp_isolation=pages).best():
            return str(guess.encoding)
    return "cp1252"


def split_rows(text: str, hints: Hints) -> tuple[Iterator[Row], str]:
    """Return the rows that are not blank, and the delimiter."""
    declared = _DECLARATION.match(text)
    if declared:
        text = "\n" + text[declared.end() :]
    delimiter = hints.delimiter or (declared[1] if declared else _find_delimiter(text, hints))
    return _rows(text, delimiter), delimiter


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    if delimiter == WHITESPACE:
        for number, line in enumerate(lines, 1):
            if cells := _words(line):
                yield number, cells
        return
    reader, number = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for number, cells in enumerate(reader, 1):
            if any(map(str.strip, cells)):
                if cells[-1].endswith(("\n", "\r")) and text.count('"') % 2:
                    raise csv.Error
                yield number, cells
    except csv.Error:
        raise QuantizeError(f"near row {max(number, 1)}: a quote is never closed") from None


def _words(line: str) -> list[str]:
    if line.isascii() and '"' not in line:
        return line.split()
    return [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]


def usual_width(rows: list[Row]) -> int:
    """Return the commonest number of cells in rows that hold a number, or else in all rows."""
    numeric = [row for row in rows if any(map(is_number, row[1]))]
    widths = Counter(len(cells) for _, cells in numeric or rows)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _find_delimiter(text: str, hints: Hints) -> str:
    """Choose the delimiter that leaves the most digits in cells that are numbers."""
    head = "\n".join(itertools.islice(io.StringIO(text[: 1 << 20], None), 2 * _SAMPLE_ROWS))
    scores: dict[str, int] = {}
    samples = {}
    for delimiter in _DELIMITERS:
        try:
            rows = list(itertools.islice(_rows(head, delimiter), _SAMPLE_ROWS))
        except QuantizeError:
            continue
        width = usual_width(rows)
        full = [cells for _, cells in rows if len(cells) == width]
        cells = [cell for row in full for cell in row[:_SAMPLE_CELLS]]
        if width < 2 or (
            delimiter == WHITESPACE and scores and _cuts_through_text(cells, list(scores))
        ):
            continue
        scores[delimiter] = sum(sum(map(str.isdigit, cell)) for cell in cells if is_number(cell))
        samples[delimiter] = rows
    best = max(scores, key=scores.__getitem__, default=WHITESPACE)
    if best == "," and all(is_number(",".join(cells)) for _, cells in samples[best][1:]):
        # Two columns of whole numbers, or one with decimal commas?
        if hints.decimal == ",":
            return WHITESPACE
        if not hints.decimal and any(len(cells) == 1 for _, cells in samples[best]):
            number, cells = next(row for row in samples[best] if len(row[1]) > 1)
            raise QuantizeError(
                f"row {number}, column 1: {','.join(cells)!r} could be one number or two: "
                "say --decimal , or --delimiter ,"
            )
    return best if scores.get(best) or best != WHITESPACE else ","


def _cuts_through_text(cells: list[str], rivals: list[str]) -> bool:
    return any(rival in cell and not is_number(cell) for cell in cells for rival in rivals)
