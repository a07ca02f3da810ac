"""Text into rows: find the delimiter."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import AnyStr

from quantize.errors import QuantizeError
from quantize.tables.read.numbers import VECTOR, is_number, is_vector
from quantize.tables.read.table import Hints, Row

WHITESPACE = " "
# Where two fit equally, the earlier wins: commas and spaces also occur inside cells.
_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
_NO_DELIMITER = "\t"
_SAMPLE_ROWS = 60  # on which a delimiter is tried
_SAMPLE_CELLS = 40  # of each of those rows
_SAMPLE_CHARACTERS = 1 << 20  # bounds the work where rows are very long
_LAZY_CHARACTERS = 1 << 16  # often only the first rows are wanted
_COMMENT = re.compile(r"^#[ #][^\r\n]*", re.MULTILINE)
# numpy and gnuplot write the header as the last comment above bare numbers.
_COMMENTED_HEADER = re.compile(r"\A((?:#.*\n)*)# (?=[^=:\n]*\n[-+\d.,;eE \t]+\r?\n)")
_DECLARATION = re.compile(r'"?sep=(.)"?[,;]*(\r\n|\r|\n)')
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|([^ \t\r\n]+)')


def prepare_text(text: str, hints: Hints) -> tuple[str, str, list[str]]:
    """Return the text with its comments blanked, the delimiter, and a note on any comments."""
    declared = _DECLARATION.match(text)
    if declared:
        text = "\n" + text[declared.end() :]
    comments = 0
    if "#" in text:  # the patterns are slow on a large file
        text, comments = _COMMENT.subn("", _COMMENTED_HEADER.sub(r"\1", text, 1))
    delimiter = hints.delimiter or (declared[1] if declared else _find_delimiter(text, hints))
    notes = [f"lines that start with # were passed over: {comments}"] if comments else []
    return text, delimiter, notes


def line_spans(text: AnyStr, size: int) -> Iterator[slice]:
    """Cut the text after a line about every `size` characters."""
    start, line_end = 0, "\n" if isinstance(text, str) else b"\n"
    while start < len(text):
        stop = text.find(line_end, start + size) + 1 or len(text)
        yield slice(start, start := stop)


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Yield the rows that are not blank."""
    pieces = (io.StringIO(text[span], newline="") for span in line_spans(text, _LAZY_CHARACTERS))
    lines = itertools.chain.from_iterable(pieces)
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
        raise QuantizeError(
            f"near row {max(number, 1)}: a quote is never closed, or a cell is huge"
        ) from None


def _words(line: str) -> list[str]:
    if line.isascii() and '"' not in line:
        return line.split()
    return [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]


def usual_width(rows: list[Row]) -> int:
    """Return the commonest number of cells in rows that hold a number, or else in all rows."""
    numeric = [row for row in rows if any(is_number(c) or is_vector(c) for c in row[1])]
    widths = Counter(len(cells) for _, cells in numeric or rows)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _find_delimiter(text: str, hints: Hints) -> str:
    """Choose the delimiter that gives the most rows one width, then the most digits to numbers."""
    head, lists = VECTOR.subn("0", text[:_SAMPLE_CHARACTERS])  # their commas are no guide
    scores: dict[str, tuple[int, int]] = {}
    samples = {}
    for delimiter in _DELIMITERS:
        try:
            rows = list(itertools.islice(split_rows(head, delimiter), _SAMPLE_ROWS))
        except QuantizeError:
            continue
        width = usual_width(rows)
        full = [cells for _, cells in rows if len(cells) == width]
        cells = [cell for row in full for cell in row[:_SAMPLE_CELLS]]
        if width < 2 or (delimiter == WHITESPACE and _cuts_through_text(cells, list(scores))):
            continue
        digits = sum(sum(map(str.isdigit, cell)) for cell in cells if is_number(cell))
        scores[delimiter], samples[delimiter] = (len(full) if digits else 0, digits), rows
    best = max(scores, key=scores.__getitem__, default=WHITESPACE)
    if best == WHITESPACE and not any(scores.get(best, ())):
        return _NO_DELIMITER if lists else ","
    return _unless_one_column(best, samples[best], hints) if best in (",", WHITESPACE) else best


def _unless_one_column(delimiter: str, rows: list[Row], hints: Hints) -> str:
    """A comma or a space may also stand inside the numbers of a single column."""
    split = [(number, delimiter.join(cells)) for number, cells in rows if len(cells) > 1]
    numbers = [(number, cell) for number, cell in split if is_number(cell)]
    if not numbers or split[0] != numbers[0] or len(numbers) < len(split) - 1:  # 1 for a footer
        return delimiter
    if hints.decimal == delimiter:
        return _NO_DELIMITER
    if len(split) < len(rows):
        (row, cell), name = numbers[0], "space" if delimiter == WHITESPACE else delimiter
        raise QuantizeError(
            f"row {row}, column 1: {cell!r} could be one number or two: "
            f"say --delimiter tab for one, or --delimiter {name} for two"
        )
    return delimiter


def _cuts_through_text(cells: list[str], rivals: list[str]) -> bool:
    return any(rival in cell and not is_number(cell) for cell in cells for rival in rivals)
