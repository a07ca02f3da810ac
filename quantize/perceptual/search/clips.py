"""Search an animation, or any picture whose palette is given, for a quality or a size.

A trial of every frame is dear. So the first one calibrates a sample, the search for the number of
colours and the lossiness runs on that, and one or two more whole trials settle the lossiness.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from quantize.color.arrays import Colors
from quantize.perceptual.search.drafts import ClipSample, Drafter, RenderInput
from quantize.perceptual.search.estimates import Estimate, take_sample
from quantize.perceptual.search.goals import (
    FIRST_LOSSINESS,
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
from quantize.perceptual.search.scenes import SceneDrafter
from quantize.perceptual.search.trials import SampleTrial, Trial

AnyDrafter = Drafter | SceneDrafter
AnyGoal = QualityGoal | SizeGoal

_FRAME_ALLOWANCE = 5.0  # points by which a frame may lie under the quality
_FRAME_SHARE = 0.25  # or this share of 100 − quality, since low scores spread further
_LEEWAY = 2.0  # points that a frame may lose further, if no number of bytes can mend it
_SAMPLE_TOLERANCE = 0.15  # a sample is not much more exact than this
_IDLE_BYTES = 0.03  # a share of the file that is not worth another whole trial
_MAX_TOLERANCE = 0.09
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
        return max(self.rough_excess(trial), distortion(trial.worst_score) - distortion(self.least))


class ClipSearch:
    """`drafters` have ever fewer colours. Without `pins`, their palette is to stay as it is."""

    def __init__(
        self, source: RenderInput, drafters: Iterator[AnyDrafter], pins: Colors | None
    ) -> None:
        self._source, self._pins = source, pins
        self._coming, self._drafters = drafters, [next(drafters)]

    def best_trial(self, goal: AnyGoal) -> Trial:
        """Return the best trial that meets the goal, or else the one that comes nearest."""
        draft = self._drafters[0].exact
        exact = draft and Trial(self._source, draft, self._pins)
        if isinstance(goal, SizeGoal):
            return exact if exact and goal.excess(exact) <= 0 else self._search(goal)
        goal = _FramesGoal(goal.score, least=least_frame_score(goal.score))
        best = self._search(goal)
        if exact:
            is_worth_it = goal.excess(best) <= 0 and best.size < (1 - _IDLE_BYTES) * exact.size
            return best if is_worth_it else exact
        if goal.rough_excess(best) < 0 < goal.excess(best):
            return self._search(replace(goal, least=best.worst_score - _LEEWAY))
        return best

    def _search(self, goal: AnyGoal) -> Trial:
        if (sample := take_sample(self._source)) is None:
            return self._whole_search(goal, 0)
        first = self._trial(0, FIRST_LOSSINESS)
        if -goal.tolerance <= goal.excess(first) <= 0:
            return first
        goal, number, lossiness = self._search_sample(goal, sample, first)
        if number:
            search = LossinessSearch(goal, partial(self._trial, number), lossiness)
        else:
            known = {FIRST_LOSSINESS: first}
            search = LossinessSearch(goal, lambda at: known.get(at) or self._trial(0, at), *known)
            search.also_try(lossiness)
        best = search.finish(None)
        # The sample may have misled: a size then needs fewer colours, and a quality more.
        if goal.excess(best) > 0 and (number or isinstance(goal, SizeGoal)):
            other = self._whole_search(goal, number if isinstance(goal, SizeGoal) else 0)
            return other if is_better(goal, other, best) else best
        return best

    def _search_sample(
        self, goal: AnyGoal, sample: ClipSample, first: Trial
    ) -> tuple[AnyGoal, int, float]:
        """Return the goal as it suits this animation, the best drafter's number and lossiness."""
        part = self._trial(0, FIRST_LOSSINESS, sample)
        settings: dict[Trial, tuple[int, float]] = {}

        def estimated(number: int, lossiness: float) -> Trial:
            is_known = (number, lossiness) == (0, FIRST_LOSSINESS)
            trial = part if is_known else self._trial(number, lossiness, sample)
            settings[estimate := Estimate(trial, first, part)] = number, lossiness
            return estimate

        goal = _adapted(goal, first, estimated(0, _PROBING_LOSSINESS))
        attempts = (partial(estimated, number) for number in self._numbers(0))
        # A size must be met closely, since the scores at that size then decide between drafters.
        rough = goal if isinstance(goal, SizeGoal) else replace(goal, tolerance=_SAMPLE_TOLERANCE)
        best = best_trial(rough, attempts)
        number, lossiness = settings[best]
        return goal, number, corrected_lossiness(goal, lossiness, best)

    def _whole_search(self, goal: Goal, start: int) -> Trial:
        return best_trial(goal, (partial(self._trial, number) for number in self._numbers(start)))

    def _numbers(self, start: int) -> Iterator[int]:
        """Yield those of the drafters, each of which is made when it is first needed."""
        for number in itertools.count(start):
            self._drafters.extend(itertools.islice(self._coming, number == len(self._drafters)))
            if number == len(self._drafters):
                return
            yield number

    def _trial(self, number: int, lossiness: float, sample: ClipSample | None = None) -> Trial:
        draft = self._drafters[number].draw(lossiness, sample)
        if sample:
            return SampleTrial(sample.source, draft, self._pins)
        return Trial(self._source, draft, self._pins)


def _adapted(goal: AnyGoal, first: Trial, probe: Trial) -> AnyGoal:
    """Measure the slope, and widen the tolerance where a point of score costs few bytes."""
    span = place_of(_PROBING_LOSSINESS) - place_of(FIRST_LOSSINESS)
    slope = (goal.excess(probe) - goal.excess(first)) / span
    goal = replace(goal, slope=goal.slope * max(slope / goal.slope, _LEAST_SLOPE))
    if isinstance(goal, SizeGoal) or probe.size >= first.size:
        return goal
    tolerance = _IDLE_BYTES * goal.slope * span / math.log(first.size / probe.size)
    return replace(goal, tolerance=min(max(tolerance, goal.tolerance), _MAX_TOLERANCE))
