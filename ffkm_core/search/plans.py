"""How hard the tuned search works."""

import math
from typing import NamedTuple

from ffkm_core.names import Effort
from ffkm_core.search.points import Points


class SearchPlan(NamedTuple):
    """The settings of the tuned search.

    Attributes:
        starts: independent searches, of which the best goes on.
        draws: the random starts that every second search picks its own from. A lone search
            lets them compete with growth.
        patience: the moves without a real gain that end a search.
        cells: coarse points for each centre.
        tolerance: that of Lloyd's algorithm within a move.
        real_gain: the share of the SSE that a move must gain to count as a success.
        least_k: fewer centres still get the cells of so many, as a move's fixed cost would hide
            the saving.
        first_batch: the share of the clusters that a move splits at first.
        last_batch: what that falls to as failures add up.
        brief_steps: Lloyd's steps where more centres are about to come or go.
        judging_steps: its steps before a result is judged.
        split_noise: log-normal noise on the detector's scores, so that a failed move is not
            simply repeated.
        merge_noise: the same on the costs of merges.
    """

    starts: int
    draws: int
    patience: int
    cells: int
    tolerance: float
    real_gain: float = 1e-3
    least_k: int = 32
    first_batch: float = 0.12
    last_batch: float = 0.01
    brief_steps: int = 3
    judging_steps: int = 30
    split_noise: float = 0.6
    merge_noise: float = 0.15


# With few centres one misplaced centre costs several percent, and moves are cheap: try harder
# to find the right basin. With many, the mistakes average out.
FEW_CENTERS = 16
_FOR_FEW: dict[Effort, SearchPlan] = {
    "fast": SearchPlan(starts=1, draws=0, patience=4, cells=24, tolerance=5e-4),
    "normal": SearchPlan(starts=2, draws=20, patience=8, cells=48, tolerance=1e-4),
    "max": SearchPlan(starts=8, draws=32, patience=60, cells=256, tolerance=2e-5),
}
_FOR_MANY: dict[Effort, SearchPlan] = {
    "fast": SearchPlan(starts=1, draws=0, patience=1, cells=16, tolerance=1e-3),
    "normal": SearchPlan(starts=1, draws=0, patience=16, cells=64, tolerance=2e-4),
    "max": SearchPlan(starts=2, draws=0, patience=200, cells=256, tolerance=2e-5),
}
# Each move takes many passes over a large, wide table, and after the first few gains little.
_FOR_LARGE_WIDE: dict[Effort, SearchPlan] = {
    "fast": SearchPlan(starts=1, draws=0, patience=1, cells=8, tolerance=1e-3, real_gain=4e-3),
    "normal": SearchPlan(starts=1, draws=0, patience=3, cells=64, tolerance=1e-3),
    "max": SearchPlan(starts=1, draws=0, patience=60, cells=256, tolerance=1e-4, real_gain=3e-4),
}
# In many dimensions every cluster borders most others, and only larger moves leave a basin.
_FIRST_WIDE_BATCH = 0.4  # share of the clusters that a move splits at first
_FIRST_LARGE_WIDE_BATCH = 0.7  # the same on a large table
_SHORTER = 4  # for each k of a range: the factor on its tolerance, and fewer random starts


def usual_plan(points: Points, k: int, effort: Effort) -> SearchPlan:
    """Return the plan for a caller who brings none."""
    if points.uses_neighbors(k):
        return _FOR_LARGE_WIDE[effort]._replace(first_batch=_FIRST_LARGE_WIDE_BATCH)
    plan = (_FOR_FEW if k <= FEW_CENTERS else _FOR_MANY)[effort]
    return plan._replace(first_batch=_FIRST_WIDE_BATCH) if points.blocks is None else plan


def shortened(plan: SearchPlan) -> SearchPlan:
    """Return the plan for a search that starts from the result for one centre more or fewer."""
    return plan._replace(
        patience=math.ceil(plan.patience / 2),  # for the way up, and again for the way down
        draws=plan.draws // _SHORTER,
        tolerance=plan.tolerance * _SHORTER,
    )
