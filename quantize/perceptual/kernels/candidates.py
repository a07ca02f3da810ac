"""The few entries that are worth trying for a pixel: those around its nearest one."""

import numpy as np

from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, Lanes, fill, load, store, where_less
from quantize.color.arrays import Float32s

LITERAL_COST, ENTRY, CANDIDATE_ROWS = range(4, 7)
"""An entry's candidates are rows of WIDTH: four of light, their cost as literals, their index."""

NEVER = np.float32(1e30)
"""The cost of what must not be chosen."""

BEYOND_OPAQUE = np.float32(1e6)
"""Seen from this far beyond opaque, every opaque entry is nearer than any other."""


@inlined
def cheapest_lane(like: Float32s, costs: Lanes) -> int:
    """Return the first lane of the least cost. `like` is any array of float32."""
    return int(lanes.lowest_bit(lanes.mask_at_most(costs, fill(like, lanes.least(costs))))) % WIDTH


@kernel
def find_nearest(points: Float32s, centers: Float32s, nearest: Float32s) -> None:
    """Give each of `points` (4, n) the number of its nearest entry. n is in whole vectors.

    `centers` (entries, 5) holds their points and half squared lengths.
    """
    count = len(nearest)
    for at in range(0, count, WIDTH):
        first, second = load(points, at), load(points, count + at)
        third, fourth = load(points, 2 * count + at), load(points, 3 * count + at)
        least, found = fill(points, np.inf), fill(points, 0)
        number, one = fill(points, 0), fill(points, 1)
        for entry in range(len(centers)):
            score = fill(points, centers[entry, 4]) - first * fill(points, centers[entry, 0])
            score = score - second * fill(points, centers[entry, 1])
            score = score - third * fill(points, centers[entry, 2])
            score = score - fourth * fill(points, centers[entry, 3])
            found = where_less(score, least, number, found)
            least, number = lanes.minimum(score, least), number + one
        store(nearest, at, found)
