"""Cluster a table's rows with several methods and seeds."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter

import numpy as np

from ffkm_core import metrics
from ffkm_core.arrays import Floats
from ffkm_core.inputs import checks
from ffkm_core.methods import find_method
from ffkm_core.names import EFFORTS, Effort, method_name
from ffkm_core.runtime.jit import timed
from ffkm_core.search.problem import Progress, unwatched
from quantize.errors import OptionError, QuantizeError, checking_options
from quantize.tables.dataset import Dataset, ScoredFit


@dataclass(frozen=True)
class Experiment:
    """What to run. `truth` holds the true centres, in the table's units."""

    ks: range
    methods: tuple[str, ...]
    effort: Effort
    seeds: range
    truth: Floats | None = None


def make_experiment(
    ks: int | range, methods: list[str], effort: str, seed: int, trials: int
) -> Experiment:
    """Check what the user typed."""
    with checking_options():
        names = dict.fromkeys(method_name(name) for given in methods for name in given.split(","))
        if isinstance(ks, int):
            ks = range(ks, ks + 1)
        elif choosing := [name for name in names if find_method(name).chooses_k]:
            raise OptionError(f"{choosing[0]} chooses k itself: give -k the most, not a range")
        checks.whole(ks.start, "k", 1)
        first = checks.whole(seed, "seed", 0)
        seeds = range(first, first + checks.whole(trials, "trials", 1))
        return Experiment(ks, tuple(names), checks.choice(effort, "effort", EFFORTS), seeds)


@dataclass(frozen=True, eq=False)
class Outcome:
    """One method's trials at one k.

    Attributes:
        best: the trial with the least SSE, in the units that were clustered.
        centers: its centres, in the table's units.
        sizes: the rows in each of its clusters.
        seconds: the median time of a trial. The k of a range share it equally.
        scores: success rate, missing rate and rho-ratio, if the truth is known.
    """

    method: str
    k: int
    best: ScoredFit
    centers: Floats
    sizes: list[int]
    trial_sse: list[float]
    seconds: float
    scores: dict[str, float]


class Study:
    """An experiment on a table."""

    def __init__(self, dataset: Dataset, experiment: Experiment) -> None:
        if (k := experiment.ks[-1]) > dataset.count:
            raise QuantizeError(f"k={k} is more than the table's {dataset.count} rows")
        self.dataset, self.experiment = dataset, experiment

    def run(self, method: str) -> list[Outcome]:
        """Run every seed of one method, and return an outcome for each k."""
        dataset, ks = self.dataset, self.experiment.ks
        search = partial(dataset.fit, ks, method, effort=self.experiment.effort)
        best: list[ScoredFit] = []
        trials, times = [], []
        for done, seed in enumerate(self.experiment.seeds):
            fits, seconds = timed(partial(search, seed, progress=self._progress(method, done)))
            best = [
                min(pair, key=attrgetter("sse")) for pair in zip(best or fits, fits, strict=True)
            ]
            trials.append([fit._replace(history=()) for fit in fits])
            times.append(seconds)
        by_k = zip(ks, best, dataset.sizes(best), zip(*trials, strict=True), strict=True)
        return [
            Outcome(
                method,
                k,
                fit,
                dataset.scaling.outward(fit.centers),
                sizes,
                [each.sse for each in fits],
                statistics.median(times) / len(ks),
                self._scores(fits),
            )
            for k, fit, sizes, fits in by_k
        ]

    def _progress(self, method: str, done: int) -> Progress:
        """Follow a single run stage by stage, and count the trials of many."""
        if len(self.experiment.seeds) == len(self.experiment.methods) == 1:
            return self.dataset.progress
        self.dataset.progress(f"Trials of {method}", done, len(self.experiment.seeds))
        return unwatched

    @cached_property
    def _optimum(self) -> float:
        k = len(self._truth)
        return self.dataset.fit(range(k, k + 1), "lloyd", 0, init=self._truth)[0].sse

    @cached_property
    def _truth(self) -> Floats:
        return np.asarray(self.dataset.scaling.inward(np.asarray(self.experiment.truth)), float)

    def _scores(self, trials: Sequence[ScoredFit]) -> dict[str, float]:
        if self.experiment.truth is None:
            return {}
        centers, mean_sse = (
            [fit.centers for fit in trials],
            statistics.fmean(fit.sse for fit in trials),
        )
        return {
            "success_rate": metrics.success_rate(centers, self._truth),
            "missing_rate": metrics.missing_rate(centers, self._truth),
            "rho_ratio": metrics.over_optimum(mean_sse, self._optimum),
        }


def assign(dataset: Dataset, centers: Floats) -> Outcome:
    """Give each row the nearest of some centres, which are in the table's units."""
    inward = np.asarray(dataset.scaling.inward(centers), float)
    fit, seconds = timed(partial(dataset.measure, inward))
    (sizes,) = dataset.sizes([fit])
    return Outcome("assign", len(centers), fit, centers, sizes, [fit.sse], seconds, {})
