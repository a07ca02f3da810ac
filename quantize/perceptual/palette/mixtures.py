"""Fit a palette for being dithered, on a coreset of colours and without drawing a pixel.

k-means charges a colour its distance from the nearest entry. Here it is charged for its best
mixture of entries (`kernels/frank_wolfe.py`): for the noise of the dots, and much more for the bias
of their mean. So entries move out to the corners of the gamut, and leave shades that are easy to
mix. They move by gradient descent with momentum, scaled by the Hessian's diagonal. To leave a local
minimum, a swap adds an entry where the cost is high (fission) and drops the one that would be
missed least (fusion). It is kept if the cost is lower after a descent.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Floats, Indices
from ffkm_core.names import Effort
from ffkm_core.runtime.lanes import WIDTH
from quantize.choices import MAX_COLORS
from quantize.color.arrays import Colors, Float32s
from quantize.color.grid import Bits
from quantize.color.histogram import Histogram
from quantize.color.weighted import Match
from quantize.perceptual.candidates import squared_distances
from quantize.perceptual.objective import (
    colors_at,
    grain_weight,
    speckle_weights,
    to_weighted_oklab,
)
from quantize.perceptual.palette.kernels.frank_wolfe import (
    GRADIENT_COLUMNS,
    HUE_CURVATURE,
    LIGHT_CURVATURE,
    WEIGHT,
    Coreset,
    Mixtures,
    mix,
)
from quantize.perceptual.planes import aligned
from quantize.perceptual.sampling import GOLDEN_RATIO

# What a mixture's mean error costs in lightness, red-green, yellow-blue and alpha, over the same
# error in single dots. It is less than the objective's blur, since texture evens some of it out.
_BIAS_WEIGHTS = np.array([4.5, 9, 9, 4.5], np.float32)
# A colour's cost counts for this share more with each multiple of the typical squared error. So a
# small thing of a colour of its own outweighs one more shade of a large one.
_STEEPNESS = 0.015
_GRAIN_SHARE = 0.2  # of the drawing's charge for grain; more takes entries away from hue
_MIXTURE_STEPS = 7  # of Frank-Wolfe, each of which adds at most one entry
_NEIGHBORS = 20  # the entries that a block of colours may mix from
_BLOCKS_PER_ENTRY = 1.3  # the coreset's size, in blocks of WIDTH colours
_MIN_BLOCKS = 96
_EXACT_CHANCE = 0.02  # a colour that has its own entry is sampled this much less often
_OVERSHOOT = 1.8  # times Newton's step, since the mixtures adapt and undo a part of each step
_MOMENTUM = 0.6
_DESCENT_STEPS = 5
_FISSION_SITES = 32  # colours that are weighed as the place of a new entry
_COST_NEARBY = 3  # the estimated cost of a colour near a new entry, in squared distances
_FISSIONS = 7  # swaps cycle through this many of the best sites, so as not to repeat a failed one
_FUSIONS = 3  # and through this many of the entries that would be missed least


class _MixingEffort(NamedTuple):
    """How many moves to try, on palettes up to which size, and how often to descend after them."""

    moves: int
    max_entries: int
    descents: int


_MIXING_EFFORTS: dict[Effort, _MixingEffort] = {
    "fast": _MixingEffort(moves=4, max_entries=32, descents=1),
    "normal": _MixingEffort(moves=16, max_entries=64, descents=2),
    "max": _MixingEffort(moves=80, max_entries=MAX_COLORS, descents=8),
}


@dataclass(frozen=True, eq=False)
class _Solution:
    """Entries (k, 4), each colour's weighted cost with them, and each entry's weight."""

    points: Float32s
    costs: Float32s
    sizes: Floats


def fit_for_mixing(
    coreset: Coreset, palette: Colors, fixed: int, bits: Bits, effort: Effort
) -> Colors:
    """Move the entries of `palette` from `fixed` on, by descent and by fission and fusion."""
    if fixed == len(palette):
        return palette
    problem, work = _Problem(coreset, palette, fixed, bits), _MIXING_EFFORTS[effort]
    best = problem.improved(problem.descend(_to_points(palette), steps=0))
    for move in range(work.moves if 1 < len(palette) <= work.max_entries else 0):
        points, newcomer = best.points.copy(), problem.fission(best, move)
        if len(spare := problem.fusions(best, newcomer)[:_FUSIONS]):
            points[spare[move % len(spare)]] = newcomer
            best = min(best, problem.descend(points), key=_cost)
    for _ in range(work.descents):
        best = problem.improved(best)
    return problem.colors(best.points)


def _cost(solution: _Solution) -> float:
    return float(solution.costs.sum())


def _to_points(colors: Colors) -> Float32s:
    return to_weighted_oklab(colors)[1].T.copy()


def draw_coreset(histogram: Histogram, match: Match, gap: float) -> Coreset:
    """Importance-sample whole blocks of colours from each cluster, favouring its outliers."""
    order = np.argsort(match.entries, kind="stable")
    counts, distances = histogram.counts[order], match.distances[order]
    typical = max((counts * distances).sum() / max(1.0, counts[distances > 0].sum()), 1.0)
    chances = counts * (distances > 0).clip(_EXACT_CHANCE, 1) * (1 + distances / typical)
    totals = np.bincount(match.entries[order], chances)
    wanted = max(_MIN_BLOCKS, _BLOCKS_PER_ENTRY * len(totals))
    draws = WIDTH * np.maximum(totals > 0, np.rint(totals * wanted / totals.sum())).astype(int)
    # Sample systematically, and weigh each colour by the inverse of its chance.
    steps = np.repeat(totals / draws.clip(1), draws)
    chosen = np.cumsum(chances).searchsorted(np.cumsum(steps) - steps / 2).clip(max=len(order) - 1)
    weights = steps * counts[chosen] / chances[chosen]
    points = to_weighted_oklab(histogram.colors[order[chosen]])[1]
    return Coreset(
        points.T.reshape(-1, WIDTH, 4).swapaxes(1, 2).copy(),
        (weights / weights.sum()).astype(np.float32).reshape(-1, WIDTH),
        _BIAS_WEIGHTS,
        speckle_weights(points, gap).reshape(-1, WIDTH),
        np.float32(_GRAIN_SHARE * grain_weight(gap)),
        np.float32(_STEEPNESS / typical),
    )


class _Problem:
    """A coreset, and the entries that are free to move."""

    def __init__(self, coreset: Coreset, palette: Colors, fixed: int, bits: Bits) -> None:
        self._coreset, self._fixed, self._bits = coreset, palette[:fixed], bits
        self._middles = coreset.points.mean(axis=2)
        self._points = coreset.points.swapaxes(1, 2).reshape(-1, 4)
        self._mixtures = Mixtures(
            np.empty_like(coreset.weights),
            aligned((len(palette), GRADIENT_COLUMNS, WIDTH)),
            *(aligned((rows, WIDTH)) for rows in (_MIXTURE_STEPS, _MIXTURE_STEPS, 4, _NEIGHBORS)),
        )

    def colors(self, points: Float32s) -> Colors:
        return np.vstack([self._fixed, colors_at(points[len(self._fixed) :].T, self._bits)])

    def improved(self, solution: _Solution) -> _Solution:
        """Descend, unless rounding or overshooting makes that worse."""
        return min(solution, self.descend(solution.points), key=_cost)

    def descend(self, points: Float32s, steps: int = _DESCENT_STEPS) -> _Solution:
        """Follow the gradient with momentum, and end on colours that a screen has."""
        candidates, velocity = self._candidates(points), np.zeros(points.shape)
        rates = np.full(points.shape, _OVERSHOOT)
        # Fixed entries do not move, and opaque ones stay opaque.
        rates[: len(self._fixed)] = rates[points[:, 3] == 0, 3] = 0
        for _ in range(steps):
            gradients = self._mix(points, candidates)
            curvatures = gradients[:, [LIGHT_CURVATURE, HUE_CURVATURE, HUE_CURVATURE, WEIGHT]]
            curvatures += gradients[:, WEIGHT, None] * _BIAS_WEIGHTS
            velocity = _MOMENTUM * velocity - rates * gradients[:, :4] / curvatures.clip(1e-12)
            points = (points + velocity).astype(np.float32)
        points = _to_points(self.colors(points))
        sizes = self._mix(points, candidates)[:, WEIGHT]
        return _Solution(points, self._mixtures.costs.flatten(), sizes)

    def _mix(self, points: Float32s, candidates: Indices) -> Floats:
        """Return (k, GRADIENT_COLUMNS)."""
        mix(self._coreset, points, candidates, self._mixtures)
        return np.asarray(np.einsum("egl->eg", self._mixtures.gradients), float)

    def _candidates(self, points: Float32s) -> Indices:
        distances = squared_distances(self._middles.T, points.T)
        distances[np.ix_(self._middles[:, 3] == 0, points[:, 3] < 0)] = np.inf
        count = min(_NEIGHBORS, len(points))
        return np.sort(np.argpartition(distances, count - 1)[:, :count])

    def fission(self, solution: _Solution, move: int) -> Float32s:
        """Return the colour, among some costly ones, where a new entry would save the most."""
        ends = np.cumsum(solution.costs, dtype=float)
        steps = (np.arange(_FISSION_SITES) + move * GOLDEN_RATIO % 1) / _FISSION_SITES
        tried = self._points[ends.searchsorted(steps * ends[-1])]
        left = squared_distances(tried.T, self._points.T) * self._coreset.weights.ravel()
        savings = np.maximum(solution.costs - _COST_NEARBY * left, 0).sum(axis=1)
        return np.asarray(tried[np.argsort(-savings, kind="stable")[move % _FISSIONS]])

    def fusions(self, solution: _Solution, newcomer: Float32s) -> Indices:
        """Return the entries that could make room, from the one that would be missed least."""
        gaps = squared_distances(solution.points.T, solution.points.T)
        order = np.argsort(solution.sizes * np.partition(gaps, 1, axis=1)[:, 1], kind="stable")
        is_opaque = solution.points[order, 3] == 0
        is_needed = is_opaque & (is_opaque.sum() == 1) & (newcomer[3] < 0)
        return order.compress((order >= len(self._fixed)) & ~is_needed)
