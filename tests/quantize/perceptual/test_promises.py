"""What must hold although an average would not notice."""

import numpy as np
import pytest
from helpers import IMAGES, data, decoded, photo, rgba, shown
from PIL import Image, ImageDraw

import quantize
from quantize.color.grid import snap
from quantize.color.histogram import count_pixels
from quantize.perceptual.flats import flat_blocks
from quantize.perceptual.kernels.flats import MIXED
from quantize.perceptual.ssimulacra import score_of

PHOTO = photo(size=(192, 128))
PERCEPTUAL = {"dither": "perceptual"}


def score(original, result):
    histogram, (places,) = count_pixels([np.ascontiguousarray(result)])
    return score_of(original, places.astype(np.uint8), histogram.colors)


def on_canvas(pixels, ground, side=640):
    canvas = np.full((side, side, 4), ground, np.uint8)
    area = np.s_[101 : 101 + len(pixels), 203 : 203 + pixels.shape[1]]
    canvas[area] = rgba(pixels)
    return canvas, area


def street_map(size=(900, 600)):
    """Fields, roads and smooth lettering on a flat ground, with one small red mark."""
    rng, page = np.random.default_rng(0), Image.new("RGB", size, (242, 239, 233))
    pen = ImageDraw.Draw(page)
    for fill in [(170, 211, 223), (205, 235, 176), (217, 208, 201), (224, 223, 223)] * 6:
        corners = rng.integers(size) + rng.integers(-90, 90, (5, 2))
        pen.polygon(corners.ravel().tolist(), fill)
    for ink in [(255, 255, 255), (247, 250, 191), (150, 150, 150)] * 25:
        pen.line(rng.integers(size, size=(2, 2)).ravel().tolist(), ink, 2)
    for place in rng.integers(size, size=(45, 2)).tolist():
        pen.text(place, "Mill Lane", (50, 50, 50), font_size=13)
    pen.rectangle((440, 290, 451, 301), (220, 30, 30))
    return rgba(page)


def mean_error(original, result, where):
    return np.abs(result[where].mean(axis=0) - rgba(original)[where].mean(axis=0)).max()


@pytest.mark.parametrize("ground", [255, 0], ids=["white", "transparent"])
@pytest.mark.parametrize("quality", [60, 80])
def test_a_large_canvas_does_not_carry_the_quality(ground, quality):
    canvas, area = on_canvas(PHOTO, ground)
    result = shown(quantize.quantize(canvas, quality=quality))
    assert score(PHOTO, result[area]) >= quality - 2
    result[area] = ground
    assert (result == ground).all()


def test_a_target_in_decibels_tells_of_a_canvas():
    notes = quantize.quantize(on_canvas(PHOTO, 255)[0], target_psnr=38).notes
    assert "background of 94% of the pixels carries the average" in notes[0]
    assert not quantize.quantize(PHOTO, target_psnr=30).notes


@pytest.mark.parametrize("options", [{"quality": 70}, {"k": 16, **PERCEPTUAL}])
def test_a_map_keeps_its_mark_and_its_ground(options):
    original = street_map()
    result = shown(quantize.quantize(original, **options))
    is_red = original[..., 0] > original[..., 1].astype(int) + 120
    assert is_red.any()
    assert np.abs(result[is_red].astype(int) - original[is_red]).max() <= 16
    histogram, _ = count_pixels([original])
    is_ground = (original == histogram.colors[histogram.counts.argmax()]).all(axis=2)
    assert np.array_equal(result[is_ground], original[is_ground])


@pytest.mark.parametrize("options", [{"quality": 50}, {"quality": 70}, {"k": 8, **PERCEPTUAL}])
def test_a_pen_mark_on_a_scan_keeps_its_colour(options):
    page = Image.new("RGB", (600, 500), (238, 232, 218))
    pen = ImageDraw.Draw(page)
    for top in range(10, 490, 14):
        pen.text((12, top), "The quick brown fox jumps over the lazy dog. " * 3, fill=(40, 38, 42))
    pen.line([(300, 200), (312, 214), (335, 185)], (30, 60, 190), 2)
    is_mark = (np.array(page) == (30, 60, 190)).all(axis=2)
    shade = np.linspace(0.85, 1, 600)[:, None] * np.array(page)
    scan = np.random.default_rng(0).normal(shade, 2).clip(0, 255).astype(np.uint8)
    assert mean_error(scan, shown(quantize.quantize(scan, **options)), is_mark) <= 25


@pytest.mark.parametrize(
    "options", [{"k": 16, **PERCEPTUAL}, {"k": 16, "lossy": 100}, {"quality": 40}]
)
def test_large_areas_of_one_colour_stay_exactly(options):
    colors = [(255, 255, 255), (250, 250, 250), (0, 87, 184), (200, 120, 60), (0, 0, 0)]
    bars = np.array(colors, np.uint8).repeat(40, axis=0)[:, None].repeat(192, axis=1)
    result = shown(quantize.quantize(np.vstack([bars, PHOTO]), **options))
    assert np.array_equal(result[: len(bars)], rgba(bars))


@pytest.mark.parametrize(("level", "share"), [(64, 0.051), (128, 0.216), (192, 0.527)])
@pytest.mark.parametrize("extension", ["png", "gif"])
def test_black_and_white_mix_in_linear_light(level, share, extension):
    grey = np.full((128, 128, 3), level, np.uint8)
    result = quantize.quantize(grey, palette=["black", "white"], format=extension, **PERCEPTUAL)
    assert result.indices.mean() == pytest.approx(share, abs=0.015)


def test_colours_on_a_grey_palette_keep_their_luminance():
    red = np.full((128, 128, 3), (255, 0, 0), np.uint8)
    result = quantize.quantize(red, palette=["black", "white"], **PERCEPTUAL)
    assert result.indices.mean() == pytest.approx(0.2126, abs=0.015)


@pytest.mark.parametrize("bits", ["565", "222"])
@pytest.mark.parametrize("options", [PERCEPTUAL, {"quality": 50}])
def test_entries_stay_on_a_screens_grid(bits, options):
    canvas, _ = on_canvas(PHOTO, (250, 250, 250, 255), side=400)
    colors = rgba(quantize.quantize(canvas, 32, channel_bits=bits, **options).palette.colors)
    assert np.array_equal(snap(colors, tuple(map(int, bits))), colors)


@pytest.mark.parametrize(("k", "most_cast", "most_dots"), [(32, 8, 0.005), (16, 15, 0.03)])
def test_a_face_stays_skin_coloured(k, most_cast, most_dots):
    (original,) = decoded(IMAGES / "astronaut.png")
    result = shown(quantize.quantize(original, k, **PERCEPTUAL))
    cheeks = np.zeros(original.shape[:2], bool)
    cheeks[112:132, 192:212] = cheeks[114:134, 238:256] = True
    assert mean_error(original, result, cheeks) <= most_cast  # grey would be 30 away
    redness = [each[cheeks][:, 0].astype(int) - each[cheeks][:, 1] for each in (original, result)]
    assert np.mean(redness[1] - redness[0] > 35) <= most_dots


def test_a_black_shadow_gains_no_tint():
    shadow = np.zeros((64, 192, 4), np.uint8)
    shadow[..., 3] = np.linspace(1, 90, 192)
    result = shown(quantize.quantize(np.vstack([shadow, rgba(PHOTO)]), 64, **PERCEPTUAL))[:64]
    assert np.mean(np.ptp(result[..., :3], axis=2) * (result[..., 3] / 255)) < 0.1


@pytest.mark.parametrize("options", [{"quality": 70}, {"k": 32, **PERCEPTUAL}])
def test_a_terminals_swatches_keep_their_colours(options):
    (screen,) = decoded(data("screens", "gb82_terminal.png"))
    screen = screen[500:, :1400].copy()
    blocks, result = flat_blocks(screen), shown(quantize.quantize(screen, **options))
    colors, counts = np.unique(blocks[blocks != MIXED], return_counts=True)
    assert (counts >= 8).sum() >= 14
    for color in colors[counts >= 8]:
        assert mean_error(screen, result, screen.view("<u4")[..., 0] == color) <= 3
