"""I-k-means−+ (Ismkhan, 2018): remove a cheap centre, divide a gainful cluster."""

from collections.abc import Iterator

import numpy as np

from ffkm_core.search.detectors import removal_costs
from ffkm_core.search.problem import Problem
from ffkm_core.search.seeding import draw
from ffkm_core.search.solution import Move, Solution, record


class _GainsAndCosts:
    """A solution's gains, costs and adjacency."""

    def __init__(self, solution: Solution, alpha: float) -> None:
        self.gains = alpha * solution.errors
        self.costs, second = removal_costs(solution)
        borders = np.zeros((solution.k, solution.k), bool)
        borders[solution.labels, second] = True
        self.adjacent = borders | borders.T
        self.strongly_adjacent = borders & borders.T


class _Marks:
    """What earlier moves have ruled out.

    Only a `restricted` search spares the divided cluster's neighbours, and marks the clusters
    around a success.
    """

    def __init__(self, k: int, restricted: bool) -> None:
        self.restricted = restricted
        self.indivisible = np.zeros(k, bool)
        self.irremovable = np.zeros(k, bool)
        self.failed = np.eye(k, dtype=bool)

    def next_pair(self, survey: _GainsAndCosts) -> tuple[int, int] | None:
        """Return the cluster to divide and the centre to remove, or None to stop."""
        gains, costs, half = survey.gains, survey.costs, len(survey.gains) / 2
        while not self.indivisible.all():
            divided = int(np.argmax(np.where(self.indivisible, -np.inf, gains)))
            adjacent = survey.adjacent[divided] & self.restricted
            barred = self.irremovable | adjacent | self.failed[divided]
            removable = (costs < gains[divided]) & ~barred
            if np.sum(gains > gains[divided]) >= half or not removable.any():
                return None
            removed = int(np.argmin(np.where(removable, costs, np.inf)))
            if np.sum(costs < costs[removed]) < half:
                return divided, removed
            self.indivisible[divided] = True
        return None

    def succeed(
        self, divided: int, removed: int, before: _GainsAndCosts, after: _GainsAndCosts
    ) -> None:
        if not self.restricted:
            return
        self.indivisible |= before.strongly_adjacent[removed]
        self.irremovable[[divided, removed]] = True
        self.irremovable |= after.strongly_adjacent[divided] | after.strongly_adjacent[removed]


def ikmeans(problem: Problem) -> Iterator[Move]:
    """Swap until no pair qualifies, or more than k/2 swaps have succeeded."""
    points, alpha = problem.points, problem.settings.alpha
    best = problem.start(problem.k)
    yield record(best)
    survey, successes = _GainsAndCosts(best, alpha), 0
    marks = _Marks(problem.k, problem.settings.restricted)
    for _ in problem.moves():
        pair = marks.next_pair(survey)
        if pair is None or successes > problem.k / 2:
            return
        divided, removed = pair
        members = best.members(divided)
        centers = best.centers.copy()
        centers[removed] = points.rows[members[draw(points.weights[members], 1, problem.rng)[0]]]
        trial = problem.relax(centers)
        yield record(trial, (divided,), ((removed, removed),), kept=trial.beats(best))
        if trial.beats(best):
            before, survey = survey, _GainsAndCosts(trial, alpha)
            marks.succeed(divided, removed, before, survey)
            best, successes = trial, successes + 1
        else:
            marks.failed[divided, removed] = True
