"""What a method is given."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ffkm_core.arrays import Floats
from ffkm_core.names import Effort, Init
from ffkm_core.search.lloyd import CONVERGED, Pace, lloyd
from ffkm_core.search.plans import SearchPlan
from ffkm_core.search.points import Points
from ffkm_core.search.solution import Solution

if TYPE_CHECKING:
    from ffkm_core.search.detectors import MergeDetector, SplitDetector

Progress = Callable[[str, int, int | None], None]
"""Told the stage of a fit, how many of its steps are done, and how many there are, if known."""


def unwatched(_stage: str, _done: int, _total: int | None) -> None:
    """The `Progress` of a fit that nobody watches."""


@dataclass(frozen=True)
class Settings:
    """A method's parameters, as `fit` documents them. None leaves the choice to the method.

    `polish` off stops `ffkm` before its passes over all points, for callers who make their own.
    `plan` replaces the one that `effort` stands for.
    """

    effort: Effort = "normal"
    init: Init | Floats | None = None
    split: "SplitDetector | None" = None
    merge: "MergeDetector | None" = None
    start_k: int | None = None
    max_moves: int | None = None
    alpha: float = 0.75
    restricted: bool = True
    split_threshold: float | None = None
    merge_threshold: float | None = None
    max_parts: int = 4
    max_steps: int | None = None
    tolerance: float | None = None
    polish: bool = True
    plan: SearchPlan | None = None
    progress: Progress = unwatched

    def limited(self, pace: Pace) -> Pace:
        """Return `pace` with the caller's `max_steps` and `tolerance`."""
        tolerance = pace.tolerance if self.tolerance is None else self.tolerance
        return pace._replace(limit=self.max_steps or pace.limit, tolerance=tolerance)


@dataclass(frozen=True)
class Problem:
    """More than k points to cluster, and how."""

    points: Points
    k: int
    settings: Settings
    seed: int

    @cached_property
    def rng(self) -> "np.random.Generator":
        """Made on first use: ffkm has no need of it, and importing numpy.random takes time."""
        return np.random.default_rng(self.seed)

    @property
    def one_fit_many(self) -> "SplitDetector":
        """The split detector. Every method that takes one has a default."""
        assert self.settings.split
        return self.settings.split

    @property
    def many_fit_one(self) -> "MergeDetector":
        """The merge detector."""
        assert self.settings.merge
        return self.settings.merge

    def relax(
        self, centers: Floats, pace: Pace = CONVERGED, near: Solution | None = None
    ) -> Solution:
        """Run Lloyd's algorithm on all points, within the caller's limits."""
        return lloyd(self.points, centers, self.settings.limited(pace), near)

    def start(self, k: int) -> Solution:
        """Run Lloyd's algorithm from the given centres, or else from k drawn ones."""
        return self.relax(self.initial_centers(k))

    def initial_centers(self, k: int) -> Floats:
        init = self.settings.init
        if isinstance(init, np.ndarray):
            return init
        from ffkm_core.search.seeding import kmeans_plus_plus, random_centers

        seeding = kmeans_plus_plus if init == "k-means++" else random_centers
        return seeding(self.points, min(k, len(self.points)), self.rng)

    def small_start(self) -> Solution:
        """Start a method that grows."""
        return self.start(self.settings.start_k or min(2, self.k))

    def moves(self) -> Iterable[int]:
        """Count the moves allowed."""
        limit = self.settings.max_moves
        return itertools.count() if limit is None else range(limit)
