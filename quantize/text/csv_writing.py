"""Write rows that are safe to open in a spreadsheet."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

_FORMULA_STARTS = ("=", "+", "-", "@")
_SIGNED_NUMBER = re.compile(r"[-+][$€£¥₹]?[\d.,' \u00a0\u202f]*([eE][-+]?\d+)?\s?[%$€£¥₹]?\s*")
_ROWS_AT_ONCE = 1000


def inert(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(cell, str):
        return cell
    could_run = cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))
    return "'" + cell if could_run and not _SIGNED_NUMBER.fullmatch(cell) else cell


def revived(cell: str) -> str:
    """Return the text that `inert` was given."""
    return cell[1:] if inert(cell[1:]) == cell else cell


def csv_chunks(rows: Iterable[Sequence[object]], delimiter: str = ",") -> Iterator[bytes]:
    """Yield the rows as UTF-8."""
    rows = iter(rows)
    while chunk := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter).writerows(map(inert, row) for row in chunk)
        yield text.getvalue().encode("utf-8", "backslashreplace")
