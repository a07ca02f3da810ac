"""Rows with an empty or stray cell: refuse them, or drop them and say so."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from ffkm_core.arrays import Coordinates, Flags
from quantize.errors import QuantizeError
from quantize.tables.read.table import LISTED, Table, some


@dataclass(frozen=True)
class Dropped:
    """How many rows were dropped, the numbers of the first, and each column's faulty cells."""

    count: int = 0
    first: tuple[int, ...] = ()
    faults: Counter[str] = field(default_factory=Counter)
    zeros: int = 0  # further rows, which the cosine metric cannot use

    def __add__(self, other: "Dropped") -> "Dropped":
        first = (*self.first, *other.first)[: LISTED + 1]
        faults, zeros = self.faults + other.faults, self.zeros + other.zeros
        return Dropped(self.count + other.count, first, faults, zeros)

    def after(self, rows: int) -> "Dropped":
        """Return the same for a file that follows so many rows of others."""
        return replace(self, first=tuple(row + rows for row in self.first))

    def notes(self) -> list[str]:
        notes = [f"rows of zeros were dropped: {self.zeros}"] if self.zeros else []
        if not self.count:
            return notes
        rows = f"{self.count} row{'s were' if self.count > 1 else ' was'}"
        notes.append(f"{rows} dropped for missing or stray cells: {some(self.first)}")
        (name, most), *others = self.faults.most_common(2)
        if 1 < self.count < 2 * most and all(faults < most for _, faults in others):
            notes.append(f"{most} of them lack a number in {name}: --ignore leaves it out instead")
        return notes


def complete_rows(
    table: Table, numbers: dict[int, Coordinates], wanted: Flags, *, drop: bool
) -> tuple[Flags, Dropped]:
    """Mark those of the `wanted` rows that have a number in every column."""
    kept, faults = wanted.copy(), Counter[str]()
    for column, values in numbers.items():
        faulty = np.isnan(values) & wanted
        faults[table.name(column)] += int(np.count_nonzero(faulty))
        kept &= ~faulty
    dropped = np.flatnonzero(wanted & ~kept)
    if len(dropped) and not drop:
        row = int(dropped[0])
        column = next(column for column, values in numbers.items() if np.isnan(values[row]))
        cell = str(table.columns[column][row]).strip()
        fault = f"{cell!r} is not a number like the rest" if cell else "the cell is empty"
        remedy = "correct it, leave out such rows with --drop-missing, or the column with --ignore"
        if row == 0 and not table.header and table.delimiter:
            remedy += "; if this row is a header, say --header"
        raise QuantizeError(f"{table.place(row, column)}: {fault}: {remedy}")
    first = table.row_numbers[dropped[: LISTED + 1]].tolist()
    return kept, Dropped(len(dropped), tuple(first), faults)


def rows_with_direction(
    table: Table, features: list[Coordinates], wanted: Flags, *, drop: bool
) -> tuple[Flags, Dropped]:
    """Mark those of the `wanted` rows that are not all zeros."""
    zeros = wanted.copy()
    for values in features:
        if not zeros.any():
            break
        zeros &= values == 0
    if zeros.any() and not drop:
        raise QuantizeError(
            f"row {table.row_numbers[zeros.argmax()]} holds only zeros, and --metric cosine needs "
            "a direction: leave out such rows with --drop-missing"
        )
    return wanted & ~zeros, Dropped(zeros=int(zeros.sum()))
