"""Keep the numbers of the centres that a caller started from."""

from dataclasses import replace

import numpy as np

from ffkm_core.arrays import Floats, Indices
from ffkm_core.search.nearest import two_nearest
from ffkm_core.search.solution import Move, outcome


def matching(centers: Floats, starts: Floats) -> Indices:
    """Return a different one of `starts` for each centre. The nearest has first claim."""
    numbers, is_free = np.full(len(centers), -1), np.ones(len(starts), bool)
    while len(waiting := np.flatnonzero(numbers < 0)):
        free = np.flatnonzero(is_free)
        labels, distances = two_nearest(centers[waiting], starts[free])
        ranked = np.argsort(distances[0], kind="stable")
        claimed, winners = np.unique(labels[0, ranked], return_index=True)
        numbers[waiting[ranked[winners]]], is_free[free[claimed]] = free[claimed], False
    return numbers


def numbered_like(history: list[Move], starts: Floats) -> list[Move]:
    """Return `history` with its outcome, and the failed moves after that, numbered like `starts`.

    A centre that stayed keeps its number, and one that was moved away takes a number left free.
    """
    reached = outcome(history)
    at, order = history.index(reached), np.argsort(matching(reached.centers, starts))
    numbers = dict(zip(order.tolist(), range(len(order)), strict=True))
    failed = (
        replace(
            move,
            split=tuple(numbers[cluster] for cluster in move.split),
            merged=tuple((numbers.get(a, a), numbers.get(b, b)) for a, b in move.merged),
        )
        for move in history[at + 1 :]
    )
    return [*history[:at], replace(reached, centers=reached.centers[order]), *failed]
