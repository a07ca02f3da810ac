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
    moments: Floats


class Cells(NamedTuple):
    """A linked list in the order of the curve. Row 0 marks the end, and row 1 is the first cell.

    Attributes:
        starts: each cell's first point.
        following: the row of the next cell.
        moments: (rows, d + 2), those before the first point.
        errors: each cell's SSE; 0 for one that cannot be cut.
        means: (rows, d).
        tour: (rows, 2), the cells before and after it on a round trip of short steps.
        parents: the row that it was cut from.
    """

    starts: Indices
    following: Indices
    moments: Floats
    errors: Floats
    means: Floats
    tour: Indices
    parents: Indices


@inlined
def _complete(curve: Curve, block: int, count: int, moments: Floats) -> None:
    """Fill `moments` for the place after the first `count` points of a block."""
    tiles, stored = curve.tiles, curve.moments
    d = tiles.shape[1] - 1
    first = block * (d + 1) * WIDTH
    weights = lanes.zero_where(-1 << count, lanes.widen(load(tiles, first + d * WIDTH)))
    squares = fill(stored, 0)
    for axis in range(d):
        plane = lanes.widen(load(tiles, first + axis * WIDTH))
        squares += weights * plane * plane
        moments[2 + axis] = stored[block, 2 + axis] + lanes.total(weights * plane)
    moments[0] = stored[block, 0] + lanes.total(weights)
    moments[1] = stored[block, 1] + lanes.total(squares)


@inlined
def _measure(curve: Curve, cells: Cells, cell: int) -> None:
    """Work out a cell's mean and error."""
    following = cells.following[cell]
    before, after = cells.moments[cell], cells.moments[following]
    weight, error = after[0] - before[0], after[1] - before[1]
    share = 1 / weight
    for axis in range(cells.means.shape[1]):
        total = after[2 + axis] - before[2 + axis]
        cells.means[cell, axis] = total * share
        error -= total * (total * share)
    can_be_cut = curve.keys[cells.starts[cell]] != curve.keys[cells.starts[following] - 1]
    cells.errors[cell] = error * (can_be_cut & (error > 0)) if weight > 0 else 0.0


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


@inlined
def _join_tour(cells: Cells, cell: int, new: int) -> None:
    """Visit the two halves in the order that keeps the steps to their neighbours shorter."""
    tour, means = cells.tour, cells.means
    before, after, lean = tour[cell, 0], tour[cell, 1], 0.0
    for axis in range(means.shape[1]):
        lean += (means[after, axis] - means[before, axis]) * (means[new, axis] - means[cell, axis])
    side = np.int64(lean >= 0)
    beyond = tour[cell, side]
    tour[new, side], tour[new, 1 - side] = beyond, cell
    tour[cell, side] = tour[beyond, 1 - side] = new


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
        _complete(curve, block, WIDTH, curve.moments[block + 1])
    for column in range(curve.moments.shape[1]):
        cells.moments[0, column] = curve.moments[blocks, column]
    cells.starts[0], cells.starts[1], cells.following[1] = len(curve.keys), 0, 0
    cells.tour[1, 0] = cells.tour[1, 1] = count = 1
    _measure(curve, cells, 1)
    while count < len(weights):
        before = count
        threshold = _threshold(cells.errors[1 : count + 1], len(weights) - count)
        for cell in range(1, before + 1):
            cells.parents[count + 1] = cell
            count += (cells.errors[cell] > threshold) & (count < len(weights))
        if count == before:
            return -1.0
        # A loop for each step, so that the processor can work on several cells at once.
        for new in range(before + 1, count + 1):
            _cut(curve, cells, cells.parents[new], new)
        for new in range(before + 1, count + 1):
            start = cells.starts[new]
            _complete(curve, start // WIDTH, start % WIDTH, cells.moments[new])
        for new in range(before + 1, count + 1):
            _measure(curve, cells, cells.parents[new])
            _measure(curve, cells, new)
            _join_tour(cells, cells.parents[new], new)
    cell, hidden = 1, 0.0
    for place in range(count):
        weights[place] = cells.moments[cells.following[cell], 0] - cells.moments[cell, 0]
        if weights[place] <= 0:
            return -1.0
        for axis in range(means.shape[1]):
            means[place, axis] = cells.means[cell, axis]
        hidden += cells.errors[cell]
        cell = cells.tour[cell, 1]
    return hidden
