"""Tables, beside scikit-learn and breathing k-means."""

import importlib.util
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import ffkm_core
from benchmarks import data
from benchmarks.measure import race, seconds
from benchmarks.output import print_table
from ffkm_core.arrays import Floats

_SEEDS = 5


def _scikit_learn(rows: Floats, k: int, seed: int) -> Floats:
    from sklearn.cluster import KMeans

    return np.asarray(KMeans(k, n_init=10, random_state=seed).fit(rows).cluster_centers_)


def _breathing(rows: Floats, k: int, seed: int) -> Floats:
    from bkmeans import BKMeans

    return np.asarray(BKMeans(n_clusters=k, random_state=seed).fit(rows).cluster_centers_)


_TOOLS: dict[str, tuple[str, Callable[[Floats, int, int], Floats]]] = {
    "normal": ("numpy", lambda rows, k, seed: ffkm_core.fit(rows, k, seed=seed).centers),
    "max": ("numpy", lambda rows, k, seed: ffkm_core.fit(rows, k, seed=seed, effort="max").centers),
    "KMeans(n_init=10)": ("sklearn", _scikit_learn),
    "bkmeans": ("bkmeans", _breathing),
}


def _trial(name: str, rows: Floats, k: int, seed: int) -> tuple[float, float]:
    found: list[Floats] = []
    elapsed = seconds(lambda: found.append(_TOOLS[name][1](rows, k, seed)))
    return float(
        np.min([((rows - center) ** 2).sum(axis=1) for center in found[0]], axis=0).sum()
    ), elapsed


def tables(folder: Path) -> None:
    """Mean SSE and median time."""
    names = [name for name, (module, _) in _TOOLS.items() if importlib.util.find_spec(module)]
    for name in _TOOLS.keys() - names:
        print(f"\nNot measured: {name} is not installed.")
    lines = []
    for table in ("Iris", "Letter", "Musk", "ISOLET", "Birch1"):
        try:
            rows, k = (
                (data.labelled(folder, table)[0], 100)
                if table == "Birch1"
                else data.table(folder, table)
            )
        except data.AbsentError as error:
            print(f"\nNot measured: {error}.")
            continue
        ffkm_core.fit(rows, k, effort="fast")  # loads the kernels
        found = np.array(
            [[_trial(name, rows, k, seed) for name in names] for seed in range(_SEEDS)]
        )
        figures = zip(found[..., 0].mean(axis=0), np.median(found[..., 1], axis=0), strict=True)
        lines.append(
            [f"{table}, {k}", *(f"{error:.7g} in {elapsed:.2f} s" for error, elapsed in figures)]
        )
    print_table(f"Tables: mean SSE and median time of {_SEEDS} seeds", ["table, k", *names], lines)


def growth(_folder: Path) -> None:
    """From 100,000 to a million rows of 16 features, in 50 overlapping clusters."""
    rng = np.random.default_rng(0)
    rows = rng.normal(rng.normal(size=(50, 16))[rng.integers(50, size=1_000_000)])
    tasks = {
        f"{count:,}": partial(ffkm_core.fit, rows[:count], 26) for count in (100_000, 1_000_000)
    }
    lines = []
    for name, elapsed in race(tasks, 3).items():
        tracemalloc.start()
        tasks[name]()
        lines.append([name, f"{elapsed:.2f}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}"])
        tracemalloc.stop()
    print_table("Growth with rows, k=26", ["rows", "seconds", "peak MB allocated"], lines)
