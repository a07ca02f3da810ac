"""Lloyd's assignment step for wide points.

A point is passed over while the centres have moved too little to take it elsewhere. In an
over-relaxed run on a large table, the others meet only the centres around their last one.
"""

import numpy as np

from ffkm_core.arrays import Floats, Labels
from ffkm_core.kernels.means import Assignment, Chunk, Pace, transfer_changed
from ffkm_core.kernels.neighbors import Groups, list_neighbors, reassign_groups
from ffkm_core.kernels.screening import Nearest
from ffkm_core.kernels.splitting import gather_members
from ffkm_core.kernels.wide import Bounded, assign_tiles, fill_drifts
from ffkm_core.runtime.threads import parallel_map, spans, thread_count
from ffkm_core.search import screens
from ffkm_core.search.nearest import tile_scratch
from ffkm_core.search.points import Points, padded
from ffkm_core.search.threaded_sweep import ThreadedSweep

# In many dimensions a centre rarely moves straight at a point, so an over-relaxed run counts only
# this share of each move against the slack. Where it measures, it trusts no slack.
_OVER_RELAXED_DRIFT = 0.25
# Other runs count this much, so that rounding leaves no slack after a huge move that uses it up.
_FULL_DRIFT = 1 + 1e-12
# Lists of neighbours hold the second-nearest centre for this share of the points. Where clusters
# border many others the lists grow, and they are dropped at half of k.
_LISTED_SHARE = 0.9
_PROBES = 256  # points on which that share is measured
# A bound on the error of a distance taken from dot products. The usual error is 1,000 times less.
_LEEWAY = 1e-2
# Values to add up that repay a second thread.
_SUMMING_WORK = 1 << 19
_MOST_TILE_AXES = 24  # for a whole step by plain differences
_MOST_TILE_WORK = 2048  # the same limit for axes times centres
_CHUNK_WORK = 8_000_000  # multiply-adds, of which most steps skip four fifths
_OVERHEAD = 8  # a point costs as much as this many more centres and axes
_QUEUE = 1024  # points that are checked together, so that few tiles are part empty


def _drift_share(pace: Pace, *, is_first: bool, measure: bool) -> float:
    """Return how much of a step counts against the slack, or 0 where none is trusted."""
    if pace.stride > 1:
        return 0.0 if is_first or measure else _OVER_RELAXED_DRIFT
    return 0.0 if is_first else _FULL_DRIFT


def wide_sweep(points: Points, room: int, *, exact: bool) -> ThreadedSweep:
    """Return the sweep for up to `room` centres."""
    d = points.rows.shape[1]
    if points.order is None and d <= _MOST_TILE_AXES and room * d <= _MOST_TILE_WORK:
        return _TileSweep(points, room)
    return WideSweep(points, exact=exact)


class _TileSweep(ThreadedSweep):
    """With few columns a step is so short that it must be one call, or Python takes longer."""

    def __init__(self, points: Points, room: int) -> None:
        (n, d), slack = points.rows.shape, np.zeros(len(points))
        super().__init__(points, spans(n, _CHUNK_WORK // ((room + _OVERHEAD) * (d + _OVERHEAD))))
        shared = self.rows, self.weights, points.scales, slack
        self._work = [
            Bounded(
                *shared, np.empty(_QUEUE, np.intp), np.empty(room), tile_scratch(np.empty((0, d)))
            )
            for _ in self.chunks
        ]

    def assign(self, state: Assignment, k: int, pace: Pace, measure: bool) -> float:
        share = _drift_share(pace, is_first=state.labels[0] < 0, measure=measure)

        def sweep(chunk: Chunk) -> float:
            return assign_tiles(self._work[chunk.number], state, k, chunk, share, measure)

        return sum(parallel_map(sweep, self.chunks))


class WideSweep(ThreadedSweep):
    """Unless it is `exact`, it uses the lists even for the last assignment of a run."""

    def __init__(self, points: Points, *, exact: bool) -> None:
        super().__init__(points, [(0, len(points))])
        self._exact = exact
        self._order = np.arange(len(points)) if points.order is None else points.order
        # Each point's result stands alone, so points are visited as they lie in memory.
        self._visited = self._order if points.order is None else np.sort(self._order)
        self._frame = screens.ReferenceFrame.around(points.spaced(screens.ORIGIN_ROWS))
        self._labels = np.full(len(self.rows), -1, np.int32)
        self._slack = np.zeros(len(self.rows))
        self._anchors: Floats | None = None  # the centres that `_labels` refer to
        self._list_length = 0

    def remember(self, labels: Labels, centers: Floats) -> None:
        self._labels[:], self._anchors = labels, centers.copy()

    def assign(self, state: Assignment, k: int, pace: Pace, measure: bool) -> float:
        centers, is_over_relaxed = state.centers[:k], pace.stride > 1
        is_first = state.labels[self._order[0]] < 0
        anchors = self._anchors if is_first else centers
        if is_first:
            self._list_length = 0
        if not (share := _drift_share(pace, is_first=is_first, measure=measure)):
            self._slack[:] = 0
        steps = share * np.sqrt(np.einsum("ij,ij->i", state.steps[:k], state.steps[:k]))
        may_miss = is_over_relaxed and (is_first or not (measure and self._exact))
        is_rough = not measure or (may_miss and self.points.uses_neighbors(k))
        leeway = _LEEWAY if is_rough else 0.0
        found = Nearest(self._labels, state.distances, self._slack, leeway, self.points.scales)
        if anchors is None or not (may_miss and self._lists_repay(anchors, centers)):
            self._meet_all(centers, steps, found, measure)
        else:
            self._meet_neighbors(anchors, centers, steps, found, measure)
            if measure and not np.bincount(self._labels[self._visited], minlength=k).all():
                # A centre far from all others is on no list, and would never get its points.
                self._slack[:] = 0
                self._meet_all(centers, steps, found, measure)
        self._update_sums(state, k)
        if not measure:
            return 0.0
        self._anchors = centers.copy()
        errors = self.weights * state.distances[: len(self.weights)]
        return float(errors[self.points.places()].sum())

    def _lists_repay(self, anchors: Floats, centers: Floats) -> bool:
        if not self.points.uses_neighbors(len(centers)):
            return False
        self._list_length = self._list_length or self._needed_length(anchors, centers)
        return 2 * self._list_length <= len(centers)

    def _meet_all(self, centers: Floats, steps: Floats, found: Nearest, measure: bool) -> None:
        fill_drifts(steps.reshape(-1, 1), 1.0, drifts := np.empty(len(steps)))
        screens.meet_all_centers(
            self.rows, self._visited, drifts, centers, self._frame, found, measure
        )

    def _meet_neighbors(
        self, anchors: Floats, centers: Floats, steps: Floats, found: Nearest, measure: bool
    ) -> None:
        everyone, length = screens.full_screen(centers, self._frame), self._list_length
        starts, members = np.zeros(len(anchors) + 2, np.intp), np.empty_like(self._visited)
        gather_members(self._labels[self._visited], starts, members)
        members = self._visited[members]

        def meet(span: tuple[int, int]) -> None:
            first, last = span
            neighbors, drifts = np.zeros((last - first, length), np.int32), np.zeros(len(anchors))
            list_neighbors(
                anchors, np.arange(first, last), everyone, screens.batch_for(everyone), neighbors
            )
            if anchors is centers:
                drifts[first:last] = steps[first:last] + steps[neighbors].max(axis=1)
            groups = Groups(starts[first : last + 1], members, neighbors)
            screen = screens.partial_screen(everyone, length)
            batch = screens.batch_for(screen)
            reassign_groups(self.rows, groups, drifts, screen, batch, found, measure)

        chunks = screens.chunk_count(len(members), length, centers.shape[1])
        parallel_map(meet, spans(len(anchors), -(-len(anchors) // chunks)))

    def _needed_length(self, anchors: Floats, centers: Floats) -> int:
        probes = self._order[:: len(self._order) // _PROBES]
        from_probes = screens.all_distances(self.points.at(probes), centers)
        from_anchors = screens.all_distances(anchors[self._labels[probes]], centers)
        seconds = np.argpartition(from_probes, 1, axis=1)[:, 1:2]
        ranks = (from_anchors <= np.take_along_axis(from_anchors, seconds, axis=1)).sum(axis=1)
        return padded(int(np.sort(ranks)[int(_LISTED_SHARE * len(ranks))]))

    def _update_sums(self, state: Assignment, k: int) -> None:
        """Each cluster hears of its points in their own order, whichever thread sums it."""
        before: Labels = state.labels[: len(self._labels)]
        changed = self._order[np.flatnonzero((before != self._labels)[self.points.places()])]
        threads = thread_count() if len(changed) * self.rows.shape[1] > _SUMMING_WORK else 1
        parallel_map(
            lambda span: transfer_changed(
                self.rows, self.points.scales, self.weights, changed, self._labels, state, *span
            ),
            spans(k, -(-k // threads)),
        )
        before[:] = self._labels
