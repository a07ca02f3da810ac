"""Cells: runs of points along the space-filling curve, cut where the error is largest.

Moments are running sums of w, w·|x|² and w·x over all points before a place. Their differences give
any run's weight, mean and error. They are stored for whole blocks and completed on demand.
"""

from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Coordinates, Floats, Indices, Keys
from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, fill, load

# Each round cuts the cells whose error is above this share of the mean: about half of them.
_CUT_ABOVE = 0.7
# The last round has room for fewer. Its threshold rises by this factor until they fit.
_THRESHOLD_STEP = 1.1


class Curve(NamedTuple):
    """The points' tiles and keys, and the moments before each block (blocks + 1, d + 2)."""

    tiles: Coordinates
    keys: Keys
    frame_updates: Floats


class Cells(NamedTuple):
    """A linked list in the order of the curve. Row 0 marks the end, and row 1 is the first cell.

    Attributes:
        starts: each cell's first point.
        following: the row of the next cell.
        frame_updates: (rows, d + 2), those before the first point.
        errors: each cell's SSE; 0 for one that cannot be cut.
    """

    starts: Indices
    following: Indices
    frame_updates: Floats
    errors: Floats


@inlined
def _complete(curve: Curve, block: int, count: int, frame_updates: Floats) -> None:
    """Fill `frame_updates` for the place after the first `count` points of a block."""
    tiles, stored = curve.tiles, curve.frame_updates
    d = tiles.shape[1] - 1
    first = block * (d + 1) * WIDTH
    weights = lanes.zero_where(-1 << count, lanes.widen(load(tiles, first + d * WIDTH)))
    squares = fill(stored, 0)
    for axis in range(d):
        plane = lanes.widen(load(tiles, first + axis * WIDTH))
        squares += weights * plane * plane
        frame_updates[2 + axis] = stored[block, 2 + axis] + lanes.total(weights * plane)
    frame_updates[0] = stored[block, 0] + lanes.total(weights)
    frame_updates[1] = stored[block, 1] + lanes.total(squares)


@inlined
def _error(curve: Curve, cells: Cells, cell: int) -> float:
    following = cells.following[cell]
    before, after = cells.frame_updates[cell], cells.frame_updates[following]
    weight, square = after[0] - before[0], 0.0
    if weight <= 0 or curve.keys[cells.starts[cell]] == curve.keys[cells.starts[following] - 1]:
        return 0.0
    for axis in range(2, len(before)):
        square += (after[axis] - before[axis]) * (after[axis] - before[axis])
    return max(0.0, float(after[1] - before[1] - square / weight))


@inlined
def _cut(curve: Curve, cells: Cells, cell: int, new: int) -> None:
    """Halve a cell along its keys' highest differing bit."""
    low, stop = cells.starts[cell], cells.starts[cells.following[cell]]
    first, last, span = curve.keys[low], curve.keys[stop - 1], stop - low
    while span > 1:
        half = span >> 1
        key = curve.keys[np.uint64(low + half)]
        low += half * (key ^ first < key ^ last)
        span -= half
    cells.starts[new], cells.following[new] = low + 1, cells.following[cell]
    cells.following[cell] = new
    _complete(curve, (low + 1) // WIDTH, (low + 1) % WIDTH, cells.frame_updates[new])
    cells.errors[cell], cells.errors[new] = _error(curve, cells, cell), _error(curve, cells, new)


@inlined
def _threshold(errors: Floats, room: int) -> float:
    total = 0.0
    for cell in range(len(errors)):
        total += errors[cell]
    threshold = _CUT_ABOVE * total / len(errors)
    while room < len(errors):
        above = 0
        for cell in range(len(errors)):
            above += errors[cell] > threshold * _THRESHOLD_STEP
        if above < room:
            break
        threshold *= _THRESHOLD_STEP
    return threshold


@kernel
def pool_cells(curve: Curve, cells: Cells, means: Coordinates, weights: Floats) -> float:
    """Fill `means` and `weights` with as many cells, and return the error inside them.

    All moments come in as zeros. Returns -1 where the keys cannot tell that many cells apart, or
    the weights are too unequal for running sums.
    """
    blocks = len(curve.tiles)
    for block in range(blocks):
        _complete(curve, block, WIDTH, curve.frame_updates[block + 1])
    for column in range(curve.frame_updates.shape[1]):
        cells.frame_updates[0, column] = curve.frame_updates[blocks, column]
    cells.starts[0], cells.starts[1], cells.following[1] = len(curve.keys), 0, 0
    cells.errors[1] = _error(curve, cells, 1)
    count = 1
    while count < len(weights):
        before = count
        threshold = _threshold(cells.errors[1 : count + 1], len(weights) - count)
        for cell in range(1, before + 1):
            if cells.errors[cell] > threshold and count < len(weights):
                count += 1
                _cut(curve, cells, cell, count)
        if count == before:
            return -1.0
    cell, hidden = 1, 0.0
    for place in range(count):
        before_it, after_it = cells.frame_updates[cell], cells.frame_updates[cells.following[cell]]
        weights[place] = weight = after_it[0] - before_it[0]
        if weight <= 0:
            return -1.0
        for axis in range(means.shape[1]):
            means[place, axis] = (after_it[2 + axis] - before_it[2 + axis]) / weight
        hidden += cells.errors[cell]
        cell = cells.following[cell]
    return hidden
