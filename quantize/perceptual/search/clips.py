"""Search several frames, or any picture whose palette is given, for a quality or a size.

A trial of every frame is dear. So the first one calibrates a sample, the search for the number of
colours and the lossiness runs on that, and a few more whole trials settle the lossiness.
Where `take_sample` gives no sample, every trial is whole.
Text and lines are also tried without a dither, which then often takes fewer bytes.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from quantize.color.arrays import Colors
from quantize.perceptual.search.drafters import Drafters
from quantize.perceptual.search.drafts import ClipSample, RenderInput
from quantize.perceptual.search.estimates import Estimate, take_sample
from quantize.perceptual.search.goals import (
    FIRST_LOSSINESS,
    ColorSearch,
    Goal,
    LossinessSearch,
    QualityGoal,
    SizeGoal,
    best_trial,
    corrected_lossiness,
    distortion,
    is_better,
    place_of,
)
from quantize.perceptual.search.trials import RoughTrial, Trial

AnyGoal = QualityGoal | SizeGoal
_AnyAttempt = Callable[[int | None, float], Trial]
"""Makes the trial of a `_Guess`."""

_USUAL_COLORS = 48  # that a screen recording needs when it is mapped plainly
_FRAME_ALLOWANCE = 5.0  # points by which a frame may lie under the quality
_FRAME_SHARE = 0.25  # or this share of 100 − quality, since low scores spread further
_LEEWAY = 2.0  # points that a frame may lose further, if no number of bytes can mend it
_ROUGH_TOLERANCE = 0.2  # neither a sample nor a number of colours gives a score more exactly
_PLAIN_MARGIN = 0.2  # a sample flatters plain mapping, whose whole search also takes more trials
_IDLE_BYTES = 0.04  # a share of the file that is worth neither a whole trial nor any loss
_PATIENCE = 2  # whole trials after the sample, before the tolerance doubles
_LEAST_STEP = 0.025  # finer than a still's: near no loss, a film's size changes steeply
_MAX_TOLERANCE = 0.13
_PROBING_LOSSINESS = 4.0  # far enough from the first to tell a slope
_LEAST_SLOPE = 0.3  # of the usual one


def least_frame_score(quality: float) -> float:
    """Return the score that every frame is to reach."""
    return quality - max(_FRAME_ALLOWANCE, _FRAME_SHARE * (100 - quality))


@dataclass(frozen=True)
class _FramesGoal(QualityGoal):
    """A mean would hide a bad frame, so each must also reach `least`."""

    least: float = 0.0

    def excess(self, trial: Trial) -> float:
        return max(super().excess(trial), distortion(trial.worst_score) - distortion(self.least))


class _Guess(NamedTuple):
    """A drafter's number and a lossiness, or None and the colours of a plain mapping."""

    number: int | None
    setting: float


class ClipSearch:
    """Without `pins`, the drafters' palette is to stay as it is."""

    def __init__(self, source: RenderInput, drafters: Drafters, pins: Colors | None) -> None:
        self._source, self._drafters, self._pins = source, drafters, pins
        self._coming = drafters.dithering()
        self._dithers = [next(self._coming)]

    def best_trial(self, goal: AnyGoal) -> Trial:
        """Return the best trial that meets the goal, or else the one that comes nearest."""
        draft = self._dithers[0].exact
        step = _LEAST_STEP if self._source.is_animation else goal.least_step
        goal = replace(goal, least_step=step)
        exact = draft and Trial(self._source, draft, self._pins)
        if isinstance(goal, SizeGoal):
            return exact if exact and goal.excess(exact) <= 0 else self._search(goal)
        goal = _FramesGoal(goal.score, least_step=step, least=least_frame_score(goal.score))
        best = self._search(goal)
        if draft and exact:
            if goal.excess(best) > 0:
                return exact
            is_sure = 2 * len(best.palette) <= len(draft.palette)  # spares writing both
            return best if is_sure or best.size < (1 - _IDLE_BYTES) * exact.size else exact
        if goal.rough_excess(best) < 0 < goal.excess(best):
            # No number of bytes mends the worst frame or some flaw, so none are spent on them.
            least = min(goal.least, best.worst_score - _LEEWAY)
            return self._search(replace(goal, least=least, unavoidable=best.flaws))
        return best

    def _search(self, goal: AnyGoal) -> Trial:
        if (sample := take_sample(self._source)) is None:
            return self._thorough_search(goal, self._trial)
        draft = self._dithers[0].draw(FIRST_LOSSINESS)
        first, rough = (kind(self._source, draft, self._pins) for kind in (Trial, RoughTrial))
        goal, (number, setting) = self._search_sample(goal, sample, rough)
        if number is None:
            best = self._color_search(_roughly(goal), self._trial, round(setting)).finish(
                None, _PATIENCE
            )
        elif number:
            best = LossinessSearch(goal, partial(self._trial, number), setting).finish(
                None, _PATIENCE
            )
        else:
            known = {FIRST_LOSSINESS: first}
            search = LossinessSearch(goal, lambda at: known.get(at) or self._trial(0, at), *known)
            if not -goal.tolerance <= goal.excess(first) <= 0:
                search.also_try(setting)
            best = search.finish(None, _PATIENCE + 1)
        # The sample may have misled: a size then needs fewer colours, and a quality more.
        if goal.excess(best) > 0 and (number != 0 or isinstance(goal, SizeGoal)):
            start = (number or 0) if isinstance(goal, SizeGoal) else 0
            attempts = (partial(self._trial, each) for each in self._numbers(start))
            best = _better(goal, best, best_trial(goal, attempts))
        return _better(goal, best, first) if rough.size < best.size else best

    def _search_sample(
        self, goal: AnyGoal, sample: ClipSample, first: Trial
    ) -> tuple[AnyGoal, _Guess]:
        """Return the goal as it suits this animation, and what should meet it best."""
        part = self._trial(0, FIRST_LOSSINESS, sample)
        guesses: dict[Trial, _Guess] = {}

        def estimated(number: int | None, setting: float) -> Trial:
            is_known = (number, setting) == (0, FIRST_LOSSINESS)
            trial = part if is_known else self._trial(number, setting, sample)
            estimate = Estimate(trial, first, part, is_dithered=number is not None)
            guesses[estimate] = _Guess(number, setting)
            return estimate

        goal = _adapted(goal, first, estimated(0, _PROBING_LOSSINESS))
        best = self._thorough_search(_roughly(goal), estimated, _PLAIN_MARGIN)
        number, setting = guesses[best]
        if number is not None:
            setting = corrected_lossiness(goal, setting, best)
        return goal, _Guess(number, setting)

    def _thorough_search(self, goal: Goal, attempt: _AnyAttempt, margin: float = 0) -> Trial:
        """Plain mapping has to win by a `margin`, as a logarithm of size or of distortion."""
        best = best_trial(goal, (partial(attempt, number) for number in self._numbers(0)))
        if not self._drafters.may_map_plainly:
            return best
        plain = self._color_search(goal, attempt).finish(best)
        if max(goal.excess(plain), goal.excess(best)) > 0:
            return _better(goal, best, plain)
        if isinstance(goal, SizeGoal):
            gain = distortion(best.strict_score()) - distortion(plain.strict_score())
        else:
            gain = goal.merit(plain) - goal.merit(best)
        return plain if gain > margin else best

    def _color_search(
        self, goal: Goal, attempt: _AnyAttempt, first: int = _USUAL_COLORS
    ) -> ColorSearch:
        fewest, most = self._drafters.fewest, self._drafters.most
        most = min(most, max(fewest, len(self._source.histogram)))
        return ColorSearch(goal, partial(attempt, None), fewest, most, first)

    def _numbers(self, start: int) -> Iterator[int]:
        """Yield those of the drafters that dither, each of which is made when it is needed."""
        for number in itertools.count(start):
            self._dithers.extend(itertools.islice(self._coming, number == len(self._dithers)))
            if number == len(self._dithers):
                return
            yield number

    def _trial(self, number: int | None, setting: float, sample: ClipSample | None = None) -> Trial:
        kind, source = (RoughTrial, sample.source) if sample else (Trial, self._source)
        if number is not None:
            return kind(source, self._dithers[number].draw(setting, sample), self._pins)
        draft, flaws = self._drafters.map_plainly(int(setting), source)
        trial = kind(source, draft, self._pins)
        trial.flaws = flaws  # without a dither, a gradient could turn to bands
        return trial


def _roughly(goal: AnyGoal) -> AnyGoal:
    """A size must still be met closely, since the scores at that size decide."""
    return goal if isinstance(goal, SizeGoal) else replace(goal, tolerance=_ROUGH_TOLERANCE)


def _better(goal: Goal, one: Trial, other: Trial) -> Trial:
    return other if is_better(goal, other, one) else one


def _adapted(goal: AnyGoal, first: Trial, probe: Trial) -> AnyGoal:
    """Measure the slope, and widen the tolerance where a point of score costs few bytes."""
    span = place_of(_PROBING_LOSSINESS) - place_of(FIRST_LOSSINESS)
    slope = (goal.excess(probe) - goal.excess(first)) / span
    goal = replace(goal, slope=goal.slope * max(slope / goal.slope, _LEAST_SLOPE))
    if isinstance(goal, SizeGoal) or probe.size >= first.size:
        return goal
    tolerance = _IDLE_BYTES * goal.slope * span / math.log(first.size / probe.size)
    return replace(goal, tolerance=min(max(tolerance, goal.tolerance), _MAX_TOLERANCE))
