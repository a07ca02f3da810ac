"""Cluster a table's rows with several methods and seeds."""

import statistics
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ffkm_core import metrics
from ffkm_core.arrays import Floats
from ffkm_core.inputs import checks
from ffkm_core.names import EFFORTS, Effort, method_name
from ffkm_core.runtime.jit import timed
from ffkm_core.search.problem import Progress, unwatched
from quantize.errors import QuantizeError, checking_options
from quantize.tables.dataset import Dataset, ScoredFit


@dataclass(frozen=True)
class Experiment:
    """What to run. `truth` holds the true centres, in the table's units."""

    k: int
    methods: tuple[str, ...]
    effort: Effort
    seeds: range
    standardize: bool
    jobs: int | None
    truth: Floats | None = None


def make_experiment(
    k: int,
    methods: list[str],
    effort: str,
    seeds: tuple[int, int],
    standardize: bool,
    jobs: int | None,
) -> Experiment:
    """Check what the user typed. `seeds` are the first and how many."""
    with checking_options():
        first = checks.whole(seeds[0], "seed", 0)
        return Experiment(
            checks.whole(k, "k", 1),
            tuple(
                dict.fromkeys(method_name(name) for given in methods for name in given.split(","))
            ),
            checks.choice(effort, "effort", EFFORTS),
            range(first, first + checks.whole(seeds[1], "trials", 1)),
            standardize,
            None if jobs is None else checks.whole(jobs, "jobs", 1),
        )


@dataclass(frozen=True, eq=False)
class Outcome:
    """One method's trials.

    Attributes:
        best: the trial with the least SSE, in the units that were clustered.
        centers: its centres, in the table's units.
        sizes: the rows in each of its clusters.
        scores: success rate, missing rate and rho-ratio, if the truth is known.
    """

    method: str
    best: ScoredFit
    centers: Floats
    sizes: list[int]
    trial_sse: list[float]
    seconds: float
    scores: dict[str, float]


class Study:
    """An experiment on a table."""

    def __init__(self, dataset: Dataset, experiment: Experiment) -> None:
        if experiment.k > dataset.count:
            raise QuantizeError(f"k={experiment.k} is more than the table's {dataset.count} rows")
        self.dataset, self.experiment = dataset, experiment

    def run(self, method: str) -> Outcome:
        """Run every seed of one method."""
        dataset, experiment = self.dataset, self.experiment
        fit = partial(dataset.fit, experiment.k, method, effort=experiment.effort)
        errors: list[float] = []
        centers, times = [], []
        for seed in experiment.seeds:
            found, seconds = timed(partial(fit, seed, progress=self._progress(method, len(errors))))
            if not errors or found.sse < min(errors):
                best = found
            errors.append(found.sse)
            centers.append(found.centers)
            times.append(seconds)
        return Outcome(
            method,
            best,
            dataset.scaling.outward(best.centers),
            dataset.sizes(best.centers).tolist(),
            errors,
            statistics.median(times),
            self._scores(centers, statistics.fmean(errors)),
        )

    def _progress(self, method: str, done: int) -> Progress:
        """Follow a single run stage by stage, and count the trials of many."""
        if len(self.experiment.seeds) == len(self.experiment.methods) == 1:
            return self.dataset.progress
        self.dataset.progress(f"Trials of {method}", done, len(self.experiment.seeds))
        return unwatched

    @cached_property
    def _optimum(self) -> float:
        return self.dataset.fit(len(self._truth), "lloyd", 0, init=self._truth).sse

    @cached_property
    def _truth(self) -> Floats:
        return np.asarray(self.dataset.scaling.inward(np.asarray(self.experiment.truth)), float)

    def _scores(self, centers: list[Floats], mean_sse: float) -> dict[str, float]:
        if self.experiment.truth is None:
            return {}
        return {
            "success_rate": metrics.success_rate(centers, self._truth),
            "missing_rate": metrics.missing_rate(centers, self._truth),
            "rho_ratio": metrics.over_optimum(mean_sse, self._optimum),
        }
