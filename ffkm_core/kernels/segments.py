"""The best way to cut sorted numbers into segments, when each segment has a price.

A segment's error obeys the quadrangle inequality, so the best start of the last segment never
moves back as its end moves on. A queue of the starts that can still win makes the dynamic
programme nearly linear (Galil and Giancarlo).
"""

from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Floats, Indices
from ffkm_core.runtime.jit import inlined, kernel


class Programme(NamedTuple):
    """Working space. Each array has n + 1 entries, one for each place between the numbers.

    Attributes:
        weights: the running sum of the weights.
        frame_updates: the running sum of the weighted numbers.
        costs: the least cost of all that lies before, less its sum of squares.
        previous: where the last segment of that cheapest way starts.
        starts: the queue of starts.
        wins_from: the first end for which each of those is the best.
    """

    weights: Floats
    frame_updates: Floats
    costs: Floats
    previous: Indices
    starts: Indices
    wins_from: Indices


@inlined
def _cost(work: Programme, start: int, end: int, whole: bool) -> float:
    weight = work.weights[end] - work.weights[start]
    moment = work.frame_updates[end] - work.frame_updates[start]
    center = np.rint(moment / weight) if whole else moment / weight
    return float(work.costs[start] - center * (2 * moment - center * weight))


@inlined
def _beats(work: Programme, start: int, rival: int, end: int, whole: bool) -> bool:
    return _cost(work, start, end, whole) < _cost(work, rival, end, whole)


@inlined
def _first_win(work: Programme, start: int, rival: int, lost: int, won: int, whole: bool) -> int:
    """Find the end between `lost` and `won` from which `start` wins. It lies near `lost`."""
    step = 1
    while won - lost > 1:
        end = min(lost + step, (lost + won) // 2)
        if _beats(work, start, rival, end, whole):
            won = end
        else:
            lost, step = end, 2 * step
    return won


@inlined
def _cut_run(work: Programme, first: int, last: int, price: float, whole: bool) -> None:
    head = tail = 0
    work.costs[first], work.starts[0], work.wins_from[0] = 0, first, first
    for end in range(first + 1, last + 1):
        while head < tail and work.wins_from[head + 1] <= end:
            head += 1
        work.previous[end] = work.starts[head]
        work.costs[end] = _cost(work, work.starts[head], end, whole) + price
        if end == last or not _beats(work, end, work.starts[tail], last, whole):
            continue
        wins_from = end + 1
        while tail >= head:
            rival, since = work.starts[tail], max(work.wins_from[tail], end + 1)
            if not _beats(work, end, rival, since, whole):
                wins_from = _first_win(work, end, rival, since, last, whole)
                break
            tail -= 1
        tail += 1
        work.starts[tail], work.wins_from[tail] = end, wins_from


@kernel
def cut_at_price(
    values: Floats, weights: Floats, price: float, whole: bool, work: Programme
) -> int:
    """Minimise the SSE plus `price` a segment; with `whole`, around whole numbers.

    Returns the number of segments, and leaves their ends in `work.starts`, the last one first.
    """
    count, first = len(values), 0
    while first < count:
        # A gap that alone costs more than the price is cut for certain. Summing each run between
        # such gaps around its own mean keeps an outlier from drowning the others' digits.
        last, weight, moment = first + 1, weights[first], 0.0
        while last < count:
            gap, a, b = values[last] - values[last - 1], weights[last - 1], weights[last]
            if gap * gap * (a * b / (a + b)) > price and not whole:
                break
            weight, moment = weight + b, moment + b * (values[last] - values[first])
            last += 1
        origin = values[first] + (np.rint(moment / weight) if whole else moment / weight)
        work.weights[first] = work.frame_updates[first] = 0
        for at in range(first, last):
            work.weights[at + 1] = work.weights[at] + weights[at]
            work.frame_updates[at + 1] = work.frame_updates[at] + weights[at] * (
                values[at] - origin
            )
        _cut_run(work, first, last, price, whole)
        first = last
    segments, end = 0, count
    while end:
        work.starts[segments] = end
        segments, end = segments + 1, work.previous[end]
    return segments
