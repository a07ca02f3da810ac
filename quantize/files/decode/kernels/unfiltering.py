"""Undo PNG's row filters."""

import numpy as np
from numpy.typing import NDArray

from ffkm_core.runtime.jit import inlined, kernel

Row = NDArray[np.uint8]

_NONE, _SUB, _UP, _AVERAGE, _PAETH = range(5)


@inlined
def _paeth(left: int, above: int, corner: int) -> int:
    # The standard's choice, as two thresholds and without branches, which noise would mispredict.
    low, high, lean = min(left, above), max(left, above), 3 * corner - left - above
    guess = corner + ((low - corner) & (high - lean - 1) >> 63)
    return guess + ((high - guess) & (lean - low - 1) >> 63)


@inlined
def _undo_paeth(stored: Row, above: Row, row: Row, step: int) -> None:
    """Go on after the first pixel. The last bytes stay in registers, since a load would wait."""
    one, two = np.int64(row[step - 1]), np.int64(row[max(0, step - 2)])
    three, four = np.int64(row[max(0, step - 3)]), np.int64(row[0])
    rest, stored, up = row[step:], stored[step:], above[step:]
    for x in range(len(rest)):
        left = three if step == 3 else four if step == 4 else np.int64(row[x])
        guess = _paeth(left, np.int64(up[x]), np.int64(above[x]))  # type: ignore[arg-type]
        one, two, three, four = np.int64(stored[x]) + guess & 0xFF, one, two, three
        rest[x] = one


@kernel
def unfilter_rows(
    data: NDArray[np.uint8], rows: int, zeros: NDArray[np.uint8], pixel_bytes: int
) -> bool:
    """Restore the rows in place, and close the gaps that their filter types leave.

    `zeros` is as long as a row. Returns False at a filter type that does not exist.
    """
    length, above = len(zeros), zeros
    for y in range(rows):
        start = y * (length + 1) + 1
        kind, stored = data[start - 1], data[start : start + length]
        row = data[y * length : (y + 1) * length]
        if kind == _NONE:
            for x in range(length):
                row[x] = stored[x]
        elif kind == _UP:
            for x in range(length):
                row[x] = stored[x] + above[x]
        elif kind > _PAETH:
            return False
        else:
            for x in range(pixel_bytes):
                row[x] = stored[x] + (0 if kind == _SUB else above[x] >> (kind == _AVERAGE))
            rest, coded, up = row[pixel_bytes:], stored[pixel_bytes:], above[pixel_bytes:]
            if kind == _SUB:
                for x in range(len(rest)):
                    rest[x] = coded[x] + row[x]
            elif kind == _AVERAGE:
                for x in range(len(rest)):
                    rest[x] = coded[x] + (row[x] + up[x] >> 1)
            else:
                _undo_paeth(stored, above, row, pixel_bytes)
        above = row
    return True
