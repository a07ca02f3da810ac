"""The tuned Fission-Fusion search.

It grows k centres by fission, then splits many clusters at once, relaxes, merges as many, relaxes,
and keeps what is better. The search runs on a coreset of the points.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ffkm_core.arrays import Floats
from ffkm_core.kernels.randomness import Stream, random_stream
from ffkm_core.runtime.threads import parallel_map
from ffkm_core.search import tuned
from ffkm_core.search.coresets import coarsen
from ffkm_core.search.lloyd import assign, over_relaxed, steadied
from ffkm_core.search.plans import SearchPlan, shortened, usual_plan
from ffkm_core.search.points import FEW_POINTS, Points
from ffkm_core.search.problem import Problem, unwatched
from ffkm_core.search.solution import Move, outcome
from ffkm_core.search.sweeps import suited_to

# A sampled point tells far less than a cell's mean, which averages its noise away.
_SAMPLES_PER_CELL = 12
_LEAST_FIRST_BATCH = 4
_EARLY_SHARE = 0.45  # of the centres are grown on a sample, which leaves two rounds of growth
_EARLY_POINTS = 48  # in that sample, for each centre
# The tolerance of the last relaxation of each k in a series, where it would take most of the time.
_SERIES_POLISH = {"fast": 1e-3, "normal": 2e-4, "max": 1e-6}
_JOURNAL_MOVES = 64  # between two returns to Python: enough for most searches
_JOURNAL_VALUES = 1 << 17  # coordinates in the journal, which keeps it to a few megabytes


def ffkm(problem: Problem) -> Iterator[Move]:
    """Search on a coreset, then relax on the points themselves."""
    points, k = problem.points, problem.k
    plan = problem.settings.plan or usual_plan(points, k, problem.settings.effort)
    coarse = _coreset(problem, plan.cells * max(k, plan.least_k))
    given = None if problem.settings.init is None else problem.initial_centers(k)

    def search(number: int) -> list[Move]:
        draws = plan.draws if given is None and (number % 2 or plan.starts == 1) else 0
        stream = random_stream(problem.seed, number)
        settings = replace(problem.settings, progress=unwatched) if number else problem.settings
        part = replace(problem, points=coarse, settings=settings)
        first = _first_centers(part, plan, stream) if given is None else given
        return list(_search(part, plan, first[:0] if number and draws else first, draws, stream))

    searches = parallel_map(search, range(plan.starts))
    history = min(searches, key=lambda moves: outcome(moves).sse)
    yield from _finished(problem, history) if problem.settings.polish else history


def ffkm_series(problem: Problem, ks: range) -> Iterator[list[Move]]:
    """Yield a history for each of `ks`, which end at the problem's own k.

    On the way up, a short search starts from each result with one cluster split. On the way back
    down, another starts from each result with two clusters merged. The better one counts.
    """
    from ffkm_core.methods.finishing import merge_nearest

    points, effort, progress = problem.points, problem.settings.effort, problem.settings.progress
    plan = usual_plan(points, problem.k, effort)
    coarse = _coreset(problem, plan.cells * max(problem.k, plan.least_k))
    settings = replace(problem.settings, progress=unwatched, tolerance=_SERIES_POLISH[effort])
    steps, histories = itertools.count(), {}

    def search(k: int, first: Floats | None, *, draws: bool) -> list[Move]:
        progress("Searching each k", step := next(steps), 2 * len(ks) - 1)
        part, stream = Problem(coarse, k, settings, problem.seed), random_stream(problem.seed, step)
        plan = usual_plan(points, k, effort)
        if first is None:
            first = _first_centers(part, plan, stream)
        else:
            plan = shortened(plan)
        return list(_search(part, plan, first, plan.draws if draws and k > 1 else 0, stream))

    histories[ks[0]] = search(ks[0], None, draws=True)
    for k in ks[1:]:
        histories[k] = search(k, outcome(histories[k - 1]).centers, draws=True)
    for k in reversed(ks[:-1]):
        centers, (_, gone), _ = merge_nearest(assign(coarse, outcome(histories[k + 1]).centers))
        merged = search(k, np.delete(centers, gone, axis=0), draws=False)
        histories[k] = min(histories[k], merged, key=lambda moves: outcome(moves).sse)
    for k in ks:
        progress("Relaxing each k on all rows", k - ks[0], len(ks))
        yield list(_finished(Problem(points, k, settings, problem.seed), histories[k]))


def _finished(problem: Problem, history: list[Move]) -> Iterator[Move]:
    from ffkm_core.methods.finishing import finish

    is_estimate = len(problem.points) > FEW_POINTS or problem.points.uses_neighbors(problem.k)
    return finish(problem, history, is_estimate=is_estimate)


def _coreset(problem: Problem, cells: int) -> Points:
    if problem.settings.polish and len(problem.points) <= FEW_POINTS:
        return problem.points
    coarse = coarsen(problem.points, cells)
    if coarse is problem.points and (problem.settings.polish or coarse.blocks is None):
        from ffkm_core.search.sampling import sample

        coarse = sample(problem.points, cells * _SAMPLES_PER_CELL, problem.rng)
    return coarse if len(coarse) > 2 * problem.k else problem.points


def _first_centers(problem: Problem, plan: SearchPlan, stream: Stream) -> Floats:
    """Return what growth starts from. On a large, wide table its early rounds need few points."""
    points, k = problem.points, int(problem.k * _EARLY_SHARE)
    if not points.uses_neighbors(problem.k):
        return points.as_centers(slice(1))
    from ffkm_core.search.sampling import sample

    few = sample(points, k * _EARLY_POINTS, problem.rng)
    early = replace(problem, points=few if len(few) > k else points, k=k)
    return next(_search(early, plan, _first_centers(early, plan, stream), 0, stream)).centers


def _schedule(points: Points, k: int, plan: SearchPlan) -> tuned.Schedule:
    return tuned.Schedule(
        brief=steadied(over_relaxed(plan.brief_steps, plan.tolerance), points.geometry),
        judging=steadied(over_relaxed(plan.judging_steps, plan.tolerance), points.geometry),
        patience=plan.patience if 1 < k < len(points) else 0,
        real_gain=plan.real_gain,
        first_batch=float(max(_LEAST_FIRST_BATCH, plan.first_batch * k)),
        last_batch=max(1.0, plan.last_batch * k),
        split_noise=plan.split_noise,
        merge_noise=plan.merge_noise,
        hidden_sse=points.hidden_sse,
    )


def _search(
    problem: Problem, plan: SearchPlan, first: Floats, draws: int, stream: Stream
) -> Iterator[Move]:
    """Yield the start, grown from the centres `first` or drawn, and then each move."""
    points, k, d = problem.points, problem.k, first.shape[1]
    schedule = _schedule(points, k, plan)
    batch = min(math.ceil(schedule.first_batch), k, len(points) - k)
    work = tuned.make_workspace(points, k, batch, stream)
    work.trial.centers[: len(first)] = first
    problem.settings.progress("Placing centres", 0, None)
    sse = suited_to(work.sweep, tuned.start)(work, len(first), draws, schedule)
    yield Move((), (), work.best.centers.copy(), sse, True)
    standing = tuned.Standing(sse, 0, 0)
    limit = math.inf if problem.settings.max_moves is None else problem.settings.max_moves
    while standing.failures < schedule.patience and (done := standing.moves) < limit:
        problem.settings.progress("Searching", standing.failures, schedule.patience)
        room = int(min(_JOURNAL_MOVES, 1 + _JOURNAL_VALUES // (k * d), limit - done))
        room = 1 if points.blocks is None else room  # wide moves are slow, and are watched
        journal = tuned.make_journal(room, batch, k, d)
        improve = suited_to(work.sweep, tuned.improve)
        standing = tuned.Standing(*improve(work, standing, schedule, journal))
        yield from _moves_in(journal, standing.moves - done)


def _moves_in(journal: tuned.Journal, moves: int) -> Iterator[Move]:
    columns = (column[:moves].tolist() for column in (journal.counts, journal.sse, journal.kept))
    for move, (count, sse, kept) in enumerate(zip(*columns, strict=True)):
        split, merged = journal.split[move, :count], journal.merged[move, :count].T
        pairs = tuple(zip(*merged.tolist(), strict=True))
        yield Move(tuple(split.tolist()), pairs, journal.centers[move], sse, kept)
