"""Vectors in text: a list in each cell of a column, and the files of GloVe and word2vec."""

import io
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ffkm_core.arrays import Floats
from quantize.errors import QuantizeError
from quantize.tables.read.delimited import WHITESPACE, line_spans
from quantize.tables.read.numbers import is_missing, is_number, is_vector
from quantize.tables.read.table import TEXT, Column, Table

_SAMPLE_CELLS = 60  # that tell a column of lists, or of words
_CELLS_AT_ONCE = 1000  # lists, as Python strings
_CHARACTERS_AT_ONCE = 1 << 16
_BETWEEN_NUMBERS = str.maketrans("[](),\r\n", " " * 7)
_OPENING = re.compile(r"\[[-+.\deE]+")
_NUMPY_TYPE = re.compile(r"np\.\w+")
# A first "word" that is really several cells, a quoted name, or the start of a list.
_CELLS = re.compile(r'\t|.[,;|]|^"[^"]|^\[.')
_COUNTS = re.compile(r"(\d+) (\d+)")  # word2vec's first line: the words, and the numbers for each


def with_vectors(table: Table) -> Table:
    """Add a column for each place in the lists that a column's cells hold."""
    columns, vectors, unread = list(table.columns), {}, {}
    for column, cells in enumerate(table.columns):
        if table.delimiter and _OPENING.fullmatch(str(cells[0])) and str(cells[-1])[:1] == "[":
            raise QuantizeError(
                f"{table.place(0, column)}: a list that holds the delimiter needs quotes"
            )
        if not _holds_lists(cells):
            continue
        try:
            parts = list(_read_lists(cells).T)
        except ValueError:
            is_cut = any("..." in cell for cell in _texts(cells))
            fault = "were saved with ... in place of numbers" if is_cut else "differ in length"
            unread[column] = f"its lists {fault}"
            continue
        vectors[column] = range(len(columns), len(columns) + len(parts))
        columns += parts
    return replace(table, columns=columns, vectors=vectors, unread=unread)


def _texts(cells: Column) -> Iterator[str]:
    for start in range(0, len(cells), _CELLS_AT_ONCE):
        yield from cells[start : start + _CELLS_AT_ONCE].tolist()


def _holds_lists(cells: Column) -> bool:
    if is_number(str(cells[0])):
        return False
    present = list(
        itertools.islice(itertools.filterfalse(is_missing, _texts(cells)), _SAMPLE_CELLS)
    )
    return 2 * sum(map(is_vector, present)) > len(present)


def _read_lists(cells: Column) -> Floats:
    """Return (rows, length), with NaN for a cell that is no list."""
    filled = np.fromiter(map(is_vector, _texts(cells)), bool)
    lists = itertools.compress(_texts(cells), filled)
    numbers = _read_lines(_NUMPY_TYPE.sub("", cell).translate(_BETWEEN_NUMBERS) for cell in lists)
    if filled.all():
        return numbers
    padded = np.full((len(cells), numbers.shape[1]), np.nan)
    padded[filled] = numbers
    return padded


def _read_lines(lines: Iterable[str]) -> Floats:
    return np.loadtxt(lines, comments=None, ndmin=2)


def read_word_vectors(text: str) -> Table | None:
    """Read lines of a word and its numbers, or return None if the text is something else.

    Any characters can be a word, so nothing here is a comment, a quote or a header.
    """
    head = list(itertools.islice(_lines(text), _SAMPLE_CELLS))
    if len(head) < 2:
        return None
    counts, width = _COUNTS.fullmatch(head[0][1]), head[1][1].count(" ")
    has_counts = bool(counts and int(counts[2]) == width)
    firsts = [line.partition(" ")[0] for _, line in head]
    are_words = [word and not _CELLS.search(word) and not is_number(word) for word in firsts]
    if width < 2 or not (has_counts or 2 * sum(map(bool, are_words)) > len(head)):
        return None
    words: list[str] = []
    row_numbers: list[int] = []

    def rests() -> Iterator[str]:
        for number, line in itertools.islice(_lines(text), has_counts, None):
            row_numbers.append(number)
            word, rest = _word_and_rest(line, width)
            words.append(word)
            yield rest

    try:
        numbers = _read_lines(rests())
    except ValueError:
        if not has_counts:
            return None
        raise QuantizeError(f"row {row_numbers[-1]} is not a word and {width} numbers") from None
    notes = []
    if counts and has_counts and int(counts[1]) != len(words):
        notes.append(f"the first line counts {counts[1]} words, but {len(words)} follow")
    columns = [np.array(words, TEXT), *numbers.T]
    return Table(columns, None, np.array(row_numbers), WHITESPACE, tuple(notes), index_columns=1)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    pieces = (io.StringIO(text[span]) for span in line_spans(text, _CHARACTERS_AT_ONCE))
    lines = (line.rstrip(" \r\n") for line in itertools.chain.from_iterable(pieces))
    return ((number, line) for number, line in enumerate(lines, 1) if line)


def _word_and_rest(line: str, width: int) -> tuple[str, str]:
    """A few of GloVe's words hold spaces. A comment or a row that is too long is not one."""
    *parts, rest = line.split(" ", max(1, line.count(" ") - width + 1))
    is_odd = len(parts) > 1 and (parts[0] == "#" or not parts[-1] or is_number(parts[-1]))
    if is_odd or rest.count(" ") != width - 1 or "  " in rest:
        raise ValueError
    return " ".join(parts), rest
