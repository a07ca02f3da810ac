"""Find the lossiness, and the number of colours, that meet a quality or a size.

A place is a setting on a logarithmic scale that rises with the loss. A trial's miss is its excess
measured from the middle of the tolerance, where a search aims.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

from quantize.perceptual.flaws import NO_FLAWS, Flaws
from quantize.perceptual.search.trials import Trial

Attempt = Callable[[float], Trial]
"""Draws the picture with some number of colours, at a given lossiness."""

FIRST_LOSSINESS = 0.8  # about what a photo needs for a score of 80
_MAX_LOSSINESS = 200.0
_FIRST_COLORS = 24  # between what a chart and what an icon needs for a score of 80
_FAR_EXCESS = 0.6  # from a trial that misses by more, the number of colours cannot be guessed
_FINE_COLORS = 1.06  # numbers of colours within this ratio give the same size
_LEAST_STEP = 0.07  # and so do places this close
# The search runs over log(lossiness + this), where the logarithms of size and of 100 − score are
# nearly straight lines.
_LOSSINESS_OFFSET = 0.5
_LEAST_SPAN = 0.4  # trials that lie closer differ by chance, and tell nothing about the slope
_TRIALS_BEFORE_RELAXING = 4  # then the tolerance doubles, since each trial redraws the picture
_MAX_TRIALS = 9  # of one search; most end after three
_HIGH_LOSSINESS = 4.0  # from here, fewer colours are tried
_HEAVY_PALETTE = 0.03  # and also where the palette is this share of the file
_LEAST_TRADE = 0.3  # 1% more of 100 − score saves at least so many percent of the size
_MOST_TRADE = 2.0  # and at most so many
_USUAL_TRADE = 0.5  # and as a rule about so many
_BARGAIN_TRADE = 0.15  # a better look at less than this is worth taking, even beyond the goal
_CLOSE_SIZES = 0.025  # between trials this close, one more would save half of that at best
_LEAST_SAVING = 0.015  # of the size: fewer colours that cannot save this are given up


class Goal(Protocol):
    """A bound on one measure of a trial, within which another is to be the best."""

    @property
    def slope(self) -> float:
        """The usual change of `excess` with the place: above 0 for a quality, below for a size."""

    @property
    def color_slope(self) -> float:
        """The same with −log(colours), when they are mapped plainly."""

    @property
    def tolerance(self) -> float:
        """An excess from minus this to 0 ends the search."""

    @property
    def least_step(self) -> float:
        """A place closer than this to one that met the goal is not worth a trial."""

    def excess(self, trial: Trial) -> float:
        """Return how far a trial lies beyond the bound, as a logarithm. At most 0 meets it."""

    def rough_excess(self, trial: Trial) -> float:
        """Return the same without regard to flaws, which come and go by chance."""

    def merit(self, trial: Trial) -> float:
        """Return what is to be highest."""


@dataclass(frozen=True)
class QualityGoal:
    """The fewest bytes that reach a score, with no flaw beyond its limit but the unavoidable.

    Among trials that reach it, a few more bytes may buy a much better score: see `_BARGAIN_TRADE`.
    """

    score: float
    unavoidable: Flaws = NO_FLAWS
    slope: float = 0.36
    color_slope: float = 0.75
    tolerance: float = 0.03
    least_step: float = _LEAST_STEP

    def excess(self, trial: Trial) -> float:
        return distortion(trial.strict_score(self.unavoidable)) - distortion(self.score)

    def rough_excess(self, trial: Trial) -> float:
        return distortion(trial.figure_score) - distortion(self.score)

    def merit(self, trial: Trial) -> float:
        return -_cost(trial, _BARGAIN_TRADE)


@dataclass(frozen=True)
class SizeGoal:
    """The highest score within a number of bytes."""

    size: int
    slope: float = -0.48
    color_slope: float = -0.5
    tolerance: float = 0.045
    least_step: float = _LEAST_STEP

    def excess(self, trial: Trial) -> float:
        return math.log(trial.size / self.size)

    rough_excess = excess

    def merit(self, trial: Trial) -> float:
        return trial.strict_score()


def best_trial(goal: Goal, attempts: Iterable[Attempt]) -> Trial:
    """Return the best trial that meets `goal`, or else the one that comes nearest.

    `attempts` have ever fewer colours. They are taken for as long as that helps.
    """
    best, lossiness = None, FIRST_LOSSINESS
    for attempt in attempts:
        search = LossinessSearch(goal, attempt, lossiness)
        trial, lossiness = search.finish(best), search.setting
        if best is not None and not is_better(goal, trial, best):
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


def place_of(lossiness: float) -> float:
    return math.log(lossiness + _LOSSINESS_OFFSET)


def corrected_lossiness(goal: Goal, lossiness: float, trial: Trial) -> float:
    """Return what should bring a trial at some lossiness to the middle of the goal's tolerance."""
    step = (goal.excess(trial) + goal.tolerance / 2) / goal.slope
    wanted = math.exp(place_of(lossiness) - step) - _LOSSINESS_OFFSET
    return min(max(wanted, 0.0), _MAX_LOSSINESS)


def is_better(goal: Goal, one: Trial, other: Trial) -> bool:
    if max(goal.excess(one), goal.excess(other)) > 0:
        first, second = ((goal.rough_excess(each) > 0, goal.excess(each)) for each in (one, other))
        return first < second
    return goal.merit(one) > goal.merit(other)


def distortion(score: float) -> float:
    return math.log(101 - score)


def _cost(trial: Trial, trade: float) -> float:
    return math.log(trial.likely_size) + trade * distortion(trial.score)


def _may_beat(trial: Trial, rival: Trial) -> bool:
    """Tell whether another lossiness could bring a trial to the rival's score in fewer bytes."""
    larger = math.log(trial.likely_size / rival.likely_size)
    worse = distortion(trial.figure_score) - distortion(rival.figure_score)
    return larger + min(_LEAST_TRADE * worse, _MOST_TRADE * worse) < -_LEAST_SAVING


class _Search(ABC):
    """Trials along one setting, which end just within a goal's bound. The first is made at once."""

    def __init__(self, goal: Goal, attempt: Callable[[Any], Trial], first: float) -> None:
        self._goal, self._attempt = goal, attempt
        self._points: list[tuple[float, float]] = []  # each trial's place, and its miss
        # The best trial's rank (is it beyond the bound, and how far off), itself, and its setting.
        self._best: tuple[tuple[bool, float], Trial, float] | None = None
        self._trials: list[Trial] = []
        self._try(first)

    @property
    def setting(self) -> float:
        """That of the best trial so far."""
        assert self._best is not None
        return self._best[2]

    def has_made(self, trial: Trial | None) -> bool:
        return trial in self._trials

    def promises_more_than(self, trial: Trial) -> bool:
        return self.promise < _cost(trial, _USUAL_TRADE)

    @property
    def promise(self) -> float:
        """A guess at where the search will end. Lower is better, for either goal."""
        return min(_cost(trial, _USUAL_TRADE) for trial in self._trials)

    def finish(self, rival: Trial | None, patience: int = _TRIALS_BEFORE_RELAXING) -> Trial:
        """Return the trial nearest the bound, within it if any is. Stop if a `rival` must win."""
        assert self._best is not None
        while len(self._points) < _MAX_TRIALS:
            relaxed = 1 if len(self._points) < patience else 2
            if self._best[0] <= (False, self._goal.tolerance * relaxed):
                break
            if rival and self._goal.excess(rival) <= 0 and not _may_beat(self._latest, rival):
                break
            if self._has_little_to_save() or (setting := self._following()) is None:
                break
            self._try(setting)
        return self._best[1]

    def _has_little_to_save(self) -> bool:
        """Tell whether a trial that falls short of a quality is hardly smaller than the best."""
        assert self._best is not None
        (is_missed, _), best, _ = self._best
        if is_missed or self._goal.slope < 0:
            return False
        sizes = (each.likely_size for each in self._trials if self._goal.excess(each) > 0)
        return any(1 - _CLOSE_SIZES < size / best.likely_size <= 1 for size in sizes)

    def _try(self, setting: float) -> None:
        self._latest = self._attempt(setting)
        self._trials.append(self._latest)
        excess = self._goal.excess(self._latest)
        if self._best is None or (excess > 0, abs(excess)) < self._best[0]:
            self._best = (excess > 0, abs(excess)), self._latest, setting
        self._points.append((self._place(setting), excess + self._goal.tolerance / 2))

    @abstractmethod
    def _place(self, setting: float) -> float:
        """Return a scale on which the goal's excess is nearly a straight line."""

    @abstractmethod
    def _following(self) -> float | None:
        """Return the next setting, or None if there is none left to try."""


class LossinessSearch(_Search):
    """Over the lossiness of a dither."""

    def _place(self, setting: float) -> float:
        return place_of(setting)

    def also_try(self, lossiness: float) -> None:
        """Take a guess from elsewhere."""
        self._try(lossiness)

    def _following(self) -> float | None:
        place = _next_place(self._points, self._goal.slope)
        (last, miss), step = self._points[-1], self._goal.least_step
        if miss > self._goal.tolerance / 2 and abs(place - last) < step:
            place = last - math.copysign(step, self._goal.slope)
        place = min(max(place, self._place(0)), self._place(_MAX_LOSSINESS))
        is_met = self._best and not self._best[0][0]
        if place == last or (is_met and abs(place - self._place(self.setting)) < step / 2):
            return None
        return math.exp(place) - _LOSSINESS_OFFSET if place > self._place(0) else 0.0


class ColorSearch(_Search):
    """Over the number of colours."""

    def __init__(
        self,
        goal: Goal,
        attempt: Callable[[int], Trial],
        fewest: int,
        most: int,
        first: int = _FIRST_COLORS,
    ) -> None:
        self._fewest, self._most = fewest, most
        super().__init__(goal, attempt, min(max(first, fewest), most))

    def likely_colors(self) -> float:
        """Return about how many would meet the goal, if flaws did not count."""
        for is_last in (False, True):
            excess = self._goal.rough_excess(self._latest)
            k = math.exp(excess / self._goal.color_slope - self._points[-1][0])
            if is_last or abs(excess) < _FAR_EXCESS or self._fewest > self._most:
                break
            self._try(min(max(round(k), self._fewest), self._most))
        return k

    def _try(self, setting: float) -> None:
        super()._try(setting)
        if self._points[-1][1] * self._goal.slope > 0:
            self._fewest = int(setting) + 1
        else:
            self._most = int(setting) - 1

    def _place(self, setting: float) -> float:
        return -math.log(setting)

    def _following(self) -> float | None:
        has_met = self._best and not self._best[0][0]
        if self._fewest > self._most or (
            has_met and self._most < _FINE_COLORS * (self._fewest - 1)
        ):
            return None
        place = max(_next_place(self._points, self._goal.color_slope), self._place(self._most))
        return min(max(round(math.exp(-place)), self._fewest), self._most)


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
