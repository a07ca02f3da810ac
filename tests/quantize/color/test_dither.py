import io

import numpy as np
import pytest
from helpers import photo, rgba, shown
from PIL import Image

import quantize

both_kinds = pytest.mark.parametrize("dither", ["floyd-steinberg", "ordered"])
RAMP = np.tile(np.arange(256, dtype=np.uint8), (64, 1))


@pytest.mark.parametrize("k", [5, 100])
def test_diffusion_matches_a_plain_loop(k):
    rng = np.random.default_rng(k)
    corners = np.array(np.meshgrid(*[[0, 255]] * 3)).reshape(3, -1).T
    palette, pixels = (
        np.vstack([corners, rng.integers(0, 256, (k, 3))]),
        rng.integers(90, 160, (9, 11, 3), np.uint8),
    )
    wanted, expected = (
        np.pad(pixels.astype(float), ((0, 1), (1, 1), (0, 0))),
        np.zeros((9, 11), int),
    )
    for y in range(9):
        step = -1 if y % 2 else 1
        for x in range(1, 12)[::step]:
            expected[y, x - 1] = entry = ((palette - wanted[y, x]) ** 2).sum(axis=1).argmin()
            error = 0.75 * (wanted[y, x] - palette[entry])
            for down, across, share in ((0, 1, 7), (1, -1, 3), (1, 0, 5), (1, 1, 1)):
                wanted[y + down, x + across * step] += error * share / 16
    result = quantize.quantize(
        pixels, palette=palette, dither="floyd-steinberg", dither_strength=0.75
    )
    assert np.array_equal(result.indices, expected)


@both_kinds
def test_black_and_white_keep_the_tones(dither):
    result = shown(quantize.quantize(RAMP, palette="black,white", dither=dither))[..., 0]
    assert result.reshape(64, 16, 16).mean(axis=(0, 2)) == pytest.approx(
        RAMP[0].reshape(16, 16).mean(axis=1), abs=5
    )


@both_kinds
def test_flat_areas_that_the_palette_matches_stay_flat(dither):
    pixels = photo()
    pixels[20:40, 30:60] = [200, 0, 0]
    result = quantize.quantize(pixels, palette="#c80000,black,white,orange", dither=dither)
    assert (result.indices[20:40, 30:60] == 0).all()


@both_kinds
def test_lossless_stays_lossless_and_no_strength_is_no_dither(dither):
    assert quantize.quantize(RAMP, dither=dither).sse == 0
    assert (
        quantize.quantize(photo(), 6, dither=dither, dither_strength=0).to_bytes()
        == quantize.quantize(photo(), 6).to_bytes()
    )


def test_a_missing_hue_does_not_streak_into_what_follows():
    pixels = np.full((120, 64, 3), 128, np.uint8)
    pixels[:60] = [0, 0, 255]
    result = shown(quantize.quantize(pixels, palette="black,white,red", dither="floyd-steinberg"))
    assert result[61:69, :, :3].mean(axis=(0, 1)) == pytest.approx([128] * 3, abs=12)


def test_error_does_not_cross_transparent_pixels():
    def beyond_the_gap(grey):
        pixels = rgba(np.full((21, 30, 3), 100, np.uint8))
        pixels[:10, :, :3], pixels[10] = grey, 0
        return quantize.quantize(
            pixels, palette="black,white,transparent", dither="floyd-steinberg"
        ).indices[11:]

    assert np.array_equal(beyond_the_gap(60), beyond_the_gap(190))


@both_kinds
def test_still_pixels_of_an_animation_do_not_flicker(dither):
    frames = [photo() for _ in range(3)]
    for number, frame in enumerate(frames):
        frame[2:10, 10 * number : 10 * number + 8] = [10, 200, 90]
    first, *others = map(Image.fromarray, frames)
    first.save(file := io.BytesIO(), "PNG", save_all=True, append_images=others)
    result = quantize.quantize(file.getvalue(), 5, dither=dither)
    for number in (1, 2):
        still = (frames[number] == frames[number - 1]).all(axis=2)
        assert np.array_equal(result.frames[number][still], result.frames[number - 1][still])


def test_bands_of_a_tall_image_leave_no_seam():
    result = quantize.quantize(
        np.full((2048, 300), 20, np.uint8), palette="black,white", dither="floyd-steinberg"
    )
    assert result.indices[1022:1028].mean() == pytest.approx(20 / 255, rel=0.2)
