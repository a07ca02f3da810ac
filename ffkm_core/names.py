"""The names that users choose from. Importing this loads neither numpy nor numba."""

from typing import Literal, get_args

Effort = Literal["fast", "normal", "max"]
Init = Literal["random", "k-means++"]
Metric = Literal["euclidean", "cosine"]

EFFORTS: tuple[Effort, ...] = get_args(Effort)
METRICS: tuple[Metric, ...] = get_args(Metric)
METHODS = (
    *("ffkm", "lloyd", "kmeans++", "ikmeans", "fission", "fusion", "swap"),
    *("xmeans", "muhr", "morii", "lei"),
)
SPLITS = ("sd", "td", "rd", "nsd", "bic", "spread", "ratio")
MERGES = ("pd", "oi", "bic")


def method_name(name: object) -> str:
    """Return a method's name as the table spells it, or raise ValueError."""
    spelled = name.strip().lower().replace("k-means", "kmeans") if isinstance(name, str) else ""
    split, _, merge = spelled.partition("+")
    if spelled in METHODS or (split in SPLITS and merge in MERGES):
        return spelled
    raise ValueError(
        f"unknown method {name!r}: choose {', '.join(METHODS)}, or SPLIT+MERGE "
        f"with SPLIT one of {', '.join(SPLITS)} and MERGE one of {', '.join(MERGES)}"
    )
