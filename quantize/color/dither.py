"""Trade banding for fine noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Flags, Indices
from ffkm_core.runtime.lanes import WIDTH
from ffkm_core.runtime.threads import parallel_map, spans
from ffkm_core.search.points import padded
from quantize.choices import Dither
from quantize.color.arrays import OPAQUE, Colors, Entries, Float32s, HistogramIndices
from quantize.color.kernels.dithering import (
    GROUP_ROWS,
    Candidates,
    Targets,
    diffuse_rows,
    fill_patterns,
    pull_into_hull,
)
from quantize.color.remap import paint
from quantize.color.weighted import Match, WeightedColors

# Mixing two entries needs errors of half their distance. Longer ones could only be streaks.
_LONGEST_ERROR = 0.6
_FEW_ENTRIES = 8  # a palette up to this size gets the fine tile
_FINE_TILE = 8  # pixels a side, which gives 64 tones between two entries
_COARSE_TILE = 4  # pixels a side: enough tones for a fuller palette
_COLORS_AT_ONCE = 1 << 14
_BAND_ROWS = 1024  # tall images are dithered in bands, one to a thread
_RUN_UP_ROWS = 16  # a band starts early, so that its pattern has formed at the seam
_NOTHING_HELD: Flags = np.empty((0, 0), bool)


class _Dithered(NamedTuple):
    colors: NDArray[np.uint32]
    entries: Entries


class Ditherer:
    """Dithers a picture's frames in their order. A pixel that does not change keeps its entry."""

    def __init__(self, kind: Dither, strength: float, frame_count: int) -> None:
        self._kind, self._strength, self._is_still = kind, strength, frame_count == 1
        self._first: _Dithered | None = None
        self._last: _Dithered | None = None

    def dither(
        self, frames: Sequence[HistogramIndices], weighted: WeightedColors, match: Match
    ) -> list[Entries]:
        """Return the entries of the next frames, whose colours `weighted` has."""
        targets = _targets(weighted, match)
        candidates = _candidates(weighted, match.palette, self._strength)
        chunks = spans(len(weighted.histogram), _COLORS_AT_ONCE)
        parallel_map(lambda span: pull_into_hull(targets, candidates, span), chunks)
        if self._kind == "ordered":
            tiles = _tiles(targets, candidates, match.palette)
            return [paint(frame, tiles) for frame in frames]
        if self._is_still:
            return [_diffuse(frames[0], targets, candidates, *self._held(frames[0]))]
        results = []
        for frame in frames:
            colors = weighted.histogram.colors.view(np.uint32).ravel().take(frame)
            results.append(_diffuse(frame, targets, candidates, *self._held(colors)))
            self._last = _Dithered(colors, results[-1])
            self._first = self._first or self._last
        return results

    def _held(self, colors: NDArray[np.uint32]) -> tuple[Flags, Entries]:
        """Return the pixels that must keep an earlier frame's entries, and those entries."""
        first, last = self._first, self._last
        if first is None or last is None or last.colors.shape != colors.shape:
            return _NOTHING_HELD, np.empty(colors.shape, np.uint8)
        held = colors == last.colors
        if first.colors.shape != colors.shape:
            return held, last.entries
        # The first frame follows the last in a loop.
        return held | (colors == first.colors), np.where(held, last.entries, first.entries)


def _four_coordinates(weighted: WeightedColors, colors: Colors | None = None) -> Float32s:
    rows = weighted.points.rows if colors is None else weighted.place(colors)
    points = np.zeros((len(rows), 4), np.float32)
    points[:, : rows.shape[1]] = rows
    return points


def _targets(weighted: WeightedColors, match: Match) -> Targets:
    histogram = weighted.histogram
    settled = (match.distances == 0) | (histogram.colors[:, 3] == 0)
    bound = histogram.opaque if (match.palette[:, 3] == OPAQUE).any() else 0
    return Targets(_four_coordinates(weighted), match.entries, settled, bound)


def _candidates(weighted: WeightedColors, palette: Colors, strength: float) -> Candidates:
    points, k = _four_coordinates(weighted, palette), len(palette)
    gaps = np.linalg.norm(points[:, None] - points, axis=2)
    # Entry k stands for none.
    neighbors = np.pad(np.argsort(gaps, kind="stable"), ((0, 0), (0, WIDTH)), constant_values=k)
    listed = np.vstack([neighbors[:, :WIDTH], np.arange(padded(k)).clip(0, k).reshape(-1, WIDTH)])
    rows = np.full((2, k + 1, GROUP_ROWS), np.nan, np.float32)
    rows[:, :k] = np.column_stack([points, (points**2).sum(axis=1) / 2, np.arange(k)])
    rows[1, :k][palette[:, 3] != OPAQUE] = np.nan
    groups = np.ascontiguousarray(rows[:, listed].swapaxes(2, 3))
    reaches = (np.sort(gaps)[:, WIDTH] / 2) ** 2 if k > WIDTH else np.full(k, np.inf, np.float32)
    longest = np.float32(_LONGEST_ERROR * gaps.max())
    return Candidates(points, groups, reaches, np.float32(strength), longest)


def _bayer(size: int) -> Indices:
    matrix = np.zeros((1, 1), np.intp)
    while len(matrix) < size:
        matrix = np.block([[4 * matrix, 4 * matrix + 2], [4 * matrix + 3, 4 * matrix + 1]])
    return matrix


def _tiles(targets: Targets, candidates: Candidates, palette: Colors) -> Entries:
    """Lay each colour's pattern out from dark to light in the order of Bayer's matrix."""
    size = _FINE_TILE if len(palette) <= _FEW_ENTRIES else _COARSE_TILE
    patterns = np.empty((len(targets.points), size * size), np.uint8)
    by_lightness = np.lexsort((palette[:, :3].sum(axis=1), palette[:, 3])).astype(np.uint8)
    ranks = np.argsort(by_lightness).astype(np.uint32)  # the narrowest type that numpy sorts fast

    def lay_out(span: tuple[int, int]) -> None:
        fill_patterns(targets, candidates, span, patterns)
        part = patterns[slice(*span)]
        part[:] = by_lightness.take(np.sort(ranks.take(part)).take(_bayer(size).ravel(), axis=1))

    parallel_map(lay_out, spans(len(patterns), _COLORS_AT_ONCE))
    return patterns.reshape(-1, size, size)


def _diffuse(
    frame: HistogramIndices, targets: Targets, candidates: Candidates, held: Flags, start: Entries
) -> Entries:
    def diffuse(band: tuple[int, int]) -> Entries:
        top = max(0, band[0] - _RUN_UP_ROWS)
        rows = slice(top, band[1])
        entries = start[rows].copy()
        here, below = np.zeros((2, frame.shape[1] + 2, 4), np.float32)
        diffuse_rows(frame[rows], targets, candidates, held[rows], top, (here, below), entries)
        return entries[band[0] - top :]

    return np.concatenate(parallel_map(diffuse, spans(len(frame), _BAND_ROWS)))
