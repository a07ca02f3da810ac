"""Lei et al.: choose the number of clusters, up to k, by distances within and between them."""

from collections.abc import Iterator

import numpy as np

from ffkm_core.arrays import Floats
from ffkm_core.search.detectors import closest_pair, extreme_distances
from ffkm_core.search.moves import fission, fusion
from ffkm_core.search.problem import Problem
from ffkm_core.search.solution import Move, record

_SPLIT_THRESHOLD = 1 / 20  # as in the authors' published code; the paper prints 1/2
_MERGE_THRESHOLD = 1 / 40  # as in the authors' published code; the paper prints 1/2


def lei(problem: Problem) -> Iterator[Move]:
    """Split while a cluster is too wide, then merge while two centres are too close."""
    split_above = problem.settings.split_threshold or _SPLIT_THRESHOLD
    merge_below = problem.settings.merge_threshold or _MERGE_THRESHOLD
    solution = problem.small_start()
    yield record(solution)
    while solution.k < problem.k:
        within = np.add(*extreme_distances(solution))
        cluster = int(np.argmax(within))
        if within[cluster] <= split_above * _mean_squared_gap(solution.centers):
            break
        solution = problem.relax(fission(solution, [cluster], problem.rng))
        yield record(solution, split=(cluster,))
    while solution.k > 1:
        pair = closest_pair(solution.centers)
        between = _mean_squared_gap(solution.centers[list(pair)])
        if between >= merge_below * _mean_squared_gap(solution.centers):
            break
        solution = problem.relax(fusion(solution.centers, pair))
        yield record(solution, merged=(pair,))


def _mean_squared_gap(centers: Floats) -> float:
    """The mean squared distance over all pairs, which is twice the sample variance."""
    return 2 * float(centers.var(axis=0, ddof=1).sum()) if len(centers) > 1 else 0.0
