"""Read a table's columns as numbers, with the decimal mark that the table uses."""

import contextlib
import itertools
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Coordinates, Flags, Floats
from ffkm_core.runtime.threads import parallel_map
from quantize.errors import QuantizeError
from quantize.tables.read.arrow_column import ArrowColumn
from quantize.tables.read.numbers import Decimal, is_missing, is_value, parse_number, parse_truth
from quantize.tables.read.table import TEXT, Column, StoredNumber, Table, holds_numbers, some

# Enough cells to find the one that tells 1.234 from a thousand and more.
_EVIDENCE_CELLS = 200
_WHY_THOUSANDS = "since other cells have decimal commas (--decimal overrules)"
_DRAWN_CELLS = 100  # are looked at before a column is taken for text
_FEW_NUMBERS = 0.1  # a share of those; a column of half numbers shows less once in 10^16 times


@dataclass(frozen=True, eq=False)
class _Readings:
    """A column read with each decimal mark. NaN is a cell that is no number."""

    point: Coordinates
    comma: Coordinates
    is_numeric: bool
    is_boolean: bool = False

    @property
    def vote(self) -> Decimal | None:
        if self.point is self.comma or not self.is_numeric:
            return None
        lead = np.count_nonzero(np.isnan(self.comma)) - np.count_nonzero(np.isnan(self.point))
        return None if lead == 0 else "." if lead > 0 else ","


def read_numbers(
    table: Table, columns: list[int], decimal: Decimal | None
) -> tuple[dict[int, Coordinates], list[str]]:
    """Return those of `columns` that are mostly numbers, with NaN for other cells; and notes."""
    cells = [table.columns[column] for column in columns]
    if table.delimiter != ";" and all(_lacks_commas(each) for each in cells):
        decimal = decimal or "."  # which spares a long table its second reading
    read = partial(_read, decimal=decimal)
    readings = dict(zip(columns, parallel_map(read, cells), strict=True))
    votes = {column: reading.vote for column, reading in readings.items()}
    marks = set(votes.values()) - {None}
    numbers, notes = {}, []
    for column, reading in readings.items():
        if not reading.is_numeric:
            continue
        mark = decimal or votes[column] or (next(iter(marks)) if len(marks) == 1 else None)
        numbers[column] = reading.comma if mark == "," else reading.point
        if decimal or reading.point is reading.comma:
            continue
        if len(doubtful := np.flatnonzero(np.abs(reading.point - reading.comma) > 0)):
            row = int(doubtful[0])
            place, cell = table.place(row, column), str(table.columns[column][row])
            if mark is None:
                _refuse_ambiguity(place, cell, table.delimiter)
            if mark == "," and "." in cell:
                notes.append(
                    f"{place}: {cell!r} was read as {numbers[column][row]:g}, {_WHY_THOUSANDS}"
                )
    if booleans := [table.name(column) for column in numbers if readings[column].is_boolean]:
        notes.append(f"True and False were read as 1 and 0: {some(booleans)}")
    return numbers, notes


def usual_mark(table: Table, columns: list[int]) -> Decimal:
    """Return the decimal mark of the text in some columns, for pieces too small to tell."""
    votes = {_read(table.columns[column], None).vote for column in columns}
    return "," if votes - {None} == {","} else "."


def _lacks_commas(cells: Column) -> bool:
    return isinstance(cells, ArrowColumn) and not cells.may_hold(",")


def _read(cells: Column, decimal: Decimal | None) -> _Readings:
    if not isinstance(cells, ArrowColumn) and holds_numbers(cells):
        is_single = cells.dtype.kind == "f" and cells.dtype.itemsize <= 4
        values: Coordinates = np.array(cells, np.float32 if is_single else np.float64)
        values[np.isinf(values)] = np.nan
        return _Readings(values, values, not np.isnan(values).all(), cells.dtype == bool)
    if _is_plainly_text(cells):
        return _Readings(np.empty(0), np.empty(0), False)
    if isinstance(cells, ArrowColumn):
        return _read_arrow(cells, decimal)
    if cells.dtype == object:
        return _read_mixed(cells)
    if decimal != "," and (plain := _read_plain(cells)):
        return plain
    return _read_texts(*_distinct(cells))


def _distinct(cells: NDArray[Any]) -> tuple[list[str], NDArray[Any]]:
    texts, places = np.unique(cells, return_inverse=True)
    return texts.tolist(), places


def _read_mixed(cells: NDArray[Any]) -> _Readings:
    """Take the numbers that the file stores as they are, and read its text like that of a CSV."""
    is_text = np.array([not isinstance(cell, StoredNumber) for cell in cells])
    values = np.where(is_text, "nan", cells).astype(np.float64)
    values[np.isinf(values)] = np.nan
    return _with_texts(values, values.copy(), is_text, *_distinct(cells[is_text].astype(TEXT)))


def _is_plainly_text(cells: Column) -> bool:
    """Spare a long column of names or dates from being read cell by cell."""
    if len(cells) <= _DRAWN_CELLS or is_value(str(cells[0])):
        return False
    drawn = cells[np.random.default_rng(0).integers(len(cells), size=2 * _DRAWN_CELLS)]
    present = [cell for cell in drawn.tolist() if not is_missing(cell)][:_DRAWN_CELLS]
    values = itertools.islice(filter(is_value, present), enough := int(_FEW_NUMBERS * _DRAWN_CELLS))
    return len(present) == _DRAWN_CELLS and len(list(values)) < enough


def _parse(cells: list[str], decimal: Decimal) -> Floats:
    return np.array([parse_number(cell, decimal) for cell in cells])


def _read_texts(texts: list[str], places: NDArray[Any], other_numbers: int = 0) -> _Readings:
    """Read the cells texts[places], of a column that has `other_numbers` besides."""
    counts = np.bincount(places, minlength=len(texts))
    point, comma = _parse(texts, "."), _parse(texts, ",")
    truths = np.array(list(map(parse_truth, texts)))
    numbers = other_numbers + counts[~(np.isnan(point) & np.isnan(comma))].sum()
    present = other_numbers + counts[np.array([not is_missing(text) for text in texts], bool)].sum()
    if (booleans := counts[~np.isnan(truths)].sum()) > numbers:
        values = np.where(np.isin(point, (0, 1)), point, truths)[places]
        return _Readings(values, values, bool(2 * booleans >= present), is_boolean=True)
    return _Readings(point[places], comma[places], bool(numbers and 2 * numbers >= present))


def _read_arrow(cells: ArrowColumn, decimal: Decimal | None) -> _Readings:
    """Read the plain numbers at Arrow's speed, and the other cells one by one."""
    head = [] if decimal else cells[:_EVIDENCE_CELLS].tolist()
    mark: Decimal = decimal or ("," if any("," in cell for cell in head) else ".")
    other: Decimal = "," if mark == "." else "."
    values = cells.plain_numbers(mark)
    odd = np.isnan(values)
    settled = (np.isnan(parse_number(cell, other)) for cell in head if mark in cell)
    if not odd.any() and (decimal or any(settled)):
        otherwise = np.broadcast_to(np.nan, values.shape)
    elif (marked := cells.containing(mark)).any():
        grouped = cells.matching(rf"^[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$")
        otherwise = np.where(marked, np.nan, values)
        otherwise[grouped] = np.rint(values[grouped] * 1000)
    else:
        otherwise = values.copy()
    point, comma = (values, otherwise) if mark == "." else (otherwise, values)
    if not odd.any():
        return _Readings(point, comma, True)
    return _with_texts(point, comma, odd, *cells.distinct(odd))


def _with_texts(
    point: Floats, comma: Floats, odd: Flags, texts: list[str], places: NDArray[Any]
) -> _Readings:
    """Complete the two readings of a column, whose `odd` cells hold texts[places]."""
    rest = _read_texts(texts, places, int((~odd).sum()))
    if rest.is_boolean:
        point[~np.isin(point, (0, 1))] = np.nan
        comma = point
    point[odd], comma[odd] = rest.point, rest.comma
    return replace(rest, point=point, comma=comma)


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


def _refuse_ambiguity(place: str, cell: str, delimiter: str | None) -> None:
    # Only files with semicolons, and the text in workbooks, commonly put points between thousands.
    # Only files with commas as delimiters can be trusted not to have them as decimals.
    if delimiter in (";", None) or ("," in cell and delimiter != ","):
        remedy = "say --decimal . or --decimal ,"
        raise QuantizeError(f"{place}: {cell!r} depends on the decimal mark: {remedy}")
