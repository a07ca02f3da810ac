"""The tuned Fission-Fusion search.

It grows k centres by fission, then splits many clusters at once, relaxes, merges as many, relaxes,
and keeps what is better. The search runs on a coreset of the points.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from ffkm_core.arrays import Floats
from ffkm_core.kernels.randomness import Stream, random_stream
from ffkm_core.runtime.threads import parallel_map
from ffkm_core.search import tuned
from ffkm_core.search.coresets import coarsen
from ffkm_core.search.lloyd import over_relaxed, steadied
from ffkm_core.search.plans import SearchPlan, usual_plan
from ffkm_core.search.points import FEW_POINTS, Points
from ffkm_core.search.problem import Problem, unwatched
from ffkm_core.search.solution import Move, outcome
from ffkm_core.search.sweeps import suited_to

# A sampled point tells far less than a cell's mean, which averages its noise away.
_SAMPLES_PER_CELL = 12
_LEAST_FIRST_BATCH = 4
_EARLY_SHARE = 0.45  # of the centres are grown on a sample, which leaves two rounds of growth
_EARLY_POINTS = 48  # in that sample, for each centre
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
    if problem.settings.polish:
        from ffkm_core.methods.finishing import finish

        is_estimate = len(points) > FEW_POINTS or points.uses_neighbors(k)
        yield from finish(problem, history, is_estimate=is_estimate)
    else:
        yield from history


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
    columns = (journal.counts, journal.split, journal.merged, journal.sse, journal.kept)
    rows = zip(journal.centers, *(column[:moves].tolist() for column in columns), strict=False)
    for centers, count, split, merged, sse, kept in rows:
        yield Move(tuple(split[:count]), tuple(map(tuple, merged[:count])), centers, sse, kept)
