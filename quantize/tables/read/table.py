"""A table before any of its cells is read as a number."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Number
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Indices
from quantize.errors import OptionError
from quantize.tables.read.arrow_column import ArrowColumn
from quantize.tables.read.numbers import Decimal

TEXT = np.dtypes.StringDType()
LISTED = 8  # names or rows in one message

Column = NDArray[Any] | ArrowColumn

Row = tuple[int, list[str]]
"""A row's number, as an editor or a spreadsheet shows it, and its cells."""


@dataclass(frozen=True)
class Hints:
    """What the user said about a file. None leaves it to be found out."""

    header: bool | None = None
    delimiter: str | None = None
    decimal: Decimal | None = None
    encoding: str | None = None
    sheet: str | None = None


def make_hints(
    header: bool | None,
    delimiter: str | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
) -> Hints:
    """Check what the user typed."""
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise OptionError(f"--delimiter must be one character, tab or space, not {delimiter!r}")
    if decimal not in (None, ".", ","):
        raise OptionError(f"--decimal must be . or , not {decimal!r}")
    return Hints(header, delimiter, cast(Decimal | None, decimal), encoding, sheet)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length: of text as it was typed, of numbers, or of objects from `cell_text`.

    Attributes:
        header: the columns' names, if the file has them.
        row_numbers: where each row is in the file.
        delimiter: what parted the cells of a text file.
        notes: what was assumed or passed over.
        index_columns: how many of the first columns the file marks as its row index.
        fields: for Parquet and Feather, the stored column that each one comes from.
        vectors: for a column with a list of numbers in each cell, the columns that hold those
            numbers. They come after the file's own.
        unread: for a column whose lists could not be read so, why.
    """

    columns: Sequence[Column]
    header: list[str] | None
    row_numbers: Indices
    delimiter: str | None = None
    notes: tuple[str, ...] = ()
    index_columns: int = 0
    fields: Sequence[str] = ()
    vectors: dict[int, range] = field(default_factory=dict)
    unread: dict[int, str] = field(default_factory=dict)

    @property
    def width(self) -> int:
        """The number of columns in the file."""
        return len(self.columns) - sum(map(len, self.vectors.values()))

    def origin(self, column: int) -> int:
        """Return the file's column that this one is, or is a part of."""
        return next((whole for whole, parts in self.vectors.items() if column in parts), column)

    def name(self, column: int) -> str:
        """Return a column's name, or else one made from its number."""
        if (whole := self.origin(column)) != column:
            return f"{self.name(whole)}[{self.vectors[whole].index(column)}]"
        return (self.header[column].strip() if self.header else "") or f"column {column + 1}"

    def place(self, row: int, column: int) -> str:
        """Say where a cell is."""
        named = f" ({self.name(column)})" if self.header else ""
        return f"row {self.row_numbers[row]}, column {self.origin(column) + 1}{named}"


class StoredNumber(str):
    """A cell that its file stores as a number, so that no decimal mark is in doubt."""

    __slots__ = ()


def cell_text(value: object) -> str:
    """Return a typed value as a user would type it."""
    if value is None:
        return ""
    text = str(value).removesuffix(".0" if isinstance(value, float) else "")
    return StoredNumber(text) if isinstance(value, Number) and not isinstance(value, bool) else text


def holds_numbers(cells: Column) -> bool:
    """Tell a column that needs no reading from one of text or of objects."""
    return cells.dtype.kind in "iufb"


def some(items: Sequence[object]) -> str:
    """List the first few items for a message."""
    return ", ".join(map(str, items[:LISTED])) + (", ..." if len(items) > LISTED else "")
