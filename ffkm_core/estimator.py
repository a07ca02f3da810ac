"""The scikit-learn estimator."""

import functools
import numbers
import os
import sys
import warnings
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ffkm_core.arrays import Coordinates, Floats, Labels
from ffkm_core.fitting import Clustering, fit
from ffkm_core.inputs import checks
from ffkm_core.inputs.blocks import (
    DaskBlocks,
    MappedBlocks,
    as_blocks,
    is_in_blocks,
    with_known_rows,
)
from ffkm_core.inputs.directions import unit_rows
from ffkm_core.inputs.labelling import distances_to, labels_of, sse_of
from ffkm_core.inputs.preparing import label_rows
from ffkm_core.methods import find_method
from ffkm_core.methods.numbering import matching
from ffkm_core.names import METRICS, Effort, Init, Metric
from ffkm_core.runtime.threads import available_cores, thread_limit
from ffkm_core.search.targets import on_sphere

try:
    from sklearn.base import (
        BaseEstimator,
        ClassNamePrefixFeaturesOutMixin,
        ClusterMixin,
        TransformerMixin,
    )
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data
    from threadpoolctl import ThreadpoolController
except ImportError:
    raise ImportError("FFKMeans needs scikit-learn: pip install 'ffkm-quantize[sklearn]'") from None

Seeding = Callable[..., ArrayLike]


class FFKMeans(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """k-means by Fission-Fusion search, to use where you would use KMeans(n_init=10).

    Args:
        n_clusters: k.
        method: any method of `ffkm_core.fit`.
        metric: "euclidean", or "cosine" for directions, around centres of unit length.
        init: "random", "k-means++", an array of centres, a function of (X, n_clusters,
            random_state) that returns them, or None for the method's own start. Cluster i stays
            the one that began at centre i.
        effort: "fast", "normal" or "max": how long the default method searches.
        method_options: further keywords for `ffkm_core.fit`, such as {"delta": 0.5}.
        random_state: a seed, a RandomState, or None for numpy's global state.
        n_jobs: the most threads. -1 is every core, and -2 all but one. None is every core that
            OMP_NUM_THREADS and threadpoolctl allow, as for KMeans.
        n_init: whole searches, of which the best is kept. "auto" is one, which is rarely too few.
        max_iter: `fit`'s `max_steps`, the most steps of Lloyd's algorithm in a run.
        tol: `fit`'s `tolerance`, the share of the SSE that such a step must promise.
        verbose: print each stage of the search.
        algorithm: "lloyd" or "elkan". They give the same result, here as in KMeans.
        copy_x: X is never changed, whatever this says.

    Attributes:
        cluster_centers_: (n_clusters, n_features), float64.
        labels_: (n_samples,), always equal to `predict(X)`. For a Dask array it is lazy, and is
            left out of a pickle, which would otherwise hold the array.
        inertia_: the weighted SSE.
        n_iter_: the entries of the search's history, its start and its moves, up to `max_iter`.
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        method: str = "ffkm",
        metric: Metric = "euclidean",
        init: Init | ArrayLike | Seeding | None = None,
        effort: Effort = "normal",
        method_options: dict[str, Any] | None = None,
        random_state: int | np.random.RandomState | None = 0,
        n_jobs: int | None = None,
        n_init: int | str = "auto",
        max_iter: int | None = None,
        tol: float | None = None,
        verbose: int = 0,
        algorithm: str = "lloyd",
        copy_x: bool = True,
    ) -> None:
        self.n_clusters = n_clusters
        self.method = method
        self.metric = metric
        self.init = init
        self.effort = effort
        self.method_options = method_options
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose
        self.algorithm = algorithm
        self.copy_x = copy_x

    def __getstate__(self) -> dict[str, Any]:
        """Lazy labels are a recipe that starts from all the rows."""
        state = dict(super().__getstate__())
        if is_in_blocks(state.get("labels_")):
            del state["labels_"]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier version lacks the later parameters."""
        super().__setstate__(vars(FFKMeans()) | state)

    def fit(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the centres. `y` is ignored."""
        rows, k = self._rows(X, reset=True), checks.whole(self.n_clusters, "n_clusters", 1)
        checks.choice(self.algorithm, "algorithm", ("lloyd", "elkan"))
        checks.flag(self.copy_x, "copy_x")
        chooses_k = find_method(self.method).chooses_k
        if rows.shape[0] < k and not chooses_k:
            raise ValueError(f"n_samples={rows.shape[0]} should be >= n_clusters={k}")
        weights, first = _weights(sample_weight, rows), self._seed()
        count = 1 if self.n_init == "auto" else checks.whole(self.n_init, "n_init", 1)
        # Seeds that follow each other would share all but one of their searches.
        seeds = [first, *np.random.default_rng(first).integers(2**31, size=count - 1).tolist()]
        starts = (self._start(rows, k, seed) for seed in seeds)
        searches = (
            (self._search(rows, k, weights, seed, init), init)
            for seed, init in zip(seeds, starts, strict=True)
        )
        found, init = min(searches, key=lambda each: each[0].sse)
        self.cluster_centers_, self.labels_, self.inertia_ = found.centers, found.labels, found.sse
        if len(found.centers) < k and not chooses_k:
            message = f"X has only {len(found.centers)} distinct points for n_clusters={k}"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
            self.cluster_centers_ = self._filled_up(found.centers, k, init)
            self.labels_ = self._apply(labels_of, rows, np.int32, 0)
        self.n_iter_ = min(len(found.history), self.max_iter or len(found.history))
        return self

    def fit_predict(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> Labels:
        """Find the centres, and return `labels_`."""
        return self.fit(X, y, sample_weight).labels_

    def fit_transform(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> NDArray[np.floating[Any]]:
        """Find the centres, and return each row's distance to them."""
        return self.fit(X, y, sample_weight).transform(X)

    def predict(self, X: ArrayLike) -> Labels:
        """Return each row's nearest centre."""
        check_is_fitted(self)
        return self._apply(labels_of, self._rows(X, reset=False), np.int32, 0)

    def transform(self, X: ArrayLike) -> NDArray[np.floating[Any]]:
        """Return each row's distance to every centre, as float32 for float32 rows."""
        check_is_fitted(self)
        rows = self._rows(X, reset=False)
        dtype = np.dtype(np.float32 if rows.dtype == np.float32 else np.float64)
        function = functools.partial(_distances_as, dtype)
        return self._apply(function, rows, dtype, len(self.cluster_centers_))

    def score(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return minus the SSE of X, so that higher is better."""
        check_is_fitted(self)
        rows = self._rows(X, reset=False)
        weights, centers = _weights(sample_weight, rows), self._centers()
        with thread_limit(self._threads()):
            if blocks := self._blocks(rows, weights):
                return -sum(blocks.map(functools.partial(sse_of, centers)))
            weights = checks.row_weights(weights, len(rows))
            return -label_rows(checks.rows(rows, "X"), centers, weights)[1]

    @property
    def _n_features_out(self) -> int:
        return len(self.cluster_centers_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _start(self, rows: Any, k: int, seed: int) -> Any:
        if callable(self.init):
            return self.init(rows, k, random_state=np.random.RandomState(seed % 2**32))
        return self.init

    def _filled_up(self, centers: Floats, k: int, init: Any) -> Floats:
        """Return k centres. Each row lies on one of those given, so the others win none."""
        if init is None or isinstance(init, str) or len(init) != k:
            return np.resize(centers, (k, centers.shape[1]))
        starts = np.array(checks.matrix(init, "init"), order="C")
        starts = unit_rows(starts) if self._metric() == "cosine" else starts
        starts[matching(centers, starts)] = centers
        return starts

    def _search(self, rows: Any, k: int, weights: Any, seed: int, init: Any) -> Clustering:
        options: dict[str, Any] = {"progress": _print_progress if self.verbose else None}
        if self.max_iter is not None:
            options["max_steps"] = checks.whole(self.max_iter, "max_iter", 1)
        if self.tol is not None:
            options["tolerance"] = checks.at_least_zero(self.tol, "tol")
        found = fit(
            rows,
            k,
            method=self.method,
            metric=self.metric,
            weights=weights,
            init=init,
            seed=seed,
            effort=self.effort,
            jobs=self._threads(),
            **options | (self.method_options or {}),
        )
        if self.verbose:
            sys.stdout.write(f"Inertia {found.sse:.9g}\n")
        return found

    def _rows(self, X: Any, *, reset: bool) -> Any:
        if is_in_blocks(X):
            rows = with_known_rows(X)
            checks.refuse_other_shapes(rows.shape, "X")
            # scikit-learn reads names only from a frame that is in memory, as a Dask frame's
            # empty pattern is.
            named = X._meta if hasattr(X, "columns") else rows
            validate_data(self, named, reset=reset, skip_check_array=True)
            return rows
        if isinstance(X, np.ma.MaskedArray):
            X = checks.matrix(X, "X")  # or what the mask hides would be used
        # Non-finite values pass here, to be refused with their row and column.
        dtypes = [np.float64, np.float32]
        return np.asarray(
            validate_data(self, X, reset=reset, dtype=dtypes, ensure_all_finite=False)
        )

    def _centers(self) -> Floats:
        """Users do set `cluster_centers_` themselves."""
        centers = np.array(checks.matrix(self.cluster_centers_, "cluster_centers_"), order="C")
        return on_sphere(centers) if self._metric() == "cosine" else centers

    def _metric(self) -> Metric:
        return checks.choice(self.metric, "metric", METRICS)

    def _blocks(self, rows: Any, weights: Any = None) -> MappedBlocks | DaskBlocks | None:
        """Return the rows as blocks, unless the kernels can take them whole."""
        blocks = as_blocks(rows, weights, metric := self._metric())
        if blocks is None and (metric == "cosine" or not rows.flags.c_contiguous):
            return MappedBlocks(rows, weights, metric)
        return blocks

    def _apply(
        self, function: Callable[..., Any], rows: Any, dtype: Any, columns: int
    ) -> NDArray[Any]:
        """Return `function` of the rows and the centres, without a copy of a large table."""
        function = functools.partial(function, centers=self._centers())
        blocks = self._blocks(rows)
        with thread_limit(self._threads()):
            found: NDArray[Any] = (
                blocks.apply(function, dtype, columns) if blocks else function(rows)
            )
        return found

    def _seed(self) -> int:
        if isinstance(self.random_state, numbers.Integral):
            return checks.whole(self.random_state, "random_state", 0)
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def _threads(self) -> int:
        if self.n_jobs is None:
            return min(available_cores(), *_openmp_limits(), sys.maxsize)
        if isinstance(self.n_jobs, numbers.Integral) and self.n_jobs < 0:
            return max(1, available_cores() + 1 + int(self.n_jobs))
        return checks.whole(self.n_jobs, "n_jobs", 1)


@functools.cache
def _openmp_libraries() -> Any:
    """Finding them takes milliseconds. scikit-learn has loaded its own by now."""
    return ThreadpoolController().select(user_api="openmp")


def _openmp_limits() -> list[int]:
    """Return the limits that KMeans obeys: joblib sets the variable, threadpoolctl the library."""
    limits = [library["num_threads"] for library in _openmp_libraries().info()]
    variable = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return [limit for limit in [*limits, int(variable) if variable.isdecimal() else 0] if limit]


def _distances_as(dtype: Any, rows: Coordinates, centers: Floats) -> Coordinates:
    return distances_to(rows.astype(dtype, copy=False), centers)


def _print_progress(stage: str, done: int, total: int | None) -> None:
    sys.stdout.write(stage + (f": {done} of {total}" if total else f": {done}" * bool(done)) + "\n")


def _weights(sample_weight: Any, rows: Any) -> Any:
    if isinstance(sample_weight, numbers.Real):
        sample_weight = np.full(rows.shape[0], sample_weight)
    if is_in_blocks(rows):
        return sample_weight  # checked as the blocks are read
    return checks.row_weights(sample_weight, len(rows), "sample_weight")


# Pickles name the public home of the class, which stays when files move.
FFKMeans.__module__ = "ffkm_core"
