"""The few entries that are worth trying for a pixel: those around its nearest one."""

import numpy as np

from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, Lanes, fill, load_half, store, where_less
from quantize.color.arrays import Float32s

LANES = WIDTH // 2
"""The candidates of a pixel. Twice as many give no better picture."""

LITERAL_COST, ENTRY, CANDIDATE_ROWS = range(4, 7)
"""An entry's candidates are rows of LANES: four of light, their cost as literals, their index."""

NEVER = np.float32(1e30)
"""The cost of what must not be chosen."""

BEYOND_OPAQUE = np.float32(1e6)
"""Seen from this far beyond opaque, every opaque entry is nearer than any other."""


@inlined
def cheapest_lane(costs: Lanes) -> int:
    """Return the first lane of the least cost."""
    return int(lanes.lowest_bit(lanes.mask_at_most(costs, fill(costs, lanes.least(costs))))) % LANES


@kernel
def find_nearest(points: Float32s, centers: Float32s, nearest: Float32s) -> None:
    """Give each of `points` (4, n) the number of its nearest entry. n is in whole vectors.

    `centers` (entries, 6) holds their points, half squared lengths and numbers.
    """
    count = len(nearest)
    for at in range(0, count, LANES):
        first, second = load_half(points, at), load_half(points, count + at)
        third, fourth = load_half(points, 2 * count + at), load_half(points, 3 * count + at)
        least, found = fill(first, np.inf), fill(first, 0)
        for entry in range(len(centers)):
            score = fill(first, centers[entry, 4]) - first * fill(first, centers[entry, 0])
            score = score - second * fill(first, centers[entry, 1])
            score = score - third * fill(first, centers[entry, 2])
            score = score - fourth * fill(first, centers[entry, 3])
            found = where_less(score, least, fill(first, centers[entry, 5]), found)
            least = lanes.minimum(score, least)
        store(nearest, at, found)
