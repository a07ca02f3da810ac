"""Tell a header of numbers, such as years, months or wavelengths, from a row of data."""

import math
import re
from typing import Literal

import numpy as np

from ffkm_core.arrays import Floats
from quantize.tables.read.numbers import parse_number

Verdict = Literal["header", "doubtful", "data"]

_YEAR = re.compile(r"(19|20)\d\d")
# Rounded wavelengths are evenly spaced to within this share of a step.
_EVEN_WITHIN = 0.1
_LONG = 6  # columns, across which one row in 360 is sorted by chance
_VERY_LONG = 8  # columns, across which one row in 20,000 is
# Far outside the other rows: this many times their range away from it.
_FAR = 2
# A trait sets the first row apart while no more than this share of the others has it.
_RARE = 0.25


def judge_first_row(first: list[str], others: list[list[str]], numeric: list[int]) -> Verdict:
    """Judge `first` by its cells in the `numeric` columns."""
    if not others or len(numeric) < 2:
        return "data"
    if _is_pandas_default(first, others) or (
        _are_years(first, numeric) and not any(_are_years(row, numeric) for row in others)
    ):
        return "header"
    rows = np.array([[_number(row[column]) for column in numeric] for row in [first, *others]])
    rows = rows[:, ~np.isnan(rows[0])]
    complete = rows[~np.isnan(rows).any(axis=1)]
    if min(complete.shape) < 2:
        return "data"
    with np.errstate(over="ignore", invalid="ignore"):
        signs = _signs_of_an_axis(complete)
    return "header" if signs > 1 else "doubtful" if signs else "data"


def _number(cell: str) -> float:
    value = parse_number(cell, ".")
    return parse_number(cell, ",") if math.isnan(value) else value


def _is_pandas_default(first: list[str], others: list[list[str]]) -> bool:
    counted = list(map(str, range(len(first))))
    has_fractions = any("." in cell for row in others for cell in row)
    return len(first) > 2 and (first == ["", *counted[:-1]] or (first == counted and has_fractions))


def _are_years(row: list[str], numeric: list[int]) -> bool:
    return all(_YEAR.fullmatch(row[column].strip()) for column in numeric)


def _signs_of_an_axis(rows: Floats) -> int:
    """Count what sets the first row apart, provided that it rises or falls throughout."""
    steps, count = np.diff(rows, axis=1), rows.shape[1]
    is_sorted = np.abs(np.sign(steps).sum(axis=1)) == count - 1
    if not is_sorted[0]:
        return 0
    is_even = np.ptp(steps, axis=1) <= _EVEN_WITHIN * np.abs(steps[:, 0])
    traits = [
        is_sorted & is_even & (count > 2),
        is_sorted & (count >= _LONG),
        is_sorted & (count >= _VERY_LONG),
        (rows % 1 == 0).all(axis=1),
    ]
    signs = sum(bool(trait[0] and trait[1:].mean() <= _RARE) for trait in traits)
    low, high = rows[1:].min(axis=0), rows[1:].max(axis=0)
    is_far = np.maximum(low - rows[0], rows[0] - high) > _FAR * (high - low)
    # A handful of rows has no range to speak of.
    return signs + bool(len(rows) > _LONG and is_far.all())
