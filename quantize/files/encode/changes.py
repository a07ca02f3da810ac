"""The part of a frame that differs from the one before."""

import numpy as np

from quantize.color.arrays import Entries


def changed_region(before: Entries | None, frame: Entries) -> tuple[slice, slice]:
    """Return the rows and columns to redraw. One pixel stands in for none, to keep the frame."""
    if before is None:
        return slice(0, frame.shape[0]), slice(0, frame.shape[1])
    changed = before != frame
    rows, columns = np.flatnonzero(changed.any(axis=1)), np.flatnonzero(changed.any(axis=0))
    if not len(rows):
        return slice(0, 1), slice(0, 1)
    return slice(int(rows[0]), int(rows[-1]) + 1), slice(int(columns[0]), int(columns[-1]) + 1)
