"""Rows as directions, for the cosine metric."""

import numpy as np

from ffkm_core.arrays import Coordinates, Floats

# A squared length beyond this, or below its inverse, may have overflowed or lost digits.
_SAFE_SQUARE = 1e280


def unit_rows(rows: Coordinates, name: str = "X", first_row: int = 0) -> Floats:
    """Return finite rows in unit length. `first_row` is where they start in a larger table."""
    largest = np.maximum(rows.max(axis=1), -rows.min(axis=1))
    if not largest.all():
        raise ValueError(
            f"{name} holds only zeros at row {first_row + int(largest.argmin())}: the cosine "
            "metric needs a direction, so leave out such rows"
        )
    # This first division keeps the squares in range, and makes parallel rows exactly equal.
    units: Floats = np.divide(rows, largest[:, None], dtype=np.float64, order="C")
    units /= np.sqrt(np.einsum("ij,ij->i", units, units))[:, None]
    return units


def unit_scales(rows: Coordinates) -> Floats:
    """Return what brings each row to unit length, or nothing if only `unit_rows` can tell."""
    with np.errstate(over="ignore"):
        squares: Floats = np.einsum("ij,ij->i", rows, rows, dtype=np.float64)
    is_safe = squares.min() > 1 / _SAFE_SQUARE and squares.max() < _SAFE_SQUARE
    return 1 / np.sqrt(squares) if is_safe else np.empty(0)
