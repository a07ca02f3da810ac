"""Cluster a table that is never held whole: search on a sample, then relax block by block.

The first pass draws a small sample by weight, which gives rough centres. The second draws the real
one by how badly those fit each row, so it holds every rare cluster (Feldman and Langberg's
sensitivity sampling). The other passes are the steps of Lloyd's algorithm.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ffkm_core.arrays import Coordinates, Floats
from ffkm_core.inputs import checks
from ffkm_core.inputs.blocks import Block, Blocks, itself, joined
from ffkm_core.inputs.preparing import Units, distinct_points, nearest
from ffkm_core.kernels.means import Assignment, Pace
from ffkm_core.methods.solve import solve
from ffkm_core.names import Effort
from ffkm_core.search.lloyd import assign, over_relaxed, relax, steadied
from ffkm_core.search.points import Geometry, Points, padded
from ffkm_core.search.problem import Progress, Settings
from ffkm_core.search.sampling import inclusion_odds
from ffkm_core.search.seeding import draw
from ffkm_core.search.solution import Move, outcome
from ffkm_core.search.targets import cluster_means
from ffkm_core.search.threaded_sweep import ThreadedSweep

Outcome = TypeVar("Outcome")

# Sampled rows for each centre, within the limits below.
_WANTED_ROWS: dict[Effort, int] = {"fast": 256, "normal": 1024, "max": 4096}
_LEAST_ROWS = 128  # for each centre: with fewer, the passes end over 0.5% above a fit in memory
_LEAST_K = 32  # a smaller k gets the sample of this one
_MOST_VALUES = 1 << 23  # in the sample, to bound its memory
_MOST_SHARE = 1 / 8  # of the table's rows
_PILOT_SHARE = 0.25
_PASSES: dict[Effort, Pace] = {
    "fast": over_relaxed(limit=5, tolerance=5e-4),
    "normal": over_relaxed(limit=30, tolerance=1e-4),
    "max": over_relaxed(limit=100, tolerance=5e-6),
}
# Those tolerances hold from so many axes on. In fewer, centres creep a long way in steps that each
# gain little, and the tolerance shrinks in proportion.
_MANY_AXES = 128
_HIGHEST_ODDS = 1e30


def sample_size(shape: tuple[int, int], k: int, effort: Effort) -> int:
    """Return about how many rows are searched on."""
    affordable = min(_MOST_VALUES // shape[1], int(shape[0] * _MOST_SHARE))
    k = max(k, _LEAST_K)
    return max(_LEAST_ROWS * k, min(_WANTED_ROWS[effort] * k, affordable))


class Passes:
    """Reads a table again and again, and tells how far each pass has come."""

    def __init__(self, blocks: Blocks, progress: Progress) -> None:
        self.blocks = blocks
        self._progress, self._numbers = progress, itertools.count(1)

    def map(self, task: Callable[[Block], Outcome]) -> Iterator[Outcome]:
        """Yield `task` of each block that has any weight."""
        stage, total = f"Pass {next(self._numbers)} over the rows", self.blocks.shape[0]
        self._progress(stage, 0, total)
        for reached, found in self.blocks.map(partial(_unless_weightless, task)):
            self._progress(stage, reached, total)
            yield from found

    def gather(self) -> Block:
        """Return all the rows and weights."""
        blocks = list(self.map(itself))
        checks.refuse_no_weight(bool(blocks), "weights")
        return joined(blocks)


def _unless_weightless(task: Callable[[Block], Outcome], block: Block) -> tuple[int, list[Outcome]]:
    return block.first_row + len(block.rows), [task(block)] if block.weights.any() else []


class _Survey(NamedTuple):
    """Rows drawn by weight, the weight that each stands for, and the extremes of all."""

    rows: Coordinates
    weights: Floats
    extremes: Coordinates


def _survey(share: float, seed: int, block: Block) -> _Survey:
    rows, weights, first_row = block
    count, heaviest = 1 + int(len(rows) * share), weights.max()
    drawn = draw(weights / heaviest, count, np.random.default_rng([seed, 0, first_row]))
    each = heaviest * ((weights / heaviest).sum() / count)
    return _Survey(rows[drawn], np.full(count, each), np.array([rows.min(0), rows.max(0)]))


@dataclass(frozen=True, eq=False)
class _Sampler:
    """A row's odds are its weight times: its cluster's rate, plus a rate times its error."""

    units: Units
    centers: Floats
    cluster_rates: Floats
    error_rate: float
    most: int
    seed: int

    def __call__(self, block: Block) -> tuple[Coordinates, Floats]:
        rows, weights = self.units.inward(block.rows), self.units.inward_weights(block.weights)
        labels, distances = nearest(rows, self.centers)
        with np.errstate(over="ignore"):
            rates = self.cluster_rates[labels] + self.error_rate * distances
        odds = np.minimum(rates, _HIGHEST_ODDS) * weights
        if np.minimum(odds, 1).sum() > self.most:
            odds = inclusion_odds(odds, self.most)
        chosen = np.random.default_rng([self.seed, 1, block.first_row]).random(len(rows)) < odds
        return rows[chosen], weights[chosen] / np.minimum(odds[chosen], 1)


def draw_sample(passes: Passes, k: int, size: int, seed: int) -> tuple[Points, Units]:
    """Return about `size` weighted points that cluster like the table, and their units."""
    share = _PILOT_SHARE * size / passes.blocks.shape[0]
    surveys = list(passes.map(partial(_survey, share, seed)))
    checks.refuse_no_weight(bool(surveys), "weights")
    rows, weights, extremes = map(np.concatenate, zip(*surveys, strict=True))
    del surveys
    is_spherical = passes.blocks.metric == "cosine"
    units = Units.covering(extremes, weights=weights, is_spherical=is_spherical)
    pilot = distinct_points(units.inward(rows), units.inward_weights(weights), is_spherical)
    rough = assign(pilot, outcome(solve(pilot, k, "ffkm", seed, effort="fast")).centers)
    # A third of the sample goes by weight, a third alike to every cluster, and a third by error.
    third, sizes = size / 3, np.maximum(rough.sizes, pilot.weights.min())
    rates = third / sizes.sum() + third / (rough.k * sizes)
    error_rate = third / max(rough.sse, third / np.finfo(float).max)
    sampler = _Sampler(units, rough.centers, rates, error_rate, size, seed)
    del pilot, rough
    rows, weights = map(np.concatenate, zip(*passes.map(sampler), strict=True))
    return distinct_points(rows, weights, is_spherical), units


def _average_block(units: Units, centers: Floats, block: Block) -> tuple[Floats, Floats, float]:
    """Return the means and the weights of the clusters within a block, and its SSE."""
    rows, weights = units.inward(block.rows), units.inward_weights(block.weights)
    labels, distances = nearest(rows, centers)
    return *cluster_means(rows, weights, labels, centers), float((distances * weights).sum())


class _BlockwiseSweep(ThreadedSweep):
    """Lloyd's assignment step as a pass. It holds no points, so no centre is ever restarted."""

    def __init__(self, passes: Passes, units: Units, geometry: Geometry) -> None:
        self.rows, self.weights = np.empty((0, passes.blocks.shape[1])), np.empty(0)
        self.geometry = geometry
        self.errors: list[float] = []
        self._passes, self._units = passes, units

    def assign(self, state: Assignment, k: int, pace: Pace, measure: bool) -> float:
        centers, both = state.centers.copy(), np.tile(np.arange(k, dtype=np.int32), 2)
        means, sizes, sse = centers, np.zeros(k), 0.0
        for more, weights, error in self._passes.map(partial(_average_block, self._units, centers)):
            means, sizes = cluster_means(
                np.vstack([means, more]), np.r_[sizes, weights], both, centers
            )
            sse += error
        state.targets[:], state.sums[0, :, -2], state.sums[0, :, -1] = means, sizes, sizes > 0
        self.errors.append(sse)
        return sse

    def means(self, state: Assignment, k: int) -> Floats:
        return state.targets


def relax_on_blocks(
    passes: Passes, units: Units, geometry: Geometry, history: list[Move], settings: Settings
) -> list[Move]:
    """Return a sample's history, scaled to the table, and a last move that relaxes on all rows."""
    reached, sweep = outcome(history), _BlockwiseSweep(passes, units, geometry)
    k, d = reached.centers.shape
    state = Assignment(
        centers=reached.centers.copy(),
        steps=np.empty((k, d)),
        planes=np.empty((d, padded(k))),
        sums=np.empty((1, k, d + 2)),
        labels=np.empty(0, np.int32),
        distances=np.empty(0),
        targets=np.empty((k, d)),
    )
    pace = _PASSES[settings.effort]
    pace = pace._replace(tolerance=pace.tolerance * min(1.0, d / _MANY_AXES))
    sse = relax(sweep, state, k, steadied(settings.limited(pace), geometry))
    before = sweep.errors[0]
    scaled = [
        replace(move, sse=before * (move.sse / reached.sse if reached.sse else 1.0))
        for move in history
    ]
    is_kept = sse <= before and bool(state.sums[0, :, d].all())
    return [*scaled, Move((), (), state.centers, sse, is_kept)]
