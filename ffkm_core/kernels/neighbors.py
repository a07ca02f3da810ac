"""With many centres, a cluster's points need only meet the centres around their own."""

from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Coordinates, Floats, Indices, Labels
from ffkm_core.kernels.screening import (
    BATCH,
    CenterScreen,
    Nearest,
    ScreenBuffers,
    pack_panels,
    reassign,
    score_batch,
)
from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, fill, load

_BISECTIONS = 48  # only ties and far outliers need more than a dozen


class Groups(NamedTuple):
    """Group i has the points members[starts[i]:starts[i + 1]] and the centres neighbors[i]."""

    starts: Indices
    members: Indices
    neighbors: Labels


@inlined
def _count_at_most(scores: Coordinates, slot: int, bar: float) -> int:
    count = 0
    for base in range(0, scores.shape[1], WIDTH):
        some = load(scores, slot * scores.shape[1] + base)
        count += lanes.count_bits(lanes.mask_at_most(some, fill(scores, bar)))
    return count


@inlined
def _list_lowest(scores: Coordinates, slot: int, k: int, lowest: Labels) -> None:
    """Fill `lowest` with the centres of least score, in rising order of their numbers."""
    row, wanted = scores[slot], len(lowest)
    low = high = np.float64(row[0])
    for center in range(k):
        low = min(low, row[center])
    for center in range(wanted):
        high = max(high, row[center])
    low, below = low - abs(low) - 1, 0
    for _ in range(_BISECTIONS):
        middle = np.float64(np.float32((low + high) / 2))
        count = _count_at_most(scores, slot, middle)
        if count > wanted:
            high = middle
        else:
            low, below = middle, count
        if count == wanted:
            break
    listed, ties = 0, wanted - below
    for center in range(k):
        if listed < wanted and (row[center] <= low or (ties > 0 and not row[center] > high)):
            ties -= not row[center] <= low
            lowest[listed] = center
            listed += 1


@kernel
def list_neighbors(
    anchors: Floats, listed: Indices, screen: CenterScreen, batch: ScreenBuffers, neighbors: Labels
) -> None:
    """Fill `neighbors`, which comes in as zeros, with the centres nearest each `listed` anchor."""
    for first in range(0, len(listed), BATCH):
        for slot in range(score_batch(anchors, screen.origin[:0], listed[first:], screen, batch)):
            _list_lowest(batch.scores, slot, len(screen.centers), neighbors[first + slot])


@kernel
def reassign_groups(
    rows: Coordinates,
    groups: Groups,
    drifts: Floats,
    screen: CenterScreen,
    batch: ScreenBuffers,
    found: Nearest,
    measure: bool,
) -> None:
    """Run `reassign` on each group, with its own neighbours on the screen."""
    starts, members, neighbors = groups
    for group in range(len(neighbors)):
        for slot in range(neighbors.shape[1]):
            screen.chosen[slot] = neighbors[group, slot]
        pack_panels(screen)
        points = members[starts[group] : starts[group + 1]]
        reassign(rows, points, drifts, screen, batch, found, measure)
