"""Lloyd's algorithm and nothing more."""

from collections.abc import Iterator

from ffkm_core.lloyd import lloyd
from ffkm_core.problem import Problem
from ffkm_core.seeding import kmeans_plus_plus
from ffkm_core.solution import Step


def lloyd_only(problem: Problem) -> Iterator[Step]:
    """Relax the start."""
    yield Step(problem.start(problem.k))


def lloyd_from_plus_plus(problem: Problem) -> Iterator[Step]:
    """Relax a k-means++ start."""
    yield Step(lloyd(problem.points, kmeans_plus_plus(problem.points, problem.k, problem.rng)))
