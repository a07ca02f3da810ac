"""The library's entry point."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ffkm_core.arrays import Coordinates, Floats, Labels
from ffkm_core.custom import CustomMerge, CustomSplit, as_merge_detector, as_split_detector
from ffkm_core.inputs import checks
from ffkm_core.inputs.blocks import Blocks, as_blocks
from ffkm_core.inputs.directions import unit_rows
from ffkm_core.inputs.labelling import label_directions, labels_of
from ffkm_core.inputs.preparing import Units, distinct_points, label_rows
from ffkm_core.methods import blockwise, find_method
from ffkm_core.methods.options import COMMON_OPTIONS, checked_options
from ffkm_core.methods.solve import solve_series
from ffkm_core.names import METRICS, Effort, Init, Metric
from ffkm_core.runtime.threads import thread_limit
from ffkm_core.search.points import Points
from ffkm_core.search.problem import Progress, Settings
from ffkm_core.search.solution import Move, outcome

# A wide search with fewer values times centres runs mostly in Python, where threads only contend.
_LEAST_SHARED_WORK = 1 << 20
_SERIES_STEPS = 1  # on all blocks, for each k of several: the first step gains the most


@dataclass(frozen=True, eq=False)
class Clustering:
    """What `fit` found.

    Attributes:
        centers: (k, d). There are fewer when the method chooses k or X has fewer distinct rows.
        labels: (n,), each row's nearest centre. For a Dask array, a lazy Dask array.
        sse: the weighted sum of squared distances to those centres. Under the cosine metric,
            they are from the rows in unit length, so each is 2 - 2 cos.
        history: the start, then every move that was tried.
    """

    centers: Floats
    labels: Labels
    sse: float
    history: tuple[Move, ...]

    def __repr__(self) -> str:
        return f"Clustering(k={len(self.centers)}, sse={self.sse:.6g}, moves={len(self.history)})"


def fit(
    X: ArrayLike,
    k: int,
    *,
    method: str = "ffkm",
    metric: Metric = "euclidean",
    weights: ArrayLike | None = None,
    init: Init | ArrayLike | None = None,
    seed: int = 0,
    effort: Effort = "normal",
    jobs: int | None = None,
    split: str | CustomSplit | None = None,
    merge: str | CustomMerge | None = None,
    delta: float | None = None,
    alpha: float | None = None,
    restricted: bool | None = None,
    start_k: int | None = None,
    max_moves: int | None = None,
    split_threshold: float | None = None,
    merge_threshold: float | None = None,
    max_parts: int | None = None,
    max_steps: int | None = None,
    tolerance: float | None = None,
    progress: Progress | None = None,
) -> Clustering:
    """Cluster the rows of X. An option that the method has no use for is refused.

    Args:
        X: (n, d) finite numbers. It is not changed. A large memory map or a Dask array is
            never held whole: the method runs on a sample, and Lloyd's algorithm on all blocks.
        k: the number of clusters; for xmeans, muhr and lei, the most.
        method: "ffkm", "lloyd", "kmeans++", "ikmeans", "fission", "fusion", "swap", "xmeans",
            "muhr", "morii", "lei", or a pair of detectors such as "sd+pd".
        metric: "cosine" clusters the rows' directions, around centres of unit length.
        weights: (n,). A row of weight 3 counts as three rows.
        init: "random", "k-means++" or an array of centres. By default ffkm grows its start by
            fission, and the paper's methods draw theirs at random.
        seed: the same seed gives the same result, on any number of threads.
        effort: how long ffkm searches. The other methods run to their own end at any effort.
        jobs: the most threads to use; by default one a core.
        split: a split detector's name, or a function from `Clusters` to a cluster.
        merge: a merge detector's name, or a function from `Clusters` to two clusters.
        delta: RD's radius, in least median distances. Default 1.
        alpha: the share of a cluster's SSE that ikmeans expects a split to gain. Default 0.75.
        restricted: False lets ikmeans remove a neighbour of the cluster that it divides, and
            touch the clusters around earlier moves. Default True.
        start_k: the centres to start from. Default 2, and 4k for fusion.
        max_moves: the most moves to try.
        split_threshold: for lei (default 1/20) and morii (default 1).
        merge_threshold: for lei. Default 1/40.
        max_parts: the most parts that morii splits a cluster into. Default 4.
        max_steps: the most steps in a run of Lloyd's algorithm; for ffkm, in its last run.
        tolerance: such a run ends when a step promises less than this share of the SSE.
        progress: called with the stage's name, its steps done, and their number or None.

    Raises:
        ValueError: for data or options that cannot be used, with the cause.
        TypeError: for sparse data.
    """
    metric = checks.choice(metric, "metric", METRICS)
    table = as_blocks(X, weights, metric) or checks.rows(X, "X")
    k, seed = checks.whole(k, "k", 1), checks.whole(seed, "seed", 0)
    options = checked_options(
        method,
        (k, table.shape[1]),
        init=init,
        effort=effort,
        split=split,
        merge=merge,
        delta=delta,
        alpha=alpha,
        restricted=restricted,
        start_k=start_k,
        max_moves=max_moves,
        split_threshold=split_threshold,
        merge_threshold=merge_threshold,
        max_parts=max_parts,
        max_steps=max_steps,
        tolerance=tolerance,
        progress=progress,
    )
    if metric == "cosine" and isinstance(options.get("init"), np.ndarray):
        options["init"] = unit_rows(options["init"], "init")
    with thread_limit(None if jobs is None else checks.whole(jobs, "jobs", 1)):
        if isinstance(table, np.ndarray):
            checked = checks.row_weights(weights, len(table))
            (history,) = search_rows(table, checked, metric, range(k, k + 1), method, seed, options)
            centers = outcome(history).centers.copy()
            label = label_directions if metric == "cosine" else label_rows
            return Clustering(centers, *label(table, centers, checked), history)
        (history,) = search_blocks(table, range(k, k + 1), method, seed, options)
        centers, sse = outcome(history).centers, outcome(history).sse
        labels = table.apply(partial(labels_of, centers=centers), np.int32)
    return Clustering(centers.copy(), labels, sse, history)


def search_rows(
    rows: Coordinates,
    weights: Floats,
    metric: Metric,
    ks: range,
    method: str,
    seed: int,
    options: dict[str, Any],
) -> list[tuple[Move, ...]]:
    """Return the history of a fit for each of `ks`. All arguments have been checked."""
    is_spherical, is_tuned = metric == "cosine", find_method(method).is_tuned
    units = Units.covering(rows, weights=weights, is_spherical=is_spherical)
    rows = units.inward(rows if is_tuned else rows.astype(np.float64, copy=False))
    points = distinct_points(rows, units.inward_weights(weights), is_spherical, in_place=is_tuned)
    is_small = points.blocks is None and rows.size * ks[-1] < _LEAST_SHARED_WORK
    with thread_limit(1 if is_small else None):
        histories = solve_series(points, ks, method, seed, **_in_units(options, units))
        return [_outward(history, units) for history in histories]


def search_blocks(
    blocks: Blocks, ks: range, method: str, seed: int, options: dict[str, Any]
) -> list[tuple[Move, ...]]:
    """Do the same for a table in blocks."""
    settings = Settings(**{name: options[name] for name in COMMON_OPTIONS if name in options})
    passes = blockwise.Passes(blocks, settings.progress)
    size = blockwise.sample_size(blocks.shape, ks[-1], settings.effort)
    if 2 * size >= blocks.shape[0]:  # a sample would save too little
        rows, weights, _ = passes.gather()
        return search_rows(rows, weights, blocks.metric, ks, method, seed, options)
    points, units = blockwise.draw_sample(passes, ks[-1], size, seed)
    if not find_method(method).is_tuned:
        rows = points.as_centers(slice(None))
        points = Points(rows, points.weights, points.keys, geometry=points.geometry)
    if len(ks) > 1:
        settings = replace(settings, max_steps=_SERIES_STEPS)
    return [
        _outward(blockwise.relax_on_blocks(passes, units, points.geometry, each, settings), units)
        for each in solve_series(points, ks, method, seed, **_in_units(options, units))
    ]


def _outward(history: list[Move], units: Units) -> tuple[Move, ...]:
    return tuple(
        replace(
            move,
            centers=units.outward(move.centers),
            sse=float(units.outward_power(move.sse, 2, 1)),
        )
        for move in history
    )


def _in_units(options: dict[str, Any], units: Units) -> dict[str, Any]:
    options = dict(options)
    if not isinstance(options.get("init", ""), str):
        options["init"] = units.inward_centers(options["init"])
    if callable(options.get("split")):
        options["split"] = as_split_detector(options["split"], units)
    if callable(options.get("merge")):
        options["merge"] = as_merge_detector(options["merge"], units)
    return options
