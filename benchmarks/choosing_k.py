"""`quantize cluster -k 2-N`: how often it suggests the true k, and what sharing the work costs."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import data
from benchmarks.output import print_table
from ffkm_core.runtime.jit import timed
from ffkm_core.search.problem import unwatched
from quantize.tables.choosing import suggest
from quantize.tables.dataset import Dataset
from quantize.tables.read.features import Selection
from quantize.tables.read.table import Hints
from quantize.tables.source import open_source
from quantize.tables.study import Outcome, Study, make_experiment

_SETS = ("A1", "A2", "A3", "S1", "S2", "S3", "S4", "Dim032", "Unbalance")
_TABLES = ("Iris", "Letter", "Musk")
_SEEDS = 10
_TIMED_SEEDS = 3
_BEYOND = 10  # the range ends so far above the true k
_USUAL_RANGE = range(2, 13)
_NEAR = 1.005


def _dataset(rows: np.ndarray) -> Dataset:
    with tempfile.TemporaryDirectory() as scratch:
        np.save(path := str(Path(scratch, "rows.npy")), rows)
        return Dataset(open_source(path, Hints(), Selection()), unwatched)


def _fit(dataset: Dataset, ks: int | range, seed: int) -> list[Outcome]:
    return Study(dataset, make_experiment(ks, ["ffkm"], "normal", seed, 1)).run("ffkm")


def _suggestions(rows: np.ndarray, true_k: int) -> list[str]:
    """Each seed gets the rows in another order, and so another sample."""
    right = clear = 0
    for seed in range(_SEEDS):
        dataset = _dataset(np.random.default_rng(seed).permutation(rows))
        choice = suggest(dataset, _fit(dataset, range(2, true_k + _BEYOND + 1), seed))
        right, clear = right + (choice.best.k == true_k), clear + (not choice.doubt)
    return [f"{true_k}", f"{right} of {_SEEDS}", f"{clear} of {_SEEDS}"]


def _costs(rows: np.ndarray) -> list[str]:
    dataset, times, together, alone = _dataset(rows), [], [], []
    suggest(dataset, _fit(dataset, range(2, 4), 0))  # loads the kernels
    for seed in range(_TIMED_SEEDS):
        shared, seconds = timed(partial(_fit, dataset, _USUAL_RANGE, seed))
        apart = [timed(partial(_fit, dataset, k, seed)) for k in _USUAL_RANGE]
        judging = timed(partial(suggest, dataset, shared))[1]
        times.append([seconds, seconds / sum(each for _, each in apart), judging])
        together.append([each.best.sse for each in shared])
        alone.append([each.best.sse for (each,), _ in apart])
    errors, chance = np.divide(together, alone), np.divide(alone, np.roll(alone, 1, axis=0))
    near = [f"{(each <= _NEAR).sum()} of {each.size}" for each in (errors, chance)]
    medians = [f"{each:.2f}" for each in np.median(times, axis=0)]
    return [*medians, f"{np.mean(errors):.4f}", f"{errors.max():.4f}", *near]


def choosing_k(folder: Path) -> None:
    """The paper's sets, and real tables."""
    suggestions, costs = [], []
    for name in (*_SETS, *_TABLES):
        try:
            if name in _SETS:
                rows, truth = data.labelled(folder, name)
                suggestions.append([name, *_suggestions(rows, len(truth))])
            else:
                rows, _ = data.table(folder, name)
            costs.append([name, *_costs(rows)])
        except data.AbsentError as error:
            print(f"\nNot measured: {error}.")
    header = ["set", "true k", "suggested", "a k stands out"]
    print_table(f"From k=2 to {_BEYOND} above the true k", header, suggestions)
    header = ["table", "seconds", "over separate fits", "silhouettes, seconds"]
    header += ["mean SSE over theirs", "worst", "within 0.5%", "the same for another seed"]
    print_table(f"-k 2-12: {_TIMED_SEEDS} seeds", header, costs)
