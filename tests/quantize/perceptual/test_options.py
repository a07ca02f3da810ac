"""What `dither="perceptual"`, `lossy`, `quality` and `max_size` promise, from Python."""

import io

import numpy as np
import pytest
from helpers import decoded, distinct, photo, rgba, shown, sprite, true_sse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import quantize
from quantize.perceptual.settings import make_quality_settings

PHOTO = photo(size=(192, 128))


def perceptual(pixels=PHOTO, k=None, **options):
    return quantize.quantize(pixels, k, dither="perceptual", **options)


@pytest.mark.parametrize("extension", ["png", "gif", "webp", "bmp", "tiff"])
def test_every_format_holds_what_the_result_shows(extension):
    result = perceptual(k=24, format=extension)
    assert np.array_equal(decoded(io.BytesIO(result.to_bytes()))[0], shown(result))
    assert distinct(shown(result)) == len(result.palette) <= 24
    assert result.sse == pytest.approx(true_sse(PHOTO, shown(result)))
    assert result.score is None


@pytest.mark.parametrize("options", [{"lossy": 50}, {"quality": 70}, {"max_size": 15_000}])
def test_the_bytes_are_the_same_on_any_number_of_threads(options):
    tall = photo(size=(64, 700))
    files = {quantize.quantize(tall, jobs=jobs, **options).to_bytes() for jobs in (1, 3)}
    assert len(files) == 1


def test_more_loss_gives_fewer_bytes():
    sizes = [len(perceptual(lossy=lossy).to_bytes()) for lossy in (0, 40, 70, 100)]
    assert sizes == sorted(sizes, reverse=True)
    assert sizes[-1] < 0.7 * sizes[0]


@pytest.mark.parametrize("quality", [50, 72.5, 80])
def test_a_quality_is_met_closely(quality):
    result = quantize.quantize(PHOTO, quality=quality)
    assert quality <= result.score <= quality + 3
    assert not result.notes


def test_a_quality_out_of_reach_gives_the_best_and_a_note():
    result = quantize.quantize(PHOTO, 8, quality=95)
    assert len(result.palette) == 8
    assert "quality 95 was not reached" in result.notes[0]


@pytest.mark.parametrize("quality", ["90-95", (90, 95)])
def test_a_least_quality_out_of_reach_is_refused(quality):
    with pytest.raises(quantize.QuantizeError, match="below 90"):
        quantize.quantize(PHOTO, 8, quality=quality)


@pytest.mark.parametrize("extension", ["png", "gif", "webp"])
@pytest.mark.parametrize("size", [3000, 12_000])
def test_a_size_is_used_but_not_exceeded(size, extension):
    result = quantize.quantize(PHOTO, max_size=size, format=extension)
    assert 0.9 * size <= len(result.to_bytes()) <= size


def test_a_size_that_nothing_fits_suggests_resizing():
    with pytest.raises(quantize.QuantizeError, match="--resize"):
        quantize.quantize(PHOTO, max_size=60)


def test_a_given_palette_is_not_moved():
    palette = quantize.extract_palette(PHOTO, 12)
    assert perceptual(palette=palette).palette.hex == palette.hex


def test_pins_are_kept():
    assert "#0000ff" in perceptual(k=8, pin=["blue"]).palette.hex


def test_full_and_no_transparency_stay():
    pixels = sprite(96)
    alpha = shown(perceptual(pixels, 16, lossy=80))[..., 3]
    for level in (0, 255):
        assert (alpha[pixels[..., 3] == level] == level).all()


@pytest.mark.parametrize(
    ("text", "count"), [("100kB", 100_000), ("1.5 MB", 1_500_000), ("64KiB", 65_536), ("900", 900)]
)
def test_sizes_may_have_units(text, count):
    assert make_quality_settings(max_size=text).max_size == count


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"lossy": 101}, "lossy must be"),
        ({"lossy": float("nan")}, "lossy must be"),
        ({"quality": "80-65"}, "quality must be"),
        ({"quality": True}, "quality must be"),
        ({"max_size": "much"}, "max-size must be"),
        ({"max_size": 0}, "max-size must be"),
        ({"lossy": 10, "quality": 80}, "leave lossy out"),
        ({"quality": 80, "dither": "ordered"}, "leave dither out"),
        ({"quality": 80, "space": "rgb"}, "leave space out"),
        ({"quality": 80, "target_psnr": 30}, "use quality"),
        ({"dither": "perceptual", "dither_strength": 0.5}, "use lossy"),
    ],
)
def test_bad_or_clashing_options_are_refused(options, complaint):
    with pytest.raises(quantize.QuantizeError, match=complaint):
        quantize.quantize(PHOTO, **options)


@settings(max_examples=60)
@given(
    pixels=arrays(np.uint8, st.tuples(st.integers(1, 20), st.integers(1, 40), st.integers(3, 4))),
    k=st.sampled_from([1, 2, 3, 9, 40, 256]),
    look=st.sampled_from([{}, {"lossy": 100}, {"quality": 80}, {"max_size": 5000}]),
)
def test_any_picture_gets_at_most_k_entries_all_different_and_used(pixels, k, look):
    result = perceptual(pixels, k, **look)
    assert distinct(shown(result)) == len(result.palette) <= k
    if not look and distinct(pixels) <= k:
        assert np.array_equal(shown(result), rgba(pixels))
    for level in (0, 255) if k > 1 else ():
        assert (shown(result)[rgba(pixels)[..., 3] == level, 3] == level).all()


def test_an_uncompressed_file_trades_nothing():
    best, lossy = (perceptual(lossy=lossy, format="bmp") for lossy in (0, 100))
    assert lossy.to_bytes() == best.to_bytes()
    assert "not compressed" in lossy.notes[0]
