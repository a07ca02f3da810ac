"""The tuned Fission-Fusion search.

It grows k centres by fission, then splits many clusters at once, relaxes, merges as many, relaxes,
and keeps what is better. The search runs on a coarse stand-in for the points.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ffkm_core.arrays import Floats
from ffkm_core.coarsening import coarsen, sample
from ffkm_core.detectors import variances
from ffkm_core.kernels.threads import parallel_map
from ffkm_core.lloyd import Pace, hasty, lloyd
from ffkm_core.moves import cheapest_fusions, fission
from ffkm_core.points import Points
from ffkm_core.problem import Effort, Problem
from ffkm_core.solution import Solution, Step


@dataclass(frozen=True)
class _Plan:
    """How hard to search.

    Attributes:
        starts: independent searches, of which the best goes on.
        patience: the failed moves that end a search.
        cells: coarse points for each centre.
        tolerance: that of Lloyd's algorithm within a move.
    """

    starts: int
    patience: int
    cells: int
    tolerance: float


_PLANS: dict[Effort, _Plan] = {
    "fast": _Plan(starts=1, patience=3, cells=24, tolerance=5e-4),
    "normal": _Plan(starts=1, patience=16, cells=64, tolerance=1e-4),
    "max": _Plan(starts=4, patience=100, cells=256, tolerance=2e-5),
}
_LEAST_K = 32
_REFINEMENT = 4
_SAMPLES_PER_CELL = 12
_GROWTH = 0.5
_BAN=0
_BAN_AT=2
_DRAWS=0
_ALL=False
_GROWTH_NOISE = 0.0
_GROWTH_STEPS = 3
_SPLIT_STEPS = 5
_MERGE_STEPS = 30
_FIRST_BATCH, _LAST_BATCH = 0.12, 0.01
_LEAST_FIRST_BATCH = 3
_SPLIT_NOISE, _MERGE_NOISE = 0.6, 0.3
_GEOMETRIC_EVERY = 4
_REAL_GAIN = 1e-3
_FINAL = hasty(300, 1e-8)


def ffkm(problem: Problem) -> Iterator[Step]:
    """Search on the coarsest stand-in, then relax on ever finer ones."""
    plan = _PLANS[problem.settings.effort]
    cells = plan.cells * max(problem.k, _LEAST_K)
    if problem.points.blocks is None:
        levels = [sample(problem.points, cells * _SAMPLES_PER_CELL, problem.rng)]
    else:
        levels = coarsen(problem.points, [cells, cells * _REFINEMENT]) or [problem.points]
    coarse = levels[0] if len(levels[0]) > problem.k else problem.points
    given = None if problem.settings.init is None else problem.initial_centers(problem.k)

    def search(rng: Generator) -> list[Step]:
        if _DRAWS and rng.bit_generator.seed_seq.spawn_key[-1] % 2:
            start = min((lloyd(coarse, coarse.as_centers(rng.choice(len(coarse), problem.k, replace=False)), hasty(_MERGE_STEPS, plan.tolerance)) for _ in range(_DRAWS)), key=lambda s: s.sse)
        else:
            start = resize(coarse, given, problem.k, plan.tolerance, rng)
        steps = itertools.chain([Step(start)], _improve(start, plan, rng))
        return list(itertools.islice(steps, None))

    searches = parallel_map(search, problem.rng.spawn(plan.starts))
    steps = min(searches, key=lambda steps: _outcome(steps).sse)
    if coarse.blocks is not None or coarse is problem.points:
        yield from steps  # a sample's SSE is only an estimate, so its moves are not reported
    best = _outcome(steps)
    for level in levels[1:]:
        best = lloyd(level, best.centers, hasty(_MERGE_STEPS, plan.tolerance / 5))
    yield Step(lloyd(problem.points, best.centers, problem.settings.polish or _FINAL))


def _outcome(steps: list[Step]) -> Solution:
    return next(step.solution for step in reversed(steps) if step.kept)


def resize(points: Points, centers: Floats | None, k: int, tolerance: float, rng: Generator) -> Solution:
    """Grow `centers`, or the mean of the points, to k relaxed centres by fission."""
    if centers is None:
        centers = points.as_centers(np.zeros(1, np.intp))
    while len(centers) < k:
        solution = lloyd(points, centers, hasty(_GROWTH_STEPS, tolerance))
        count = min(k - solution.k, max(1, int(solution.k * _GROWTH)))
        centers = fission(solution, _largest(solution.errors * rng.lognormal(0, _GROWTH_NOISE, solution.k), count), rng, rough=True)
    return lloyd(points, centers, hasty(_MERGE_STEPS, tolerance))


def _improve(best: Solution, plan: _Plan, rng: Generator) -> Iterator[Step]:
    points, k = best.points, best.k
    first = max(_LEAST_FIRST_BATCH, _FIRST_BATCH * k)
    last = max(1, _LAST_BATCH * k)
    failures = 0
    for move in itertools.count(1):
        if failures >= plan.patience or k == 1:
            return
        batch = first * (last / first) ** (failures / plan.patience)
        count = min(int(batch + rng.random()), k, len(points) - k)
        scores = variances(best) if move % _GEOMETRIC_EVERY == 0 else best.errors
        split = _largest(scores * rng.lognormal(0, _SPLIT_NOISE, k), count)
        grown = lloyd(points, fission(best, split, rng, rough=True), hasty(_SPLIT_STEPS, plan.tolerance))
        biases = rng.lognormal(0, _MERGE_NOISE, grown.k)
        if count <= _BAN_AT and rng.random() < _BAN:
            biases[split] = biases[k:] = 1e6
        centers, merged = cheapest_fusions(grown, count, biases)
        trial = lloyd(points, centers, hasty(_MERGE_STEPS, plan.tolerance))
        yield Step(trial, tuple(split), merged, kept=trial.beats(best))
        failures += trial.sse >= best.sse * (1 - _REAL_GAIN)
        if trial.beats(best):
            best = trial


def _largest(scores: Floats, count: int) -> list[int]:
    largest: list[int] = np.argsort(-scores, kind="stable")[:count].tolist()
    return largest
