"""Error diffusion and pattern dithering, on points of four coordinates."""

import numpy as np
from numpy.typing import NDArray

from ffkm_core.kernels import lanes
from ffkm_core.kernels.jit import inlined, kernel
from ffkm_core.kernels.lanes import WIDTH, fill, load
from quantize.color.arrays import Entries, Places, Singles

Point = tuple[np.float32, np.float32, np.float32, np.float32]

Aims = tuple[Singles, NDArray[np.int16], int]
"""For each distinct colour: its point (n, 4); its entry if it is not to be dithered, else -1; and
the number of colours, from the first, that may only take opaque entries."""

Inks = tuple[Singles, Singles, np.float32, np.float32]
"""The palette's points (k, 4); its planes (2, 5, padded k) of coordinates and half squared lengths,
first of all entries and then with NaN for those not opaque; the strength; the longest error."""

_ZERO, _ONE = np.float32(0), np.float32(1)
# Steps toward the palette's hull. Each shrinks the distance left by a steady factor.
_HULL_STEPS = 6
# Floyd and Steinberg's shares: ahead, below behind, below, and below ahead.
_AHEAD, _BEHIND, _BELOW, _BEYOND = (np.float32(share / 16) for share in (7, 3, 5, 1))


@inlined
def _row(points: Singles, at: int) -> Point:
    return points[at, 0], points[at, 1], points[at, 2], points[at, 3]


@inlined
def _put(points: Singles, at: int, point: Point) -> None:
    points[at, 0], points[at, 1], points[at, 2], points[at, 3] = point


@inlined
def _plus(a: Point, times: np.float32, b: Point) -> Point:
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2], a[3] + times * b[3]


@inlined
def _dot(a: Point, b: Point) -> np.float32:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@inlined
def _best_entry(planes: Singles, opaque: bool, point: Point, curvature: np.float32) -> int:
    """With curvature 1, the entry nearest to `point`; with 0, the farthest in its direction."""
    size = planes.shape[2]
    first = 5 * size if opaque else 0
    best, block = fill(planes, np.inf), fill(planes, 0)
    for base in range(0, size, WIDTH):
        score = load(planes, first + 4 * size + base) * fill(planes, curvature)
        for axis in range(4):
            score = score - load(planes, first + axis * size + base) * fill(planes, point[axis])
        block = lanes.where_less(score, best, fill(planes, base), block)
        best = lanes.minimum(score, best)
    lane = lanes.lowest_bit(lanes.mask_at_most(best, fill(planes, lanes.least(best))))
    return int(lanes.pick(block, lane)) + int(lane)


@inlined
def _choose(inks: Inks, opaque: bool, wanted: Point) -> tuple[int, Point]:
    """Return the nearest entry, and the error to pass on."""
    points, planes, strength, longest = inks
    entry = _best_entry(planes, opaque, wanted, _ONE)
    x, y, z, w = _plus(wanted, -_ONE, _row(points, entry))
    error = (x, y, z, _ZERO if opaque else w)
    if _dot(error, error) > longest * longest:
        strength *= longest / np.sqrt(_dot(error, error))
    return entry, _plus((_ZERO, _ZERO, _ZERO, _ZERO), strength, error)


@kernel
def pull_into_hull(aims: Aims, inks: Inks, span: tuple[int, int]) -> None:
    """Move colours that no mix of entries can make to the edge of what can be mixed.

    Their error could never be repaid, and would pile up into streaks. This is Gilbert's algorithm.
    """
    colors, _, opaque_count = aims
    points, planes, _, _ = inks
    for color in range(span[0], span[1]):
        opaque, aim = color < opaque_count, _row(colors, color)
        mix = _row(points, _best_entry(planes, opaque, aim, _ONE))
        for step in range(_HULL_STEPS):
            lack = _plus(aim, -_ONE, mix)
            toward = _plus(_row(points, _best_entry(planes, opaque, lack, _ZERO)), -_ONE, mix)
            reach, need = _dot(toward, lack), _dot(lack, lack)
            if reach <= 0 or step == _HULL_STEPS - 1:
                if reach < need:
                    _put(colors, color, _plus(aim, max(reach, _ZERO) / need - _ONE, lack))
                break
            mix = _plus(mix, min(_ONE, reach / _dot(toward, toward)), toward)


@kernel
def fill_patterns(aims: Aims, inks: Inks, span: tuple[int, int], patterns: Entries) -> None:
    """Fill each colour's row of `patterns` with entries that average to it (Knoll's method)."""
    colors, settled, opaque_count = aims
    for color in range(span[0], span[1]):
        error = (_ZERO, _ZERO, _ZERO, _ZERO)
        for slot in range(patterns.shape[1]):
            entry = int(settled[color])
            if entry < 0:
                wanted = _plus(_row(colors, color), _ONE, error)
                entry, error = _choose(inks, color < opaque_count, wanted)
            patterns[color, slot] = entry


@kernel
def diffuse_rows(
    places: Places,
    aims: Aims,
    inks: Inks,
    held: NDArray[np.bool_],
    top: int,
    carried: tuple[Singles, Singles],
    entries: Entries,
) -> None:
    """Dither a band of rows, whose first is row `top` of its frame, in serpentine order.

    Pixels marked in `held`, unless that is empty, keep the entry they come with. `carried` holds
    two zeroed rows (width + 2, 4) of errors.
    """
    colors, settled, opaque_count = aims
    height, width = entries.shape
    nothing = (_ZERO, _ZERO, _ZERO, _ZERO)
    here, below = carried
    for y in range(height):
        step = -1 if (top + y) & 1 else 1
        x = 0 if step > 0 else width - 1
        error = nothing
        _put(below, x + 1, nothing)
        for _ in range(width):
            color = places[y, x]
            if len(held) and held[y, x]:
                error = nothing
            elif settled[color] >= 0:
                entries[y, x], error = settled[color], nothing
            else:
                wanted = _plus(_plus(_row(colors, color), _ONE, _row(here, x + 1)), _AHEAD, error)
                entries[y, x], error = _choose(inks, color < opaque_count, wanted)
            _put(below, x + 1 - step, _plus(_row(below, x + 1 - step), _BEHIND, error))
            _put(below, x + 1, _plus(_row(below, x + 1), _BELOW, error))
            _put(below, x + 1 + step, _plus(nothing, _BEYOND, error))
            x += step
        here, below = below, here
