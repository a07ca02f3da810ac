"""The one entry point: quantize a picture as the settings ask."""

from dataclasses import dataclass

import numpy as np

from quantize.color.arrays import Colors
from quantize.color.fitting import Search
from quantize.files.picture import IndexedPicture
from quantize.perceptual.search.clips import ClipSearch, least_frame_score
from quantize.perceptual.search.drafters import Drafters
from quantize.perceptual.search.drafts import RenderInput
from quantize.perceptual.search.goals import QualityGoal, SizeGoal
from quantize.perceptual.search.stills import StillSearch
from quantize.perceptual.search.trials import Trial
from quantize.perceptual.settings import (
    DEFAULT_LOSSY,
    POOR_SCORE,
    QualityError,
    QualitySettings,
    SizeError,
)
from quantize.text import words

_FULL_LOSSINESS = 3.0  # at a `lossy` of 100
_BOUND_SHARE = 0.7  # a file that fills less of its size was held back by its palette
_LOSSY_POWER = 2.6  # makes equal steps of `lossy` save about equal shares of the file


@dataclass(frozen=True, eq=False)
class Rendering:
    """The outcome.

    Attributes:
        draft: a given palette is as it was. A fitted one has the entries that are not opaque
            first, and each kind by falling share.
        score: SSIMULACRA2, if a quality or a size was asked for.
        notes: on a quality that was not reached, or is poor.
    """

    draft: IndexedPicture
    score: float | None = None
    notes: tuple[str, ...] = ()


def render(
    source: RenderInput, settings: QualitySettings, k: int, search: Search, palette: Colors | None
) -> Rendering:
    """Fit up to k colours, or take a `palette`, and choose every pixel.

    Raises:
        QualityError: the least quality is out of reach.
        SizeError: nothing fits the size.
    """
    pins = search.pins if palette is None else None
    if settings.quality is None and settings.max_size is None:
        drafter = next(Drafters(source, k, search, palette).dithering())
        is_exact = len(source.histogram) <= k and (palette is None or source.lies_in(palette))
        lossy = settings.lossy if settings.lossy is not None else 0 if is_exact else DEFAULT_LOSSY
        draft = drafter.draft(_FULL_LOSSINESS * (lossy / 100) ** _LOSSY_POWER)
        return Rendering(Trial(source, draft, pins).draft)

    def meet(goal: QualityGoal | SizeGoal) -> Trial:
        if palette is None and len(source.frames) == 1:
            return StillSearch(source, goal, k, search).best_trial()
        return ClipSearch(source, Drafters(source, k, search, palette), pins).best_trial(goal)

    if settings.quality is not None:
        trial = meet(QualityGoal(settings.quality))
    if settings.max_size is not None and (
        settings.quality is None or trial.size > settings.max_size
    ):
        trial = meet(SizeGoal(settings.max_size))
        if trial.size > settings.max_size:
            raise SizeError(
                f"it does not fit in {words.size(settings.max_size)}: the smallest result takes "
                f"{words.size(trial.size)}. Make it smaller with {_shrinking(source)}"
            )
    notes = _shortfall(trial, settings)
    if trial.score < POOR_SCORE:
        notes += (
            f"it scores under {POOR_SCORE:g}, which looks poor: {_remedy(trial, source, settings)}",
        )
    return Rendering(trial.draft, trial.score, notes)


def _shrinking(source: RenderInput) -> str:
    return "--resize, --crop, --fps or --duration" if source.is_animation else "--resize"


def _remedy(trial: Trial, source: RenderInput, settings: QualitySettings) -> str:
    if settings.quality is not None and trial.score >= settings.quality:
        return "ask for a higher --quality"
    if settings.max_size is not None and trial.size > _BOUND_SHARE * settings.max_size:
        return f"raise --max-size, or make it smaller with {_shrinking(source)}"
    return "allow more colours"


def _shortfall(trial: Trial, settings: QualitySettings) -> tuple[str, ...]:
    score = trial.score
    shown = f"{np.floor(score * 10) / 10:.1f}"  # rounded up, it could equal what it falls short of
    if settings.least_quality is not None and score < settings.least_quality:
        raise QualityError(f"its best quality is {shown}, below {settings.least_quality:g}")
    if settings.quality is not None and score < settings.quality:
        return (f"the quality {settings.quality:g} was not reached: the best is {shown}",)
    if settings.quality is not None and trial.worst_score < least_frame_score(settings.quality):
        return (f"its worst frame only reaches a quality of {trial.worst_score:.1f}",)
    return ()
