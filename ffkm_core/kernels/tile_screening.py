"""The screen of `screening`, turned around for few centres in few dimensions.

There a vector holds one point's scores, and ranking them takes longer than finding them. Here it
holds one centre's scores for a tile of points, which are all ranked at once.
"""

import numpy as np

from ffkm_core.arrays import Coordinates, Floats, Indices
from ffkm_core.kernels.means import scale_of
from ffkm_core.kernels.screening import (
    HUGE,
    CenterScreen,
    Nearest,
    keep_doubtful,
    keep_slack,
    measure_all,
    score_error,
    squared_distance,
)
from ffkm_core.kernels.wide import Scratch
from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, fill, load, store


@inlined
def _rank_tile(terms: Coordinates, scratch: Scratch) -> None:
    """Store the best centre and the two least scores. The squared lengths replace axis 0."""
    (tile, labels, scores), k, d = scratch, len(terms) - 1, terms.shape[1] - 1
    best = runner_up = fill(tile, np.inf)
    nearest, length = fill(labels, 0), fill(tile, 0)
    for center in range(0, k, 2):  # the last of the terms is infinitely far, and pads an odd k
        even, odd = fill(tile, terms[center, d]), fill(tile, terms[center + 1, d])
        for axis in range(d):
            plane = load(tile, axis * WIDTH)
            even += plane * fill(tile, terms[center, axis])
            odd += plane * fill(tile, terms[center + 1, axis])
        for candidate in range(center, center + 2):
            score = even if candidate == center else odd
            runner_up = lanes.where_less(score, best, best, lanes.minimum(score, runner_up))
            nearest = lanes.where_less(score, best, fill(labels, candidate), nearest)
            best = lanes.minimum(score, best)
    for axis in range(d):
        length += load(tile, axis * WIDTH) * load(tile, axis * WIDTH)
    store(labels, 0, nearest)
    store(scores, 0, best)
    store(scores, WIDTH, runner_up)
    store(tile, 0, length)


@kernel
def reassign_by_tiles(
    rows: Coordinates,
    points: Indices,
    drifts: Floats,
    screen: CenterScreen,
    scratch: Scratch,
    found: Nearest,
    measure: bool,
) -> None:
    """Find the nearest centre of those `points` that `keep_doubtful` keeps."""
    (tile, labels, scores), centers, origin = scratch, screen.centers, screen.origin
    count = keep_doubtful(rows, points, drifts, centers, found, measure)
    d, unit = rows.shape[1], 1 / screen.scale**2
    for first in range(0, count, WIDTH):
        some = points[first : min(first + WIDTH, count)]
        for lane in range(len(some)):
            row, scale = rows[some[lane]], scale_of(found.scales, some[lane])
            for axis in range(d):
                tile[axis, lane] = (row[axis] * scale - origin[axis]) * screen.scale
        _rank_tile(screen.terms, scratch)
        for lane in range(len(some)):
            point, nearest, length = some[lane], labels[0, lane], np.float64(tile[0, lane])
            score, rival = np.float64(scores[0, lane]), min(np.float64(scores[1, lane]), HUGE)
            error = score_error(length, score, d)
            if not (length < HUGE and score + 2 * error < rival):
                measure_all(rows, point, screen, found)
                continue
            if error < found.leeway * (length + score):
                distance, at_most = (length + score) * unit, (length + score + error) * unit
            else:
                scale = scale_of(found.scales, point)
                distance = at_most = np.float64(
                    squared_distance(rows[point], scale, centers[nearest])
                )
            found.labels[point], found.distances[point] = nearest, distance
            beyond = max(0.0, length + rival - score_error(length, rival, d)) * unit
            keep_slack(found, point, at_most, beyond)
