"""Cover some of a frame's pixels with boxes, so that work on the others can be left out."""

import numpy as np

from ffkm_core.arrays import Flags
from quantize.files.encode.changes import Region
from quantize.perceptual.canvas import strip_spans

_WIDEST_GAP = 8  # marked rows share a box if they are at most this many rows apart


def boxes(marked: Flags) -> list[Region]:
    """Return boxes that hold all the marked pixels, one above the other."""
    rows = np.flatnonzero(marked.any(axis=1))
    found = []
    for group in np.split(rows, np.flatnonzero(np.diff(rows) > _WIDEST_GAP) + 1):
        if len(group):
            span = slice(int(group[0]), int(group[-1]) + 1)
            columns = np.flatnonzero(marked[span].any(axis=0)).tolist()
            found.append((span, slice(columns[0], columns[-1] + 1)))
    return found


def strips(marked: Flags) -> list[Region]:
    """Return `boxes`, with the large ones cut across."""
    return [
        (slice(rows.start + top, rows.start + bottom), columns)
        for rows, columns in boxes(marked)
        for top, bottom in strip_spans(rows.stop - rows.start, columns.stop - columns.start)
    ]
