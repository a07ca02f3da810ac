"""Work on what changed must give what work on whole frames gives."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quantize
from quantize.files import spool
from quantize.pipeline import counting
from quantize.streaming.deltas import map_pixelwise


def recording(seed, channels=(3,), count=30):
    """Frames that stand still, change in a few pixels, or change all over."""
    rng = np.random.default_rng(seed)
    frames = [rng.integers(0, 3, (12, 15, *channels), np.uint8) * 127]
    for share in rng.choice([0, 0, 0.02, 0.1, 1], count - 1, p=[0.2, 0.2, 0.3, 0.25, 0.05]):
        frames.append(frames[-1].copy())
        changed = rng.random((12, 15)) < share
        frames[-1][changed] = rng.integers(0, 3, (changed.sum(), *channels)) * 127
    return frames


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from([(), (3,), (4,)]))
def test_a_spool_of_changes_gives_back_any_frame_in_any_order(seed, channels):
    frames = recording(seed, channels)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spool, "_HELD_FRAME_BYTES", 0)
        kept = spool.FrameSpool(frames)
    order = [*range(30), *range(29, -1, -1), *np.random.default_rng(seed).permutation(30)]
    np.testing.assert_array_equal([kept[n] for n in order], [frames[n] for n in order])
    np.testing.assert_array_equal(list(map_pixelwise(np.invert, kept)), np.invert(frames))


@pytest.mark.parametrize("channels", [3, 4])
@pytest.mark.parametrize("extension", ["gif", "png"])
def test_counting_the_changes_gives_the_same_file(monkeypatch, channels, extension):
    frames = recording(channels, (channels,))
    whole = quantize.quantize(frames, 5, format=extension)
    monkeypatch.setattr(counting, "_BATCH_PIXELS", 400)
    by_changes = quantize.quantize(frames, 5, format=extension)
    assert (by_changes.to_bytes(), by_changes.notes) == (whole.to_bytes(), whole.notes)


def test_a_caller_may_draw_every_frame_in_the_same_array():
    frames = recording(0)

    def redrawn():
        canvas = np.empty_like(frames[0])
        for frame in frames:
            canvas[:] = frame
            yield canvas

    result = quantize.quantize(redrawn())
    np.testing.assert_array_equal(result.palette.colors[np.array(result.frames)], frames)


@pytest.mark.parametrize("extension", ["gif", "png"])
def test_the_error_and_the_shares_are_those_of_all_frames(extension):
    frames = recording(1)
    result = quantize.quantize(frames, 8, lossy=40, format=extension)
    entries = np.array(result.frames)
    errors = result.palette.colors[entries].astype(float) - frames
    assert result.sse == pytest.approx((errors**2).sum() / 255**2)
    assert result.palette.shares == pytest.approx(np.bincount(entries.ravel()) / entries.size)
