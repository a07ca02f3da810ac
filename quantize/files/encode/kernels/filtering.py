"""PNG's rows: filters for one byte a pixel, and packing for less."""

import numpy as np

from ffkm_core.runtime.jit import inlined, kernel
from quantize.color.arrays import Entries

_SUB, _UP, _AVERAGE, _PAETH = 1, 2, 3, 4  # filter types


@inlined
def _paeth(left: np.int16, up: np.int16, corner: np.int16) -> np.int16:
    from_left, from_up = abs(np.int16(up - corner)), abs(np.int16(left - corner))
    from_corner = abs(np.int16(left + up - 2 * corner))
    other = up if from_up <= from_corner else corner
    return left if from_left <= min(from_up, from_corner) else other


@kernel
def filter_rows(bordered: Entries, trials: Entries, lines: Entries) -> None:
    """Fill `lines` (height, 1 + width) with each row's filter type and differences.

    `bordered` is the image with a row above it and a column of zeros before it. `trials` is
    (5, width). A row takes the filter whose differences are smallest, as the standard advises.
    """
    width = trials.shape[1]
    subs, ups, averages, paeths = trials[_SUB], trials[_UP], trials[_AVERAGE], trials[_PAETH]
    for y in range(len(lines)):
        row, lefts, above, corners = (
            bordered[y + 1, 1:],
            bordered[y + 1],
            bordered[y, 1:],
            bordered[y],
        )
        for x in range(width):
            subs[x], ups[x] = row[x] - lefts[x], row[x] - above[x]
        for x in range(width):
            averages[x] = row[x] - ((lefts[x] + above[x]) >> 1)
        for x in range(width):
            paeths[x] = row[x] - _paeth(
                np.int16(lefts[x]), np.int16(above[x]), np.int16(corners[x])
            )
        best, least = _SUB, 1 << 62
        for kind in range(_SUB, _PAETH + 1):
            trial, size = trials[kind], 0
            for x in range(width):
                size += int(abs(np.int16(np.int8(trial[x]))))
            if size < least:
                best = kind
                least = size
        lines[y, 0], line, trial = best, lines[y, 1:], trials[best]
        for x in range(width):
            line[x] = trial[x]


@kernel
def pack_rows(entries: Entries, depth: int, lines: Entries) -> None:
    """Put entries of 1, 2 or 4 bits into the zeros of `lines`, after each row's filter type."""
    for y in range(len(entries)):
        row, line, done = entries[y], lines[y, 1:], 0
        if depth == 4:  # by far the most common, and vectorised
            for x in range(len(row) // 2):
                line[x] = row[2 * x] << 4 | row[2 * x + 1]
            done = len(row) & -2
        for x in range(done, len(row)):
            line[x * depth >> 3] |= row[x] << 8 - depth - (x * depth & 7)
