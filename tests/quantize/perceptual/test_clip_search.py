import numpy as np
import pytest
from animations import filmed, moving_parts
from helpers import photo, rgba

import quantize
from quantize.perceptual.search import estimates
from quantize.perceptual.ssimulacra import score_of
from quantize.streaming.progress import watching_frames


def scores(result, frames):
    return np.array(
        [
            score_of(frame, entries, rgba(result.palette_of(number).colors))
            for number, (frame, entries) in enumerate(zip(frames, result.frames, strict=True))
        ]
    )


def with_whole_drawings(frames, **options):
    """Return a result, and how often all frames were drawn for it."""
    reports = []
    with watching_frames(lambda *report: reports.append(report)):
        result = quantize.quantize(frames, **options)
    return result, reports.count(("Drawing", len(frames), len(frames)))


def test_the_score_is_the_mean_of_all_frames_though_not_all_are_scored():
    frames = moving_parts(60)
    result = quantize.quantize(frames, quality=82, format="gif", effort="fast")
    assert result.score == pytest.approx(scores(result, frames).mean(), abs=0.3)


def one_hard_frame():
    """Among many frames that any palette draws exactly."""
    frames = [np.full((64, 96, 3), 240, np.uint8)] * 70
    frames[33] = photo()
    return frames


@pytest.mark.parametrize("extension", ["gif", "webp"])
def test_the_mean_hides_no_bad_frame(extension):
    result = quantize.quantize(one_hard_frame(), quality=80, format=extension)
    assert 75 <= scores(result, one_hard_frame()).min() < 85
    assert not any("worst" in note for note in result.notes)


def test_a_frame_that_cannot_be_mended_is_noted():
    result = quantize.quantize(one_hard_frame(), 6, quality=80, format="gif")
    worst = scores(result, one_hard_frame()).min()
    assert result.notes[0] == f"its worst frame only reaches a quality of {worst:.1f}"


@pytest.mark.parametrize("goal", [{"quality": 60}, {"max_size": 9000}], ids=["quality", "size"])
def test_a_sample_saves_whole_trials_and_costs_little(monkeypatch, goal):
    frames = filmed(moving_parts(16))
    monkeypatch.setattr(estimates, "_MOST_SHARE", 0)
    thorough, many = with_whole_drawings(frames, format="gif", **goal)
    monkeypatch.setattr(estimates, "_MOST_SHARE", 1)
    quick, few = with_whole_drawings(frames, format="gif", **goal)
    assert few <= 4 < many
    assert len(quick.to_bytes()) <= goal.get("max_size", 1.1 * len(thorough.to_bytes()))
    assert quick.score >= goal.get("quality", thorough.score - 3)


def test_a_sample_may_miss_a_scene(monkeypatch):
    monkeypatch.setattr(estimates, "_MOST_SHARE", 1)
    first = photo(size=(400, 260))
    frames = [first] + [first[::-1, :, ::-1]] * 30 + [first[:, ::-1, [1, 0, 2]]] * 30
    result = quantize.quantize(frames, quality=83, format="gif")
    assert "3 scenes" in result.notes[0] and result.score >= 83
