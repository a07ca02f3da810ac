"""Fit an animation into a size by dropping frames, before those that stay would look poor."""

import statistics
from collections.abc import Callable, Iterator
from dataclasses import replace

from quantize.errors import QuantizeError
from quantize.files.timing import as_played, without_short_frames
from quantize.perceptual.settings import POOR_SCORE, QualityError, QualitySettings, SizeError
from quantize.pipeline.counting import Counted
from quantize.result import Result
from quantize.streaming.sequences import Replayed

_LONGEST_PERIOD = 220.0  # ms: about 5 frames a second. Fewer are no longer seen as motion.
_LEAST_STEP = 1.3  # each period is at least so many times the one before, to keep the searches few
_LEAST_GAIN = 2.0  # points of score, for frames to be given up where no rate is enough


def fit_frame_rate(
    counted: Counted, settings: QualitySettings, recolor: Callable[[Counted], Result]
) -> tuple[Counted, Result]:
    """Return the picture at the highest rate that looks well enough, and its result."""
    enough = POOR_SCORE if settings.quality is None else min(POOR_SCORE, settings.quality)
    best: tuple[Counted, Result] | None = None
    best_score, refusal = 0.0, QuantizeError()
    for thinned in _ever_slower(counted):
        try:
            result = recolor(thinned)
        except (SizeError, QualityError) as error:
            refusal = error
            continue
        assert result.score is not None
        if result.score >= enough:
            return thinned, result
        if best is None or result.score > best_score + _LEAST_GAIN:
            best, best_score = (thinned, result), result.score
    if best is None:
        raise refusal
    return best


def _ever_slower(counted: Counted) -> Iterator[Counted]:
    """Yield the picture, and then with every second frame, every third, and so on."""
    yield counted
    animation = counted.picture.metadata.animation
    assert animation is not None
    first = int(animation.poster)
    played = [as_played(duration) for duration in animation.durations[first:]]
    usual = statistics.median_low(played)
    steps = [int(_LONGEST_PERIOD // usual)]
    while steps[-1] > 1:
        steps.append(int(steps[-1] / _LEAST_STEP))
    for step in reversed(steps[:-1]):
        # Half a frame less, since a GIF's delays are rounded.
        kept = dict(without_short_frames(enumerate(played, first), (step - 0.5) * usual))
        if not 1 < len(kept) < len(played):
            continue
        note = (
            f"its rate was lowered from {_rate(usual)} to {_rate(usual * step)} frames a "
            "second to fit the size: --fps sets a rate of your own"
        )
        yield _with_frames(counted, dict(enumerate(animation.durations[:first])) | kept, note)


def _rate(period: float) -> str:
    return f"{1000 / period:.0f}" if period < 100 else f"{1000 / period:.2g}"


def _with_frames(counted: Counted, durations: dict[int, float], note: str) -> Counted:
    """The histogram stays, since the frames that are left have much the same colours."""
    picture = counted.picture
    assert picture.metadata.animation is not None
    timing = replace(picture.metadata.animation, durations=tuple(durations.values()))
    frames = Replayed(
        lambda: (frame for number, frame in enumerate(picture.frames) if number in durations),
        len(durations),
    )
    metadata, notes = replace(picture.metadata, animation=timing), (*picture.notes, note)
    thinned = replace(picture, frames=frames, metadata=metadata, notes=notes)
    return replace(counted, picture=thinned, only_batch=None)
