import io
import pickle
import tracemalloc

import numpy as np
import pytest
from animations import moving_parts
from helpers import decoded, photo, save, shown, sprite, true_sse

import quantize
from quantize.color import pooling
from quantize.files import spool
from quantize.files.encode import changes
from quantize.pipeline import counting
from quantize.streaming.progress import watching_frames


def hold_little(monkeypatch):
    """Make a small animation take the ways of a long one."""
    monkeypatch.setattr(counting, "_BATCH_PIXELS", 10_000)
    monkeypatch.setattr(counting, "_KEPT_BYTES", 0)
    monkeypatch.setattr(changes, "_PIXELS_AT_ONCE", 10_000)
    for name in ("_HELD_BYTES", "_HELD_FRAME_BYTES", "_HELD_STRINGS"):
        monkeypatch.setattr(spool, name, 0)


@pytest.mark.parametrize(
    "options",
    [
        {"k": 16},
        {"k": 16, "dither": "floyd-steinberg", "space": "oklab"},
        {"palette": "#000,#fff,#f00", "dither": "ordered"},
        {"target_psnr": 25, "format": "webp"},
    ],
)
@pytest.mark.parametrize("alpha", [False, True])
def test_batches_and_spools_change_no_byte(monkeypatch, options, alpha):
    frames = moving_parts(7, (48, 48))
    if alpha:
        frames[5] = sprite()
    whole = quantize.quantize(frames, **options)
    hold_little(monkeypatch)
    streamed = quantize.quantize(frames, **options)
    assert isinstance(whole.frames, tuple) and not isinstance(streamed.frames, tuple)
    assert streamed.to_bytes() == whole.to_bytes()
    assert streamed.psnr == pytest.approx(whole.psnr)


def test_a_long_result_can_be_indexed_and_pickled_without_its_source(monkeypatch):
    hold_little(monkeypatch)
    paths = [save(frame, f"{n}.png") for n, frame in enumerate(moving_parts())]
    result = quantize.quantize(paths, 8)
    for path in paths:
        path.unlink()
    frames = list(result.frames)
    assert len(result.frames) == len(frames) == 8
    assert np.array_equal(result.frames[-1], frames[7])
    assert np.array_equal(result.frames[::-3], frames[::-3])
    assert np.array_equal(list(pickle.loads(pickle.dumps(result)).frames), frames)
    with pytest.raises(IndexError):
        result.frames[8]


def test_memory_does_not_grow_with_length(monkeypatch):
    hold_little(monkeypatch)

    def peak(count):
        rng = np.random.default_rng(0)
        frames = (rng.integers(0, 4, (200, 200, 3), np.uint8) for _ in range(count))
        tracemalloc.start()
        try:
            quantize.quantize(frames, 64, effort="fast", jobs=1).save("long.gif")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(3)
    assert peak(100) < peak(10) + 1_000_000  # the 90 more frames take 11 MB


def test_pooled_colors_give_a_true_error_and_nearly_as_good_a_palette(monkeypatch):
    frames = [photo(name) for name in ("coffee.png", "chelsea.png")] * 2
    exact = quantize.quantize(frames, 16, effort="max")  # so that no seed's luck decides
    hold_little(monkeypatch)
    monkeypatch.setattr(pooling, "_MOST_COLORS", 3000)
    pooled = quantize.quantize(frames, 16, effort="max")
    assert pooled.sse == pytest.approx(sum(true_sse(frames[n], shown(pooled, n)) for n in range(4)))
    assert exact.sse != pooled.sse < 1.02 * exact.sse


def test_an_animation_gives_up_a_color_only_if_it_loses_some_anyway():
    assert len(quantize.quantize(moving_parts(2), effort="fast").palette) == 255
    ramp = np.arange(256, dtype=np.uint8).reshape(16, 16)
    lossless = quantize.quantize([ramp, ramp.T])
    assert (len(lossless.palette), lossless.sse) == (256, 0)


def test_a_given_pixel_limit_counts_all_frames():
    frames = moving_parts(4, (30, 20))
    assert len(quantize.quantize(frames, 2, max_pixels=2400).frames) == 4
    with pytest.raises(quantize.QuantizeError, match="limit of 2,399"):
        quantize.quantize(frames, 2, max_pixels=2399)
    with pytest.raises(quantize.QuantizeError, match="limit of 2,400"):
        quantize.quantize(frames, 2, max_pixels=2400, resize="110%")


def test_a_known_format_limits_alpha_before_fitting():
    result = quantize.quantize([sprite(), sprite()[::-1]], 8, format="gif")
    assert result.notes == ("GIF has no partial transparency: alpha was cut at 50%",)
    assert np.array_equal(
        decoded(io.BytesIO(result.to_bytes())), [shown(result, n) for n in (0, 1)]
    )


def test_each_pass_reports_its_frames(monkeypatch):
    hold_little(monkeypatch)
    reports = []
    with watching_frames(lambda *report: reports.append(report)):
        quantize.quantize(moving_parts(3), 4).to_bytes("gif")
    passes = ("Reading", "Mapping", "Writing")
    assert reports == [(name, done, 3) for name in passes for done in (1, 2, 3)]
