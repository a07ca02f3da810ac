"""The steps of the tuned search, over buffers that are allocated once.

These are drivers: for few narrow points a whole search is one call into machine code, and for
other points the same lines run in the interpreter, with threads inside each sweep.
"""

from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Flags, Floats, Indices
from ffkm_core.kernels.means import Assignment, Pace
from ffkm_core.kernels.merging import Pairing, merge_cheapest
from ffkm_core.kernels.randomness import Stream, draw_centers, uniform
from ffkm_core.kernels.splitting import Partition, choose_splits, keep_partition, split_clusters
from ffkm_core.runtime.jit import driver, inlined, kernel
from ffkm_core.search.lloyd import relax
from ffkm_core.search.points import Points, padded
from ffkm_core.search.solution import ROUNDING
from ffkm_core.search.sweeps import Sweep, prepare_sweep

# Each round of growth splits this share of the clusters. Splitting all would ignore their errors.
_GROWTH = 0.5
# Every so many moves split by SD rather than TD, which finds small clusters beside large ones.
_GEOMETRIC_EVERY = 4


class Schedule(NamedTuple):
    """How one search proceeds.

    Attributes:
        brief: Lloyd's pace where more centres are about to come or go.
        judging: its pace before a result is judged.
        patience: the moves without a real gain that end the search.
        real_gain: a smaller share of the SSE is kept, but does not prolong the search.
        first_batch: the clusters that a move splits at first.
        last_batch: what that falls to as failures add up.
        split_noise: log-normal noise on the scores of clusters to split.
        merge_noise: the same on the costs of merges.
        hidden_sse: the error inside the cells of a coreset.
    """

    brief: Pace
    judging: Pace
    patience: int
    real_gain: float
    first_batch: float
    last_batch: float
    split_noise: float
    merge_noise: float
    hidden_sse: float


class Workspace(NamedTuple):
    """What a search works in. `best` is its result so far, and `trial` is Lloyd's to change."""

    sweep: Sweep
    trial: Assignment
    best: Partition
    pairing: Pairing
    halving: Floats
    stream: Stream


class Standing(NamedTuple):
    """How far a search has come."""

    sse: float
    moves: int
    failures: int


class Journal(NamedTuple):
    """The latest moves, a row each. `counts` says how much of `split` and `merged` is filled."""

    counts: Indices
    split: Indices
    merged: Indices
    centers: Floats
    sse: Floats
    kept: Flags


def make_workspace(points: Points, k: int, batch: int, stream: Stream) -> Workspace:
    """Allocate for k centres, and `batch` more during a move."""
    (n, d), room, dtype = points.rows.shape, k + batch, points.precision
    starts, members = np.empty(k + 2, np.intp), np.empty(n, np.intp)
    order = np.empty(0, np.intp) if points.order is None else points.order
    sizes, errors = np.empty(k), np.empty(k)
    best = Partition(
        np.empty((k, d)), sizes, errors, starts, members, np.empty(n, dtype), order, points.scales
    )
    planes = np.ones((d + 2, padded(room)), dtype)
    pairing = Pairing(planes, np.empty(room, np.intp), np.empty(padded(room)), np.empty(room))
    sweep, trial = prepare_sweep(points, room, exact=False)
    return Workspace(sweep, trial, best, pairing, np.empty((6, d + 1)), stream)


def make_journal(moves: int, batch: int, k: int, d: int) -> Journal:
    """Allocate for so many moves."""
    return Journal(
        np.empty(moves, np.intp),
        np.empty((moves, batch), np.intp),
        np.empty((moves, batch, 2), np.intp),
        np.empty((moves, k, d)),
        np.empty(moves),
        np.empty(moves, bool),
    )


@driver
def start(work: Workspace, given: int, draws: int, schedule: Schedule) -> float:
    """Grow the `given` centres, if any, by fission, and let some random starts compete for `best`.

    Random starts reach the basins that growth, which always cuts alike, misses.
    """
    sweep, trial, best, pairing, halving, stream = work
    k, least = len(best.centers), np.inf
    for attempt in range(0 if given else 1, draws + 1):
        if attempt:
            draw_centers(sweep.rows, best.order, stream, trial.centers[:k])
        size = k if attempt else given
        while size < k:
            relax(sweep, trial, size, schedule.brief)
            keep_partition(sweep.weights, trial, size, best)
            split = pairing.partners[: min(k - size, max(1, int(size * _GROWTH)))]
            choose_splits(best, size, False, 0.0, stream, pairing.costs, split)
            size += len(split)
            split_clusters(
                sweep.rows, sweep.weights, best, split, stream, halving, trial.centers[:size]
            )
        sse = relax(sweep, trial, k, schedule.judging)
        if not sse >= least:
            least = sse
            keep_partition(sweep.weights, trial, k, best)
    return least + schedule.hidden_sse


@driver
def improve(
    work: Workspace, standing: Standing, schedule: Schedule, journal: Journal
) -> tuple[float, int, int]:
    """Split some clusters, relax, merge as many, relax, and keep what is better.

    Goes on until patience ends or the journal is full, and returns the new standing's fields.
    """
    sweep, trial, best, pairing, halving, stream = work
    (least, moves, failures), k = standing, len(best.centers)
    for entry in range(len(journal.counts)):
        if failures >= schedule.patience:
            break
        moves += 1
        count = min(_batch(schedule, failures, stream), journal.split.shape[1])
        split, merged = journal.split[entry, :count], journal.merged[entry, :count]
        by_variance = moves % _GEOMETRIC_EVERY == 0
        choose_splits(best, k, by_variance, schedule.split_noise, stream, pairing.costs, split)
        split_clusters(
            sweep.rows, sweep.weights, best, split, stream, halving, trial.centers[: k + count]
        )
        relax(sweep, trial, k + count, schedule.brief)
        merge_cheapest(trial, k + count, schedule.merge_noise, stream, pairing, merged)
        sse = relax(sweep, trial, k, schedule.judging) + schedule.hidden_sse
        is_better = sse < least * (1 - ROUNDING)
        journal.counts[entry], journal.sse[entry], journal.kept[entry] = count, sse, is_better
        _copy_centers(trial.centers, journal.centers[entry])
        failures += 0 if sse < least * (1 - schedule.real_gain) else 1
        if is_better:
            least = sse
            keep_partition(sweep.weights, trial, k, best)
    return least, moves, failures


@inlined
def _batch(schedule: Schedule, failures: int, stream: Stream) -> int:
    shrinkage = (schedule.last_batch / schedule.first_batch) ** (failures / schedule.patience)
    return int(schedule.first_batch * shrinkage + uniform(stream))


@kernel
def _copy_centers(centers: Floats, copy: Floats) -> None:
    for center in range(len(copy)):
        for axis in range(copy.shape[1]):
            copy[center, axis] = centers[center, axis]
