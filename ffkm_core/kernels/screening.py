"""Nearest centres in many dimensions, at the speed of a float32 matrix product.

Dot products in float32, taken from an origin among the data, rank the centres. Every centre that
their rounding error cannot rule out is then measured by differences in float64. So the result is
exact, far from the origin too, and unlike with BLAS it obeys our limit on threads.
"""

from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Coordinates, Floats, Indices, Labels
from ffkm_core.kernels.means import prefetch_row, scale_of
from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, fill, load, store

# Six points against half a panel take 15 of AVX2's 16 registers. Three against a whole one would
# take 17, and the sum that then lives in memory halves the speed.
_TOGETHER = 6
_HALF = WIDTH // 2
BATCH = 4 * _TOGETHER  # points that share each panel while it is in the fastest cache
# So few centres are quicker to measure than to screen.
_FEW_CENTERS = 4
_SINGLE_ROUNDING = 2.0**-24
_TINY = 1e-30  # a squared length, in the screen's scale, below which float32 may vanish
HUGE = 1e30  # a squared length above which float32 may overflow


class CenterScreen(NamedTuple):
    """Some centres, laid out for dot products.

    Attributes:
        centers: (k, d), all of them.
        origin: (d,), subtracted from points and centres.
        scale: what both are then multiplied by.
        terms: (k + 1, d + 1): -2 times each centre's coordinates, then its squared length. The
            last row is infinitely far, and pads the panels.
        chosen: the centres that the panels hold, in rising order.
        panels: (count, d + 1, WIDTH), their terms transposed.
        offsets: (WIDTH,), working space for filling those.
    """

    centers: Floats
    origin: Floats
    scale: float
    terms: Coordinates
    chosen: Labels
    panels: Coordinates
    offsets: Indices


class ScreenBuffers(NamedTuple):
    """One thread's working space.

    Attributes:
        tile: (BATCH, d), some rows' coordinates from the origin.
        lengths: (BATCH,), the squared lengths of those.
        scores: (BATCH, count * WIDTH), squared distances less that length.
    """

    tile: Coordinates
    lengths: Floats
    scores: Coordinates


class Nearest(NamedTuple):
    """What is known of each row.

    Attributes:
        labels: its centre.
        distances: the squared distance to it.
        slack: at least how much farther the next centre is. Empty where no step follows.
        leeway: the share by which a distance may be wrong. Labels are exact regardless.
        scales: what it is multiplied by. See `Points.scales`.
    """

    labels: Labels
    distances: Coordinates
    slack: Floats
    leeway: float
    scales: Floats


@inlined
def squared_distance(row: Coordinates, scale: float, center: Floats) -> float:
    total = 0.0
    for axis in range(len(row)):
        delta = row[axis] * scale - center[axis]
        total += delta * delta
    return total


@inlined
def keep_slack(found: Nearest, point: int, least: float, next_least: float) -> None:
    """Note a point's slack, from its two least squared distances."""
    if len(found.slack):
        found.slack[point] = np.sqrt(next_least) - np.sqrt(least)


@kernel
def fill_terms(screen: CenterScreen) -> None:
    """A centre beyond the range of float32 counts as infinitely far."""
    centers, origin, scale, terms = screen.centers, screen.origin, screen.scale, screen.terms
    k, d = centers.shape
    for center in range(k + 1):
        length = 0.0 if center < k else np.inf
        for axis in range(d if center < k else 0):
            offset = (centers[center, axis] - origin[axis]) * scale
            terms[center, axis] = -2 * offset
            length += offset * offset
        terms[center, d] = length
        if not length < 100 * HUGE:
            for axis in range(d + 1):
                terms[center, axis] = 0 if axis < d else np.inf


@kernel
def pack_panels(screen: CenterScreen) -> None:
    """Fill the panels with the terms of the chosen centres."""
    chosen, planes = screen.chosen, screen.terms.shape[1]
    for panel in range(len(screen.panels)):
        for lane in range(WIDTH):
            slot = panel * WIDTH + lane
            center = chosen[slot] if slot < len(chosen) else len(screen.centers)
            screen.offsets[lane] = center * planes
        offsets = load(screen.offsets, 0)
        for axis in range(planes):
            plane = lanes.gather(screen.terms, axis, offsets)
            store(screen.panels, (panel * planes + axis) * WIDTH, plane)


@inlined
def _score_six(
    panels: Coordinates, base: int, batch: ScreenBuffers, slot: int, column: int
) -> None:
    """Score the points from `slot` on against the half panel at `base`."""
    tile, scores = batch.tile[slot:], batch.scores[slot:]
    axes, stride = tile.shape[1], scores.shape[1]
    a = b = c = d = e = f = lanes.load_half(panels, base + axes * WIDTH)
    for axis in range(axes):
        plane = lanes.load_half(panels, base + axis * WIDTH)
        a += plane * fill(plane, tile[0, axis])
        b += plane * fill(plane, tile[1, axis])
        c += plane * fill(plane, tile[2, axis])
        d += plane * fill(plane, tile[3, axis])
        e += plane * fill(plane, tile[4, axis])
        f += plane * fill(plane, tile[5, axis])
    store(scores, column, a)
    store(scores, column + stride, b)
    store(scores, column + 2 * stride, c)
    store(scores, column + 3 * stride, d)
    store(scores, column + 4 * stride, e)
    store(scores, column + 5 * stride, f)


@kernel
def score_batch(
    rows: Coordinates, scales: Floats, points: Indices, screen: CenterScreen, batch: ScreenBuffers
) -> int:
    """Score the first batch of `points` while the next is fetched, and return its size."""
    (tile, lengths, _), origin, panels = batch, screen.origin, screen.panels
    count, d = min(BATCH, len(points)), tile.shape[1]
    for slot in range(count):
        point, scale, length = points[slot], scale_of(scales, points[slot]), 0.0
        for axis in range(d):
            offset = (rows[point, axis] * scale - origin[axis]) * screen.scale
            tile[slot, axis] = offset
            length += offset * offset
        lengths[slot] = length
    for panel in range(len(panels)):
        for slot in range(0, count, _TOGETHER):
            ahead = BATCH + slot
            for coming in range(ahead, 0 if panel else min(ahead + _TOGETHER, len(points))):
                prefetch_row(rows, points[coming])
            for half in range(0, WIDTH, _HALF):
                base = panel * (d + 1) * WIDTH + half
                _score_six(panels, base, batch, slot, panel * WIDTH + half)
    return count


@inlined
def score_error(length: float, score: float, d: int) -> float:
    """Bound a score's rounding. A centre's length is at most the point's plus their distance."""
    return (d + 8) * _SINGLE_ROUNDING * (8 * length + 2 * abs(length + score)) + _TINY


@inlined
def measure_all(rows: Coordinates, point: int, screen: CenterScreen, found: Nearest) -> None:
    nearest, least, next_least = screen.chosen[0], np.inf, np.inf
    scale = scale_of(found.scales, point)
    for slot in range(len(screen.chosen)):
        distance = squared_distance(rows[point], scale, screen.centers[screen.chosen[slot]])
        next_least = min(next_least, max(distance, least))
        if distance < least:
            nearest, least = screen.chosen[slot], distance
    found.labels[point], found.distances[point] = nearest, least
    keep_slack(found, point, least, next_least)


@inlined
def _measure_best(
    rows: Coordinates,
    point: int,
    slot: int,
    screen: CenterScreen,
    batch: ScreenBuffers,
    found: Nearest,
) -> None:
    scores, length, d = batch.scores, batch.lengths[slot], rows.shape[1]
    row, unit = slot * scores.shape[1], 1 / screen.scale**2
    best = others = infinity = fill(scores, np.inf)
    for panel in range(len(screen.panels)):
        best = lanes.minimum(load(scores, row + panel * WIDTH), best)
    score = lanes.least(best)
    if not (length < HUGE and score < HUGE):
        measure_all(rows, point, screen, found)
        return
    error = score_error(length, score, d)
    bar, candidates, nearest = fill(scores, score + 2 * error), 0, 0
    for panel in range(len(screen.panels)):
        some = load(scores, row + panel * WIDTH)
        others = lanes.minimum(lanes.where_less(bar, some, some, infinity), others)
        close = lanes.mask_at_most(some, bar)
        candidates += lanes.count_bits(close)
        nearest = panel * WIDTH + lanes.lowest_bit(close) if close else nearest
    nearest, scale = screen.chosen[nearest], scale_of(found.scales, point)
    if candidates == 1 and error < found.leeway * (length + score):
        distance, at_most = (length + score) * unit, (length + score + error) * unit
    else:
        distance = at_most = squared_distance(rows[point], scale, screen.centers[nearest])
    for rival in range(len(screen.chosen) if candidates > 1 else 0):
        if scores[slot, rival] <= lanes.pick(bar, 0):
            center = screen.chosen[rival]
            measured = squared_distance(rows[point], scale, screen.centers[center])
            if measured < distance or (measured == distance and center < nearest):
                nearest, distance = center, measured
    score = min(lanes.least(others), HUGE)
    beyond = max(0.0, length + score - score_error(length, score, d)) * unit
    found.labels[point], found.distances[point] = nearest, distance
    keep_slack(found, point, at_most, beyond if candidates == 1 else at_most)


@inlined
def keep_doubtful(
    rows: Coordinates,
    points: Indices,
    drifts: Floats,
    centers: Floats,
    found: Nearest,
    measure: bool,
) -> int:
    """Move the points whose slack is used up to the front of `points`, and count them (Hamerly).

    `drifts` (k,) is what the last step took off the slack of each cluster's points. With
    `measure`, the other points' distances are brought up to date.
    """
    labels, distances, slack, _, scales = found
    if not len(slack):
        return len(points)
    count = 0
    for at in range(len(points)):
        point = points[count] = points[at]
        if slack[point] > 0:
            slack[point] -= drifts[labels[point]]
        count += not slack[point] > 0
        if measure and slack[point] > 0:
            scale = scale_of(scales, point)
            distances[point] = squared_distance(rows[point], scale, centers[labels[point]])
    return count


@kernel
def reassign(
    rows: Coordinates,
    points: Indices,
    drifts: Floats,
    screen: CenterScreen,
    batch: ScreenBuffers,
    found: Nearest,
    measure: bool,
) -> None:
    """Find the nearest chosen centre of those `points` that `keep_doubtful` keeps."""
    count = keep_doubtful(rows, points, drifts, screen.centers, found, measure)
    if len(screen.chosen) <= _FEW_CENTERS:
        for at in range(count):
            measure_all(rows, points[at], screen, found)
        return
    for at in range(min(count, BATCH)):
        prefetch_row(rows, points[at])
    for first in range(0, count, BATCH):
        for slot in range(score_batch(rows, found.scales, points[first:count], screen, batch)):
            _measure_best(rows, points[first + slot], slot, screen, batch, found)


# A squared distance below this share of the point's squared length has lost digits to cancellation.
_CANCELLED = 1 / 16


@kernel
def measure_every_pair(
    rows: Coordinates, points: Indices, screen: CenterScreen, batch: ScreenBuffers, out: Coordinates
) -> None:
    """Fill `out` (n, k) with each point's distance to every centre."""
    k, unit = len(screen.centers), 1 / screen.scale
    for first in range(0, len(points), BATCH):
        for slot in range(score_batch(rows, screen.origin[:0], points[first:], screen, batch)):
            point, length, scores = points[first + slot], batch.lengths[slot], batch.scores[slot]
            least, doubts = max(_CANCELLED * length, _TINY), 0
            for center in range(k):
                out[point, center] = np.sqrt(length + scores[center]) * unit
                doubts += not least < length + scores[center] < HUGE
            for center in range(k if doubts else 0):
                if not least < length + scores[center] < HUGE:
                    distance = squared_distance(rows[point], 1.0, screen.centers[center])
                    out[point, center] = np.sqrt(distance)
