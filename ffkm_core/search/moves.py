"""Fission and fusion: the moves that Lloyd's algorithm cannot make."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ffkm_core.arrays import Floats
from ffkm_core.kernels.splitting import bisect
from ffkm_core.search.solution import Solution

_TRIES = 3  # the paper splits at the 2-means solution; the best of these runs stands in for it
_STEPS = 300  # Lloyd's steps in a run at most: enough to converge


class Halves(NamedTuple):
    """A cluster cut in two: what that takes off the SSE, centres (2, d) and weights (2,)."""

    gain: float
    centers: Floats
    sizes: Floats


def halve(solution: Solution, cluster: int, rng: Generator) -> Halves:
    """Run 2-means inside one cluster."""
    points, members = solution.points, solution.members(cluster)
    found = []
    for _ in range(_TRIES):
        centers = solution.centers[cluster : cluster + 1].repeat(2, axis=0)
        work = np.zeros((4, centers.shape[1] + 1))
        gain = 0.0
        if len(members) > 1:
            arrays = (points.rows, points.scales, points.weights, solution.distances, members)
            gain = bisect(*arrays, rng.random(), _STEPS, centers, work)
        found.append(Halves(gain, centers, work[:2, -1]))
    return max(found, key=lambda halves: halves.gain)


def replace_by_parts(centers: Floats, parts: dict[int, Floats]) -> Floats:
    """Give each cluster's place to its first part, and append the others in order."""
    grown = np.concatenate([centers, *(pieces[1:] for pieces in parts.values())])
    for cluster, pieces in parts.items():
        grown[cluster] = pieces[0]
    return grown


def fission(solution: Solution, clusters: Sequence[int], rng: Generator) -> Floats:
    """Return the centres with each of `clusters` split in two."""
    parts = {cluster: halve(solution, cluster, rng).centers for cluster in clusters}
    return replace_by_parts(solution.centers, parts)


def fusion(centers: Floats, pair: tuple[int, int]) -> Floats:
    """Return the centres with a pair replaced by its plain mean, as in the paper."""
    kept, gone = sorted(pair)
    fused = np.delete(centers, gone, axis=0)
    fused[kept] = (centers[kept] + centers[gone]) / 2
    return fused
