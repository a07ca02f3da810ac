import cv2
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


def plots(count):
    frames = np.full((count, 90, 140, 3), 255, np.uint8)
    for number, frame in enumerate(frames):
        curve = [(x, round(55 + 25 * np.sin(x / 15 + number))) for x in range(0, 140, 4)]
        cv2.polylines(frame, [np.array(curve)], False, (31, 119, 180), 2, cv2.LINE_AA)
        cv2.putText(frame, f"step {number}", (5, 20), 0, 0.6, (0, 0, 0), 1, cv2.LINE_AA)
    return frames


def is_plain(result, frames):
    pairs = np.column_stack([frames.reshape(-1, 3), np.ravel(result.frames)])
    return len(np.unique(pairs, axis=0)) == len(np.unique(pairs[:, :3], axis=0))


def test_text_and_lines_are_drawn_without_dots():
    result = quantize.quantize(plots(3), quality=85, format="gif")
    assert is_plain(result, plots(3)) and len(result.palette) < 32
    assert 85 <= scores(result, plots(3)).mean() < 100


def test_a_gradient_on_a_flat_ground_gets_no_bands():
    frames = np.full((2, 60, 200, 3), 255, np.uint8)
    frames[0, 5:35] = frames[1, 25:55] = np.linspace((20, 40, 120), (200, 220, 250), 200)
    result = quantize.quantize(frames, quality=50, format="gif")
    error = result.palette.colors[result.frames[0]][5:35].mean(axis=0) - frames[0, 5]
    assert np.abs(np.diff(error, axis=0)).max() < 14
