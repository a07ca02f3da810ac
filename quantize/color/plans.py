"""How hard to search for a palette."""

from typing import NamedTuple

from ffkm_core.names import Effort
from ffkm_core.search.plans import FEW_CENTERS, SearchPlan


class Work(NamedTuple):
    """The steps of a fit.

    Attributes:
        search: the plan of the search on cells, or None for the core's own.
        polish_steps: Lloyd's steps on all colours after it.
        transfer_passes: passes of Hartigan's method after those.
        rounded_steps: Lloyd's steps on the rounded palette.
        alpha_steps: more of those with alpha, to adapt to opaque pixels having to stay opaque.
    """

    search: SearchPlan | None
    polish_steps: int
    transfer_passes: int = 0
    rounded_steps: int = 0
    alpha_steps: int = 3


# Up to this size, as in a folder of icons, reading and writing take less time than a search would.
_SMALL_PIXELS = 40_000
# Transfers of single colours gain nothing once a cluster has this many.
_FEW_COLORS_PER_ENTRY = 100
# From this many entries the mistakes average out, and a few large moves do all that can be done.
_MANY_CENTERS = 224

# Colours have no gaps between their clusters, so short, noisy moves find the best basin soonest.
_FEW = SearchPlan(
    starts=2,
    draws=6,
    patience=12,
    cells=32,
    tolerance=5e-4,
    first_batch=0.3,
    last_batch=0.12,
    brief_steps=1,
    judging_steps=12,
    split_noise=1.0,
    merge_noise=0.3,
)
_MANY = SearchPlan(
    starts=1,
    draws=0,
    patience=10,
    cells=32,
    least_k=64,
    tolerance=2e-4,
    first_batch=0.5,
    last_batch=0.08,
    brief_steps=2,
    judging_steps=3,
    merge_noise=0.08,
)
_SMALL_FEW = _FEW._replace(
    starts=1,
    draws=0,
    cells=24,
    least_k=16,
    tolerance=1e-3,
    first_batch=0.5,
    brief_steps=2,
    judging_steps=3,
)
_SMALL_SOME = _SMALL_FEW._replace(
    patience=8, cells=64, real_gain=2e-3, brief_steps=1, merge_noise=0.1
)
_SMALL_MANY = _SMALL_SOME._replace(
    patience=2, real_gain=3e-3, last_batch=0.2, judging_steps=1, merge_noise=0.0
)


def choose_work(pixels: float, colors: int, k: int, effort: Effort) -> Work:
    """Scale the effort to the picture and the palette."""
    is_sparse = colors < _FEW_COLORS_PER_ENTRY * k
    if effort == "fast":
        return Work(None, 1)
    if effort == "max":
        return Work(None, 40, transfer_passes=30 * is_sparse, rounded_steps=8)
    if pixels > _SMALL_PIXELS:
        return Work(_FEW, 3) if k <= FEW_CENTERS else Work(_MANY, 6, 3 * is_sparse)
    if k <= FEW_CENTERS:
        return Work(_SMALL_FEW, 6, alpha_steps=1)
    plan, steps = (_SMALL_SOME, 3) if k < _MANY_CENTERS else (_SMALL_MANY, 0)
    return Work(plan, steps, transfer_passes=3, rounded_steps=1, alpha_steps=0)
