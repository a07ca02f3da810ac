"""k-means on weighted points of any dimension, by Fission-Fusion search and its relatives."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ffkm_core.custom import Clusters
    from ffkm_core.estimator import FFKMeans as FFKMeans
    from ffkm_core.fitting import Clustering, fit
    from ffkm_core.metrics import centroid_index, missing_rate, rho_ratio, success_rate
    from ffkm_core.solution import Move

# FFKMeans is left out so that `import *` works without scikit-learn.
__all__ = [
    "Clustering",
    "Clusters",
    "Move",
    "centroid_index",
    "fit",
    "missing_rate",
    "rho_ratio",
    "success_rate",
]

# Loaded on first use, since numba takes a quarter of a second to import.
_HOMES = {
    "Clustering": "fitting",
    "Clusters": "custom",
    "FFKMeans": "estimator",
    "Move": "solution",
    "centroid_index": "metrics",
    "fit": "fitting",
    "missing_rate": "metrics",
    "rho_ratio": "metrics",
    "success_rate": "metrics",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
