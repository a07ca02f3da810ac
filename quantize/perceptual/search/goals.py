"""Find the lossiness, and the number of colours, that meet a quality or a size."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

from quantize.perceptual.search.trials import Trial

Attempt = Callable[[float], Trial]
"""Draws the picture with some number of colours, at a given lossiness."""

_FIRST_LOSSINESS = 0.8  # about what a photo needs for a score of 80
_MAX_LOSSINESS = 200.0
# The search runs over log(lossiness + this), where the logarithms of size and of 100 − score are
# nearly straight lines.
_LOSSINESS_OFFSET = 0.5
_LEAST_SPAN = 0.4  # trials that lie closer differ by chance, and tell nothing about the slope
_TRIALS_BEFORE_RELAXING = 4  # then the tolerance doubles, since each trial redraws the picture
_MAX_TRIALS = 9
_HIGH_LOSSINESS = 4.0  # from here, fewer colours are tried
_HEAVY_PALETTE = 0.03  # and also where the palette is this share of the file
_LEAST_TRADE = 0.3  # 1% more of 100 − score saves at least so many percent of the size
_MOST_TRADE = 2.0  # and at most so many
_LEAST_SAVING = 0.015  # of the size: fewer colours that cannot save this are given up


class Goal(Protocol):
    """A bound on one measure of a trial, within which another is to be the best."""

    @property
    def slope(self) -> float:
        """The usual change of `excess` with the place."""

    @property
    def tolerance(self) -> float:
        """An excess from minus this to 0 ends the search."""

    def excess(self, trial: Trial) -> float:
        """Return how far a trial lies beyond the bound, as a logarithm. At most 0 meets it."""

    def merit(self, trial: Trial) -> float:
        """Return what is to be highest."""


@dataclass(frozen=True)
class QualityGoal:
    """The fewest bytes that reach a score."""

    score: float
    slope: float = 0.36
    tolerance: float = 0.03

    def excess(self, trial: Trial) -> float:
        return _distortion(trial.strict_score) - _distortion(self.score)

    def merit(self, trial: Trial) -> float:
        return -trial.size


@dataclass(frozen=True)
class SizeGoal:
    """The highest score within a number of bytes."""

    size: int
    slope: float = -0.48
    tolerance: float = 0.045

    def excess(self, trial: Trial) -> float:
        return math.log(trial.size / self.size)

    def merit(self, trial: Trial) -> float:
        return trial.strict_score


def best_trial(goal: Goal, attempts: Iterable[Attempt]) -> Trial:
    """Return the best trial that meets `goal`, or else the one that comes nearest.

    `attempts` have ever fewer colours. They are taken for as long as that helps.
    """
    best, lossiness = None, _FIRST_LOSSINESS
    for attempt in attempts:
        trial, lossiness = _search_lossiness(goal, attempt, lossiness, best)
        if best is not None and not _is_better(goal, trial, best):
            if goal.excess(best) <= 0:
                break
            continue
        best = trial
        if goal.excess(best) > 0:
            if goal.slope > 0:  # fewer colours cannot reach a score that these miss
                break
        elif not lossiness or (
            lossiness < _HIGH_LOSSINESS and best.palette.size < _HEAVY_PALETTE * best.size
        ):
            break
        lossiness /= 2
    assert best is not None
    return best


def _is_better(goal: Goal, one: Trial, other: Trial) -> bool:
    if max(goal.excess(one), goal.excess(other)) > 0:
        return goal.excess(one) < goal.excess(other)
    return goal.merit(one) > goal.merit(other)


def _distortion(score: float) -> float:
    return math.log(101 - score)


def _may_beat(trial: Trial, rival: Trial) -> bool:
    """Tell whether another lossiness could bring a trial to the rival's score in fewer bytes."""
    larger = math.log(trial.size / rival.size)
    worse = _distortion(trial.strict_score) - _distortion(rival.strict_score)
    return larger + min(_LEAST_TRADE * worse, _MOST_TRADE * worse) < -_LEAST_SAVING


def _search_lossiness(
    goal: Goal, attempt: Attempt, lossiness: float, rival: Trial | None
) -> tuple[Trial, float]:
    """Return the trial just within the bound, and its lossiness. Stop if a `rival` is better."""
    lowest, highest = math.log(_LOSSINESS_OFFSET), math.log(_MAX_LOSSINESS + _LOSSINESS_OFFSET)
    place, points = math.log(lossiness + _LOSSINESS_OFFSET), []
    best: tuple[tuple[bool, float], Trial, float] | None = None
    for count in range(1, _MAX_TRIALS + 1):
        lossiness = math.exp(place) - _LOSSINESS_OFFSET if place > lowest else 0.0
        trial = attempt(lossiness)
        excess = goal.excess(trial)
        rank = (excess > 0, abs(excess))
        if best is None or rank < best[0]:
            best = rank, trial, lossiness
        points.append((place, excess + goal.tolerance / 2))
        following = min(max(_next_place(points, goal.slope), lowest), highest)
        is_close = best[0] <= (
            False,
            goal.tolerance * (1 if count < _TRIALS_BEFORE_RELAXING else 2),
        )
        is_beaten = rival and goal.excess(rival) <= 0 and not _may_beat(trial, rival)
        if is_close or is_beaten or following == place:
            break
        place = following
    assert best is not None
    return best[1:]


def _next_place(points: list[tuple[float, float]], usual_slope: float) -> float:
    """Return where the misses reach zero, by the secant method within a bracket."""
    place, miss = points[-1]
    slope = usual_slope
    if apart := [point for point in points if abs(point[0] - place) >= _LEAST_SPAN]:
        other, other_miss = min(apart, key=lambda point: abs(point[1]))
        slope *= max((miss - other_miss) / (place - other) / usual_slope, 0.25)
    low = max((at for at, each in points if each * slope < 0), default=-math.inf)
    high = min((at for at, each in points if each * slope > 0), default=math.inf)
    guess = place - miss / slope
    is_bracketed = -math.inf < low < high < math.inf
    return (low + high) / 2 if is_bracketed and not low < guess < high else guess
