"""Tables, beside scikit-learn, breathing k-means, faiss, SuperKMeans and pandas."""

import importlib.util
import json
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ffkm_core
from benchmarks import data
from benchmarks.choosing_k import choosing_k
from benchmarks.measure import QUANTIZE, race, run
from benchmarks.output import print_table
from ffkm_core.arrays import Coordinates
from ffkm_core.names import Effort, Metric
from ffkm_core.runtime.jit import timed
from quantize.tables.read.features import Selection
from quantize.tables.read.table import Hints
from quantize.tables.source import open_source

_SEEDS, _EMBEDDING_SEEDS = 5, 3
_FAISS_STEPS = 25
_ROWS_AT_ONCE = 10_000
_COPIES_OF_SIFT = 20


class _Tool(NamedTuple):
    """The module that it needs, and its function from rows, k and a seed to centres."""

    module: str
    fit: Callable[[Coordinates, int, int], Coordinates]


def _ours(
    effort: Effort, rows: Coordinates, k: int, seed: int, metric: Metric = "euclidean"
) -> Coordinates:
    return ffkm_core.fit(rows, k, seed=seed, effort=effort, metric=metric).centers


def _scikit_learn(rows: Coordinates, k: int, seed: int) -> Coordinates:
    from sklearn.cluster import KMeans

    return np.asarray(KMeans(k, n_init=10, random_state=seed).fit(rows).cluster_centers_)


def _breathing(rows: Coordinates, k: int, seed: int) -> Coordinates:
    from bkmeans import BKMeans

    return np.asarray(BKMeans(n_clusters=k, random_state=seed).fit(rows).cluster_centers_)


def _faiss(rows: Coordinates, k: int, seed: int, *, spherical: bool = False) -> Coordinates:
    import faiss

    all_rows = {"min_points_per_centroid": 1, "max_points_per_centroid": len(rows)}
    model = faiss.Kmeans(
        rows.shape[1], k, niter=_FAISS_STEPS, seed=seed, spherical=spherical, **all_rows
    )
    model.train(rows)
    return np.asarray(model.centroids)


def _super(rows: Coordinates, k: int, seed: int, *, like_faiss: bool = False) -> Coordinates:
    from superkmeans import SuperKMeans

    all_rows = {
        "iters": _FAISS_STEPS,
        "sampling_fraction": 1.0,
        "max_points_per_cluster": len(rows),
    }
    model = SuperKMeans(k, rows.shape[1], seed=seed, **all_rows if like_faiss else {})
    return np.asarray(model.train(rows))


_TOOLS = {
    "fast": _Tool("numpy", partial(_ours, "fast")),
    "normal": _Tool("numpy", partial(_ours, "normal")),
    "max": _Tool("numpy", partial(_ours, "max")),
    "KMeans(n_init=10)": _Tool("sklearn", _scikit_learn),
    "bkmeans": _Tool("bkmeans", _breathing),
    "faiss": _Tool("faiss", _faiss),
    "fast, cosine": _Tool("numpy", partial(_ours, "fast", metric="cosine")),
    "normal, cosine": _Tool("numpy", partial(_ours, "normal", metric="cosine")),
    "faiss, spherical": _Tool("faiss", partial(_faiss, spherical=True)),
    "SuperKMeans": _Tool("superkmeans", _super),
    "SuperKMeans, all rows": _Tool("superkmeans", partial(_super, like_faiss=True)),
}


def _is_installed(module: str) -> bool:
    if importlib.util.find_spec(module) is None:
        print(f"\nNot measured: {module} is not installed.")
        return False
    return True


def _installed(*names: str) -> list[str]:
    return [name for name in names if _is_installed(_TOOLS[name].module)]


def _sse(rows: Coordinates, centers: Coordinates) -> float:
    """Computed without any of the project's code."""
    origin, sse = rows.mean(axis=0, dtype=float), 0.0
    targets = centers - origin
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = rows[start : start + _ROWS_AT_ONCE] - origin
        nearest = ((targets**2).sum(axis=1) - 2 * part @ targets.T).argmin(axis=1)
        sse += float(((part - targets[nearest]) ** 2).sum())
    return sse


class _Figures(NamedTuple):
    mean_sse: float
    median_seconds: float


def _compete(names: list[str], rows: Coordinates, k: int, seeds: int) -> dict[str, _Figures]:
    """The tools take turns. They are scored afterwards, as BLAS's threads go on spinning."""
    ffkm_core.fit(rows, k, effort="fast")  # loads the kernels
    found: dict[str, list[Coordinates]] = {name: [] for name in names}

    def next_seed(name: str) -> None:
        found[name].append(_TOOLS[name].fit(rows, k, len(found[name])))

    times = race({name: partial(next_seed, name) for name in names}, seeds)
    return {
        name: _Figures(float(np.mean([_sse(rows, each) for each in found[name]])), times[name])
        for name in names
    }


def _over(base: _Figures, others: dict[str, _Figures]) -> list[str]:
    """Return the seconds of `base`, then each other's time and SSE over its own."""
    ratios = (
        f"{time / base.median_seconds:.2f}, {sse / base.mean_sse:.4f}"
        for sse, time in others.values()
    )
    return [f"{base.median_seconds:.2f}", *ratios]


def _peak_allocation(task: Callable[[], object]) -> int:
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _real_tables(folder: Path, *names: str) -> Iterator[tuple[str, Coordinates, int]]:
    for name in names:
        try:
            if name in data.TABLES:
                yield name, *data.table(folder, name)
            else:
                rows, truth = data.labelled(folder, name)
                yield name, rows, len(truth)
        except data.AbsentError as error:
            print(f"\nNot measured: {error}.")


def tables(folder: Path) -> None:
    """Mean SSE and median time."""
    names, lines = _installed("normal", "max", "KMeans(n_init=10)", "bkmeans"), []
    for table, rows, k in _real_tables(folder, "Iris", "Letter", "Musk", "ISOLET", "Birch1"):
        figures = _compete(names, rows, k, _SEEDS).values()
        lines.append([f"{table}, {k}", *(f"{sse:.7g} in {time:.2f} s" for sse, time in figures)])
    print_table(f"Tables: mean SSE and median time of {_SEEDS} seeds", ["table, k", *names], lines)


def embeddings(folder: Path) -> None:
    """Wide float32 tables, over faiss with 25 steps on all rows."""
    if not _is_installed("faiss"):
        return
    names = _installed("fast", "normal", "SuperKMeans", "SuperKMeans, all rows")
    sift = data.sift_descriptors(folder)
    cases = [(f"{len(sift):,} SIFT descriptors", sift, k) for k in (256, 1024)]
    for name, table, k in _real_tables(folder, "ISOLET"):
        cases += [(name, table.astype(np.float32), each) for each in (k, 256)]
    lines = []
    for name, rows, k in cases:
        figures = _compete(["faiss", *names], rows, k, _EMBEDDING_SEEDS)
        base = figures.pop("faiss")
        allocated = _peak_allocation(partial(ffkm_core.fit, rows, k)) / rows.nbytes
        lines.append([f"{name}, {k}", *_over(base, figures), f"{allocated:.2f}"])
    print_table(
        f"Embeddings: median time and mean SSE of {_EMBEDDING_SEEDS} seeds, over faiss's",
        ["table, k", "faiss, seconds", *names, "allocated by normal, over the input"],
        lines,
    )


def cosine(folder: Path) -> None:
    """Rows of unit length, which faiss needs, over its spherical k-means."""
    if not _is_installed("faiss"):
        return
    sift, names, lines = data.sift_descriptors(folder), ["fast, cosine", "normal, cosine"], []
    cases = [(f"{len(sift):,} SIFT descriptors", sift, 256), *_real_tables(folder, "ISOLET")]
    for name, table, k in cases:
        rows = (table / np.linalg.norm(table, axis=1, keepdims=True)).astype(np.float32)
        figures = _compete(["faiss, spherical", *names, "normal"], rows, k, _EMBEDDING_SEEDS)
        base, plain = figures.pop("faiss, spherical"), figures.pop("normal")
        slower = figures["normal, cosine"].median_seconds / plain.median_seconds
        allocated = _peak_allocation(partial(ffkm_core.fit, rows, k, metric="cosine")) / rows.nbytes
        lines.append([f"{name}, {k}", *_over(base, figures), f"{slower:.2f}", f"{allocated:.2f}"])
    print_table(
        f"Cosine: median time and mean SSE of {_EMBEDDING_SEEDS} seeds, over faiss's",
        ["table, k", "faiss, seconds", *names, "time over Euclidean", "allocated, over the input"],
        lines,
    )


def few_columns(_folder: Path) -> None:
    """Twenty overlapping clusters, where a step is so short that Python's share counts."""
    if not _is_installed("sklearn"):
        return
    rng, lines = np.random.default_rng(0), []
    for count, d, k in ((2000, 6, 8), (20_000, 8, 26), (20_000, 12, 8), (100_000, 16, 26)):
        rows = rng.normal(rng.normal(size=(20, d))[rng.integers(20, size=count)])
        figures = _compete(["KMeans(n_init=10)", "normal"], rows, k, _EMBEDDING_SEEDS)
        lines.append([f"{count:,} × {d}, {k}", *_over(figures.pop("KMeans(n_init=10)"), figures)])
    header = ["table, k", "KMeans(n_init=10), seconds", "normal"]
    print_table("Few columns: median time and mean SSE, over KMeans's", header, lines)


def predicting(_folder: Path) -> None:
    """New rows against centres that have been found."""
    if not _is_installed("sklearn"):
        return
    from sklearn.cluster import KMeans

    lines = []
    for features, k in ((384, 256), (384, 16), (16, 26), (16, 8), (2, 100)):
        rows = np.random.default_rng(0).normal(size=(100_000, features)).astype(np.float32)
        ours = ffkm_core.FFKMeans(k, method="lloyd", init=rows[:k]).fit(rows[: 4 * k])
        theirs = KMeans(k, init=rows[:k]).fit(rows[: 4 * k])
        lines.append([f"{features}, {k}"])
        for name in ("predict", "transform"):
            # One after the other, since OpenMP's threads go on spinning after a call.
            times = [
                race({name: partial(getattr(each, name), rows)}, 15) for each in (ours, theirs)
            ]
            lines[-1].append(f"{times[0][name] / times[1][name]:.2f}")
    header = ["features, k", "predict", "transform"]
    print_table("100,000 new rows of float32: time over KMeans's", header, lines)


def growth(folder: Path) -> None:
    """Ten times the rows: 16 features in 50 overlapping clusters, and SIFT descriptors."""
    rng = np.random.default_rng(0)
    mixture = rng.normal(rng.normal(size=(50, 16))[rng.integers(50, size=1_000_000)])
    sift = np.concatenate(list(_noisy_copies(data.sift_descriptors(folder), 10)))
    lines = []
    for rows, k in ((mixture, 26), (sift, 256)):
        tasks = {
            f"{count:,} × {rows.shape[1]}, {k}": partial(ffkm_core.fit, rows[:count], k)
            for count in (len(rows) // 10, len(rows))
        }
        lines += [
            [name, f"{elapsed:.2f}", f"{_peak_allocation(tasks[name]) / 1e6:.0f}"]
            for name, elapsed in race(tasks, 3).items()
        ]
    print_table("Growth with rows", ["table, k", "seconds", "peak MB allocated"], lines)


def _noisy_copies(rows: Coordinates, copies: int) -> Iterator[Coordinates]:
    """Equal rows would be pooled into one."""
    rng = np.random.default_rng(0)
    for _ in range(copies):
        yield rows + rng.integers(-3, 4, rows.shape, np.int8)


def past_memory(folder: Path) -> None:
    """`quantize cluster` on a gigabyte of SIFT descriptors, beside a fit in memory."""
    rows = np.concatenate(list(_noisy_copies(data.sift_descriptors(folder), _COPIES_OF_SIFT)))
    lines = []
    with tempfile.TemporaryDirectory() as scratch:
        table, report = Path(scratch, "rows.npy"), Path(scratch, "report.json")
        np.save(table, rows)
        for k in (16, 256):
            found, held = timed(partial(ffkm_core.fit, rows, k))
            elapsed, peak = run([*QUANTIZE, "cluster", table, "-k", k, "--report", report])
            ratio = json.loads(report.read_text())[0]["sse"] / found.sse
            lines.append([k, f"{peak:.0f}", f"{elapsed:.1f}", f"{held:.1f}", f"{ratio:.4f}"])
    header = ["k", "peak MB", "seconds", "seconds in memory", "SSE over that in memory"]
    print_table(f"A .npy file of {rows.nbytes / 1e6:,.0f} MB, read in pieces", header, lines)


def reading(_folder: Path) -> None:
    """From a clean CSV file to its numbers."""
    if not _is_installed("pandas"):
        return
    pandas = importlib.import_module("pandas")
    lines = []
    with tempfile.TemporaryDirectory() as scratch:
        path = str(Path(scratch, "table.csv"))
        for count, columns in ((500_000, 10), (10_000, 500)):
            rows = np.random.default_rng(0).normal(size=(count, columns)).round(6)
            pandas.DataFrame(rows).add_prefix("x").assign(name="row").to_csv(path, index=False)
            ours = partial(open_source, path, Hints(), Selection())
            times = race({"ours": ours, "pandas": partial(pandas.read_csv, path)}, 5)
            ratio = times["ours"] / times["pandas"]
            lines.append([f"{count:,} × {columns}", f"{times['ours']:.2f}", f"{ratio:.2f}"])
    print_table("Reading a CSV file", ["table", "seconds", "over pandas.read_csv"], lines)


SECTIONS = {
    "tables": tables,
    "embeddings": embeddings,
    "cosine": cosine,
    "few-columns": few_columns,
    "choosing-k": choosing_k,
    "predicting": predicting,
    "growth": growth,
    "past-memory": past_memory,
    "reading": reading,
}
