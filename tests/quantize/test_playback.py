"""The controls: loop, speed, pause, reverse, bounce and crop."""

import io
import tracemalloc

import numpy as np
import pytest
from animations import durations, flat, levels
from helpers import decoded, photo, save, shown
from in_process import run
from PIL import Image

import quantize
from quantize.files import spool
from quantize.pipeline import counting

FORMATS = ["gif", "png", "webp"]


@pytest.fixture
def uneven():
    """Levels 0 to 3, which show for 100 to 400 ms, and play twice."""
    first, *rest = (Image.fromarray(flat(level)) for level in range(4))
    first.save("in.png", save_all=True, append_images=rest, duration=[100, 200, 300, 400], loop=2)
    return "in.png"


@pytest.mark.parametrize("extension", FORMATS)
@pytest.mark.parametrize(
    ("flags", "order", "times"),
    [
        ("--speed 2", [0, 1, 2, 3], [50, 100, 150, 200]),
        ("--speed 0.5 --start 0.3", [2, 3], [600, 800]),
        ("--speed 2 --fps 5", [0, 2, 3], [200, 200, 200]),
        ("--pause 1.5", [0, 1, 2, 3], [100, 200, 300, 1900]),
        ("--reverse --pause 1 --speed 2", [3, 2, 1, 0], [200, 150, 100, 1050]),
        ("--bounce", [0, 1, 2, 3, 2, 1], [100, 200, 300, 400, 300, 200]),
        ("--bounce --reverse --duration 0.6", [2, 1, 0, 1], [300, 200, 100, 200]),
        ("--bounce --duration 0.3", [0, 1], [100, 200]),
    ],
)
def test_frames_play_as_asked(uneven, flags, order, times, extension):
    run(uneven, *flags.split(), "-o", output := f"out.{extension}")
    assert [frame[0, 0, 0] for frame in decoded(output)] == order
    assert durations(output) == times


@pytest.mark.parametrize(("loop", "plays"), [(None, 2), ("forever", 0), ("once", 1), (3, 3)])
def test_loop_counts_plays_in_every_format(uneven, loop, plays):
    result = quantize.quantize(uneven, loop=loop)
    stored = [Image.open(io.BytesIO(result.to_bytes(each))).info.get("loop") for each in FORMATS]
    # A GIF counts the repeats, and plays once if it has no count.
    assert stored == [{0: 0, 1: None}.get(plays, plays - 1), plays, plays]


def test_speed_multiplies_the_rate_of_a_sequence():
    result = quantize.quantize([flat(level) for level in range(4)], fps=10, speed=2)
    assert result.durations == (50,) * 4


@pytest.mark.parametrize(("extension", "shortest"), [("gif", 20), ("png", 11), ("webp", 11)])
def test_a_high_speed_drops_the_frames_that_browsers_would_slow_down(extension, shortest):
    result = quantize.quantize([flat(level) for level in range(100)], speed=25, format=extension)
    times = durations(result.to_bytes())
    assert min(times) >= shortest and sum(times) == pytest.approx(400, abs=shortest)
    assert "were dropped to keep its speed" in result.notes[0]


def test_a_frame_that_is_too_long_for_a_gif_keeps_its_time():
    result = quantize.quantize([flat(0), flat(1)], fps=0.002, pause=400, lossy=0, format="gif")
    assert sum(durations(result.to_bytes())) == 1_400_000


def test_a_poster_stays_in_front():
    poster, *rest = (Image.fromarray(flat(level)) for level in (9, 0, 1, 2))
    poster.save("in.png", save_all=True, append_images=rest, default_image=True, duration=100)
    assert levels(quantize.quantize("in.png", bounce=True, reverse=True)) == [9, 2, 1, 0, 1]
    assert levels(quantize.quantize("in.png", reverse=True, format="gif")) == [2, 1, 0]


def test_crop_comes_before_resize_and_applies_to_stills():
    picture = photo()
    part = quantize.quantize(picture[5:25, 10:50], 8, resize="50%")
    cropped = quantize.quantize(picture, 8, crop="40x20+10+5", resize="50%")
    assert np.array_equal(shown(cropped), shown(part))
    assert quantize.quantize([picture, picture[:30]], crop="4x2+0+0").frames[1].shape == (2, 4)
    assert len(quantize.extract_palette(picture, crop="1x1+3+3")) == 1


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--loop 0", 2, "loop must be forever, once, or a number of plays"),
        ("--loop 70000", 2, "from 1 to 65535"),
        ("--loop 1.5", 2, "loop must be"),
        ("--speed 0", 2, "speed must be"),
        ("--speed nan", 2, "speed must be"),
        ("--speed 1e-9", 2, "speed must be from"),
        ("--pause -1", 2, "pause must be a time"),
        ("--pause 9999", 2, "pause must be at most"),
        ("--crop 10x10", 2, "crop must look like"),
        ("--crop 0x4+0+0", 2, "crop must look like"),
        ("--crop 8x8+1+0", 1, "crop 8x8+1+0 reaches outside its 8x8 pixels"),
        ("--reverse --loop once", 1, "no animation or video, so loop and reverse cannot apply"),
    ],
)
def test_a_value_that_cannot_work_gets_one_message(flags, status, message):
    (line,) = run(save(flat(0), "a.png"), *flags.split(), status=status).stderr.splitlines()
    assert message in line


def test_memory_does_not_grow_with_length_in_reverse(monkeypatch):
    monkeypatch.setattr(counting, "_BATCH_PIXELS", 10_000)
    monkeypatch.setattr(counting, "_KEPT_BYTES", 0)
    for name in ("_HELD_BYTES", "_HELD_FRAME_BYTES", "_HELD_STRINGS"):
        monkeypatch.setattr(spool, name, 0)

    def peak(count):
        rng = np.random.default_rng(0)
        frames = (rng.integers(0, 4, (200, 200, 3), np.uint8) for _ in range(count))
        tracemalloc.start()
        try:
            quantize.quantize(frames, 64, effort="fast", jobs=1, reverse=True, bounce=True)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(3)
    assert peak(50) < peak(5) + 1_000_000  # the 45 more frames take 5 MB
