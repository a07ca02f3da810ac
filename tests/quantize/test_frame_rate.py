import numpy as np
import pytest
from animations import durations
from helpers import photo

import quantize
from quantize.files.timing import without_short_frames

SCENE = photo(size=(48, 32))
PAN = [np.roll(SCENE, 5 * number, axis=1) for number in range(8)]


def fitted(size, **options):
    """At 20 frames a second, with the last held."""
    given = {"speed": 2, "pause": 1, "format": "gif", "effort": "fast"} | options
    return quantize.quantize(PAN, 32, max_size=size, **given)


def test_a_size_takes_frames_before_the_score_falls_under_50():
    result = fitted(3000)
    (note,) = result.notes
    assert note.startswith("its rate was lowered from 20 to 10 frames a second")
    assert result.score >= 50 and len(result.to_bytes()) <= 3000
    assert durations(result.to_bytes()) == [100, 100, 100, 50, 1050]


def test_a_given_rate_stays_and_a_poor_score_is_noted():
    result = fitted(3000, fps=10)
    assert len(result.frames) == 8 and result.score < 50
    assert "raise --max-size" in result.notes[0]


def test_the_rate_stops_at_five_a_second():
    result = fitted(1000)
    assert "to 5 frames a second" in result.notes[0] and "under 50" in result.notes[1]


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"max_size": 1000}, "raise --max-size"),
        ({"quality": 20}, "higher --quality"),
        ({"quality": 80, "k": 2}, "more colours"),
    ],
)
def test_a_still_under_50_is_told_the_remedy(options, remedy):
    result = quantize.quantize(photo(), effort="fast", **options)
    assert result.score < 50 and remedy in result.notes[-1]


def test_a_held_frame_is_never_dropped():
    timed = zip("abcdef", [20, 20, 900, 20, 20, 20], strict=True)
    assert list(without_short_frames(timed, 50)) == [("a", 40), ("c", 900), ("d", 60)]
