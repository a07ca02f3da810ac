"""Error diffusion and pattern dithering, on points of four coordinates."""

from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Flags
from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, fill, load
from quantize.color.arrays import Entries, Float32s, HistogramIndices

Point = tuple[np.float32, np.float32, np.float32, np.float32]


class Targets(NamedTuple):
    """The distinct colours that a dither aims at.

    Attributes:
        points: (n, 4).
        nearest: each colour's nearest entry.
        settled: whether it must take that.
        opaque_count: how many colours, from the first, may only take opaque entries.
    """

    points: Float32s
    nearest: Entries
    settled: Flags
    opaque_count: int


class Candidates(NamedTuple):
    """The entries that a dither chooses from.

    Attributes:
        points: (k, 4).
        groups: each (6, WIDTH), holding entries as coordinates, half squared lengths and numbers.
            There is one for the neighbours of each entry, and then enough for the whole palette.
            All come twice, the second time with NaN for entries that are not opaque.
        reaches: the squared distance from each entry within which its group has the nearest entry.
        strength: the share of an error that is passed on.
        longest_error: the length that an error is cut to.
    """

    points: Float32s
    groups: Float32s
    reaches: Float32s
    strength: np.float32
    longest_error: np.float32


GROUP_ROWS = 6
_EVERY_GROUP = -1
_ZERO = np.float32(0)  # a plain literal would widen the arithmetic to float64
_ONE = np.float32(1)
# Steps toward the palette's hull. Each shrinks the distance left by a steady factor.
_HULL_STEPS = 6
# Floyd and Steinberg's shares: ahead, below behind, below, and below ahead.
_AHEAD, _BEHIND, _BELOW, _BEYOND = (np.float32(share / 16) for share in (7, 3, 5, 1))


@inlined
def _row(points: Float32s, at: int) -> Point:
    return points[at, 0], points[at, 1], points[at, 2], points[at, 3]


@inlined
def _put(points: Float32s, at: int, point: Point) -> None:
    points[at, 0], points[at, 1], points[at, 2], points[at, 3] = point


@inlined
def _plus(a: Point, times: np.float32, b: Point) -> Point:
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2], a[3] + times * b[3]


@inlined
def _dot(a: Point, b: Point) -> np.float32:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@inlined
def _best_entry(
    candidates: Candidates, opaque: bool, group: int, point: Point, curvature: np.float32
) -> int:
    """With curvature 1, the entry nearest to `point`; with 0, the farthest in its direction.

    Looks on one group, or for _EVERY_GROUP through the whole palette.
    """
    groups = candidates.groups
    start, stop = (
        (len(candidates.points), groups.shape[1]) if group == _EVERY_GROUP else (group, group + 1)
    )
    best, numbers = fill(groups, np.inf), fill(groups, 0)
    for at in range(start, stop):
        first = (at + opaque * groups.shape[1]) * GROUP_ROWS * WIDTH
        score = load(groups, first + 4 * WIDTH) * fill(groups, curvature)
        for axis in range(4):
            score = score - load(groups, first + axis * WIDTH) * fill(groups, point[axis])
        numbers = lanes.where_less(score, best, load(groups, first + 5 * WIDTH), numbers)
        best = lanes.minimum(score, best)
    return lanes.least_and_tag(best, numbers, groups)[0]


@inlined
def _choose(candidates: Candidates, opaque: bool, near: int, wanted: Point) -> tuple[int, Point]:
    """Return the nearest entry, which is usually close to `near`, and the error to pass on."""
    points, _, reaches, strength, longest = candidates
    away = _plus(wanted, -_ONE, _row(points, near))
    group = int(near) if _dot(away, away) <= reaches[near] else _EVERY_GROUP
    entry = _best_entry(candidates, opaque, group, wanted, _ONE)
    x, y, z, w = _plus(wanted, -_ONE, _row(points, entry))
    error = (x, y, z, _ZERO if opaque else w)
    if _dot(error, error) > longest * longest:
        strength *= longest / np.sqrt(_dot(error, error))
    return entry, _plus((_ZERO, _ZERO, _ZERO, _ZERO), strength, error)


@kernel
def pull_into_hull(targets: Targets, candidates: Candidates, span: tuple[int, int]) -> None:
    """Move colours that no mix of entries can make to the edge of what can be mixed.

    Their error could never be repaid, and would pile up into streaks. This is Gilbert's algorithm.
    """
    colors, nearest, _, opaque_count = targets
    points = candidates.points
    for color in range(*span):
        opaque, target = color < opaque_count, _row(colors, color)
        mix = _row(points, nearest[color])
        for step in range(_HULL_STEPS):
            lack = _plus(target, -_ONE, mix)
            farthest = _best_entry(candidates, opaque, _EVERY_GROUP, lack, _ZERO)
            toward = _plus(_row(points, farthest), -_ONE, mix)
            reach, need = _dot(toward, lack), _dot(lack, lack)
            if reach <= 0 or step == _HULL_STEPS - 1:
                if reach < need:
                    _put(colors, color, _plus(target, max(reach, _ZERO) / need - _ONE, lack))
                break
            mix = _plus(mix, min(_ONE, reach / _dot(toward, toward)), toward)


@kernel
def fill_patterns(
    targets: Targets, candidates: Candidates, span: tuple[int, int], patterns: Entries
) -> None:
    """Fill each colour's row of `patterns` with entries that average to it (Knoll's method)."""
    colors, nearest, settled, opaque_count = targets
    for color in range(*span):
        error = (_ZERO, _ZERO, _ZERO, _ZERO)
        for slot in range(patterns.shape[1]):
            entry = int(nearest[color])
            if not settled[color]:
                wanted = _plus(_row(colors, color), _ONE, error)
                entry, error = _choose(candidates, color < opaque_count, nearest[color], wanted)
            patterns[color, slot] = entry


@kernel
def diffuse_rows(
    places: HistogramIndices,
    targets: Targets,
    candidates: Candidates,
    held: Flags,
    top: int,
    carried: tuple[Float32s, Float32s],
    entries: Entries,
) -> None:
    """Dither a band of rows, whose first is row `top` of its frame, in serpentine order.

    Pixels marked in `held`, unless that is empty, keep the entry they come with. `carried` holds
    two zeroed rows (width + 2, 4) of errors.
    """
    colors, nearest, settled, opaque_count = targets
    height, width = entries.shape
    nothing = (_ZERO, _ZERO, _ZERO, _ZERO)
    here, below = carried
    for y in range(height):
        step = -1 if (top + y) & 1 else 1
        x = 0 if step > 0 else width - 1
        error = behind = beneath = nothing
        for _ in range(width):
            color = places[y, x]
            if len(held) and held[y, x]:
                error = nothing
            elif settled[color]:
                entries[y, x], error = nearest[color], nothing
            else:
                wanted = _plus(_plus(_row(colors, color), _ONE, _row(here, x + 1)), _AHEAD, error)
                entries[y, x], error = _choose(
                    candidates, color < opaque_count, nearest[color], wanted
                )
            _put(below, x + 1 - step, _plus(behind, _BEHIND, error))
            behind, beneath = _plus(beneath, _BELOW, error), _plus(nothing, _BEYOND, error)
            x += step
        _put(below, x + 1 - step, behind)
        here, below = below, here
