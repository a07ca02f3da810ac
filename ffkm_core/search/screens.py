"""Buffers for the screening kernels, and their use on whole tables."""

import math
from typing import Any, NamedTuple

import numpy as np

from ffkm_core.arrays import Coordinates, Floats, Indices, Labels
from ffkm_core.kernels.screening import (
    BATCH,
    CenterScreen,
    Nearest,
    ScreenBuffers,
    fill_terms,
    measure_every_pair,
    pack_panels,
    reassign,
)
from ffkm_core.kernels.tile_screening import reassign_by_tiles
from ffkm_core.runtime.lanes import WIDTH
from ffkm_core.runtime.threads import parallel_map, spans, thread_count
from ffkm_core.search.nearest import tile_scratch
from ffkm_core.search.points import UNSCALED, padded

# Multiply-adds in a chunk: about a fifth of a millisecond, several times a hand-over's cost.
_CHUNK_WORK = 10_000_000
# A point costs as much as this many more axes (to rank its scores).
_OVERHEAD = 48
# A few chunks for each thread even out their loads. No result depends on their number.
_CHUNKS_PER_THREAD = 4
# The origin is the median of this many rows, which outliers cannot drag away.
ORIGIN_ROWS = 31
_ALIGNMENT = 64
_MOST_TILE_AXES = 32  # up to here, transposing a tile of points repays
_MOST_TILE_CENTERS = 128


class ReferenceFrame(NamedTuple):
    """An origin among some rows, and a power of two that brings their spread near 1."""

    origin: Floats
    scale: float

    @classmethod
    def around(cls, rows: Coordinates) -> "ReferenceFrame":
        some = rows[:: -(-len(rows) // ORIGIN_ROWS)].astype(np.float64)
        origin = np.sort(some, axis=0)[len(some) // 2]
        spread = np.sort(np.abs(some - origin).max(axis=1))[len(some) // 2]
        return cls(origin, math.ldexp(1.0, -math.frexp(spread)[1]))


def _aligned(shape: tuple[int, ...], dtype: Any) -> Coordinates:
    """A vector that straddles two cache lines takes twice as long to load."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -raw.__array_interface__["data"][0] % _ALIGNMENT
    return np.ndarray(shape, dtype, raw, start)


def _empty_screen(
    centers: Floats, frame: ReferenceFrame, terms: Coordinates, count: int
) -> CenterScreen:
    return CenterScreen(
        centers=centers,
        origin=frame.origin,
        scale=frame.scale,
        terms=terms,
        chosen=np.arange(count, dtype=np.int32),
        panels=_aligned((padded(count) // WIDTH, terms.shape[1], WIDTH), terms.dtype),
        offsets=np.empty(WIDTH, np.intp),
    )


def full_screen(centers: Floats, frame: ReferenceFrame, dtype: Any = np.float32) -> CenterScreen:
    """Return a screen of all the centres."""
    terms = np.empty((len(centers) + 1, centers.shape[1] + 1), dtype)
    screen = _empty_screen(centers, frame, terms, len(centers))
    fill_terms(screen)
    pack_panels(screen)
    return screen


def partial_screen(full: CenterScreen, count: int) -> CenterScreen:
    """Return a screen with room for `count` of the same centres."""
    return _empty_screen(full.centers, ReferenceFrame(full.origin, full.scale), full.terms, count)


def batch_for(screen: CenterScreen) -> ScreenBuffers:
    """Return working space for one thread."""
    (count, planes, _), dtype = screen.panels.shape, screen.panels.dtype
    tile, scores = np.zeros((BATCH, planes - 1), dtype), np.empty((BATCH, count * WIDTH), dtype)
    return ScreenBuffers(tile, np.empty(BATCH), scores)


def chunk_count(points: int, centers: int, d: int) -> int:
    """Return how many chunks repay handing over, when each point meets so many centres."""
    if (threads := thread_count()) == 1:
        return 1
    work = points * padded(centers) * (d + _OVERHEAD)
    return max(1, min(work // _CHUNK_WORK, threads * _CHUNKS_PER_THREAD))


def point_spans(points: int, centers: Floats) -> list[tuple[int, int]]:
    """Cut the points into chunks for threads."""
    return spans(points, -(-points // chunk_count(points, *centers.shape)))


def meet_all_centers(
    rows: Coordinates,
    points: Indices | None,
    drifts: Floats,
    centers: Floats,
    frame: ReferenceFrame,
    found: Nearest,
    measure: bool,
) -> None:
    """Find the nearest centre of those `points` whose slack `drifts` use up. None is all."""
    (k, d), screen = centers.shape, full_screen(centers, frame)
    by_tiles = d <= _MOST_TILE_AXES and k <= _MOST_TILE_CENTERS

    def meet(span: tuple[int, int]) -> None:
        some = np.arange(*span) if points is None else points[slice(*span)].copy()
        if by_tiles:
            scratch = tile_scratch(screen.terms[:, :d])
            reassign_by_tiles(rows, some, drifts, screen, scratch, found, measure)
        else:
            reassign(rows, some, drifts, screen, batch_for(screen), found, measure)

    parallel_map(meet, point_spans(len(rows if points is None else points), centers))


def nearest_centers(
    rows: Coordinates, centers: Floats, leeway: float = 0.0
) -> tuple[Labels, Floats]:
    """Return each row's nearest centre, the lowest in a tie, and the squared distance.

    `leeway` is the share by which that distance may be wrong.
    """
    n, frame = len(rows), ReferenceFrame.around(centers)
    labels, distances = np.empty(n, np.int32), np.empty(n)
    found = Nearest(labels, distances, np.empty(0), leeway, UNSCALED)
    meet_all_centers(rows, None, np.empty(0), centers, frame, found, False)
    return labels, distances


def all_distances(rows: Coordinates, centers: Floats) -> Coordinates:
    """Return (n, k), each row's distance to every centre, in the rows' dtype."""
    screen = full_screen(centers, ReferenceFrame.around(centers), rows.dtype)
    out = np.empty((len(rows), len(centers)), rows.dtype)
    parallel_map(
        lambda span: measure_every_pair(rows, np.arange(*span), screen, batch_for(screen), out),
        point_spans(len(rows), centers),
    )
    return out
