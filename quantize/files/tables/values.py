"""Read a table's columns as numbers, with the decimal mark that the table uses."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Floats
from quantize.errors import QuantizeError
from quantize.files.tables.numbers import Decimal, is_missing, parse_number
from quantize.files.tables.table import TEXT, Table

# Enough cells to find the one that tells 1.234 from a thousand and more.
_EVIDENCE_CELLS = 200


@dataclass(frozen=True, eq=False)
class _Readings:
    """A column read with each decimal mark. NaN is a cell that is no number."""

    point: Floats
    comma: Floats
    is_numeric: bool

    @property
    def vote(self) -> Decimal | None:
        lead = int(np.isnan(self.comma).sum() - np.isnan(self.point).sum())
        return None if lead == 0 or not self.is_numeric else "." if lead > 0 else ","


def read_numbers(table: Table, columns: list[int], decimal: Decimal | None) -> dict[int, Floats]:
    """Return those of `columns` that are mostly numbers, with NaN for their other cells."""
    readings = {column: _read(table.columns[column], decimal) for column in columns}
    votes = {reading.vote for reading in readings.values()} - {None}
    numbers = {}
    for column, reading in readings.items():
        if reading.is_numeric:
            mark = decimal or reading.vote or (next(iter(votes)) if len(votes) == 1 else None)
            if mark is None:
                _refuse_ambiguity(table, column, reading)
            numbers[column] = reading.comma if mark == "," else reading.point
    return numbers


def _parse(cells: list[str], decimal: Decimal) -> Floats:
    return np.array([parse_number(cell, decimal) for cell in cells])


def _read(cells: NDArray[Any], decimal: Decimal | None) -> _Readings:
    if cells.dtype != TEXT:
        values = np.where(np.isfinite(cells), cells, np.nan).astype(np.float64)
        return _Readings(values, values, not np.isnan(values).all())
    if decimal != "," and (plain := _read_plain(cells)):
        return plain
    distinct, places, counts = np.unique(cells, return_inverse=True, return_counts=True)
    texts = distinct.tolist()
    point, comma = _parse(texts, "."), _parse(texts, ",")
    numbers = counts[~(np.isnan(point) & np.isnan(comma))].sum()
    present = counts[[not is_missing(text) for text in texts]].sum()
    return _Readings(point[places], comma[places], bool(numbers and 2 * numbers >= present))


def _read_plain(cells: NDArray[Any]) -> _Readings | None:
    """Read at numpy's speed a column of numbers as programs write them."""
    with contextlib.suppress(ValueError):
        values = cells.astype(np.float64)
        # Python would also accept 1_000 and infinity.
        if np.isfinite(values).all() and (np.strings.find(cells, "_") < 0).all():
            pointed = cells[np.strings.find(cells, ".") >= 0]
            if not len(pointed):
                return _Readings(values, values, True)
            if any(np.isnan(parse_number(cell, ",")) for cell in pointed[:_EVIDENCE_CELLS]):
                return _Readings(values, np.broadcast_to(np.nan, values.shape), True)
    return None


def _refuse_ambiguity(table: Table, column: int, reading: _Readings) -> None:
    differs = ~np.isclose(reading.point, reading.comma, rtol=0, atol=0, equal_nan=True)
    if not differs.any():
        return
    row = int(np.argmax(differs))
    cell = str(table.columns[column][row])
    # Only files with semicolons commonly put points between thousands, and only files with
    # commas as delimiters can be trusted not to have them as decimals.
    if table.delimiter == ";" or ("," in cell and table.delimiter != ","):
        raise QuantizeError(
            f"{table.place(row, column)}: {cell!r} depends on the decimal mark: "
            "say --decimal . or --decimal ,"
        )
