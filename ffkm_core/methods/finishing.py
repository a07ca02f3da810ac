"""The end of the tuned search for tables: check it against all points, then relax on them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ffkm_core.arrays import Floats
from ffkm_core.search.detectors import nearest_neighbors
from ffkm_core.search.lloyd import assign, lloyd, over_relaxed
from ffkm_core.search.problem import Problem
from ffkm_core.search.screens import all_distances
from ffkm_core.search.solution import Move, Solution, outcome, record

_POLISH = over_relaxed(limit=300, tolerance=1e-8)
# With many wide clusters, steps that gain less than this go on for hundreds more.
_LARGE_POLISH = {
    "fast": over_relaxed(limit=300, tolerance=1e-4),
    "normal": over_relaxed(limit=300, tolerance=5e-6),
    "max": _POLISH,
}
_JUDGING = over_relaxed(limit=30, tolerance=1e-4)
_CANDIDATES = 64  # worst-fitted points, at which a new centre is tried
_WITNESSES = 2048  # worst-fitted points that judge it: a larger cluster is in any sample
# Lloyd's algorithm takes part of a merge's cost back, so a move is tried from this gain on.
_PROMISING = 0.5


def finish(problem: Problem, history: list[Move], *, is_estimate: bool) -> Iterator[Move]:
    """Yield the search's history, any moves that all the points call for, and a last relaxation."""
    settings, reached = problem.settings, outcome(history)
    settings.progress("Checking all rows", 0, None)
    best = assign(problem.points, reached.centers)
    if is_estimate and reached.sse:
        # The estimates are scaled so that they are exact for the last kept move.
        history = [replace(move, sse=move.sse * (best.sse / reached.sse)) for move in history]
    yield from history
    allowed = problem.k if settings.max_moves is None else settings.max_moves + 1 - len(history)
    for _ in range(allowed if problem.k > 1 else 0):
        point, gain = _best_new_center(best)
        centers, (kept, gone), cost = merge_nearest(best)
        if not gain > _PROMISING * cost:
            break
        centers[gone] = problem.points.at(slice(point, point + 1))
        trial = lloyd(problem.points, centers, _JUDGING)
        yield record(trial, (int(best.labels[point]),), ((kept, gone),), kept=trial.beats(best))
        if not trial.beats(best):
            break
        best = trial
    settings.progress("Relaxing on all rows", 0, None)
    is_large = problem.points.uses_neighbors(problem.k)
    pace = _LARGE_POLISH[settings.effort] if is_large else _POLISH
    polished = problem.relax(best.centers, pace, near=best)
    yield record(polished, kept=polished.sse <= best.sse)


def _best_new_center(solution: Solution) -> tuple[int, float]:
    """Return the row where one more centre would take most off the SSE, and at least how much."""
    points = solution.points
    errors = (solution.distances * points.weights)[points.places()]
    count = min(_WITNESSES, len(errors))
    worst = np.argpartition(errors, -count)[-count:]
    places = np.arange(len(points.rows))[points.places(worst[np.argsort(-errors[worst])])]
    rows = points.at(places)
    candidates = rows[:_CANDIDATES]
    savings = solution.distances[places, None] - all_distances(rows, candidates) ** 2
    gains = np.einsum("i,ij->j", points.weights[places], np.maximum(savings, 0))
    return int(places[gains.argmax()]), float(gains.max())


def _share(weights: Floats, others: Floats) -> Floats:
    return weights / np.maximum(weights + others, np.finfo(float).tiny)


def merge_nearest(solution: Solution) -> tuple[Floats, tuple[int, int], float]:
    """Find the pair of nearest neighbours that adds least to the SSE when merged (Ward).

    Returns the centres with the first of the pair moved to their mean, the pair, and that cost.
    """
    (neighbors, distances), sizes = nearest_neighbors(solution.centers), solution.sizes
    costs = distances * sizes * _share(sizes[neighbors], sizes)
    first = int(costs.argmin())
    kept, gone = sorted((first, int(neighbors[first])))
    centers = solution.centers.copy()
    centers[kept] += (centers[gone] - centers[kept]) * _share(sizes[gone], sizes[kept])
    return centers, (kept, gone), float(costs[first])
