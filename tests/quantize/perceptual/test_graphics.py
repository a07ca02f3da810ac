"""What `quality` must keep of icons, logos and text, by measures that are not the search's own."""

import numpy as np
import pytest
from helpers import IMAGES, decoded, rgba, shown

import quantize
from benchmarks import drawings, flaws


def at_quality(pixels, quality=80, **options):
    return shown(quantize.quantize(pixels, quality=quality, **options))


@pytest.mark.parametrize("name", drawings.DRAWINGS)
def test_edges_shading_and_grain_are_kept(name):
    original = drawings.DRAWINGS[name]()
    result = quantize.quantize(original, quality=80)
    assert result.score >= 80
    assert flaws.edges(original, shown(result)) <= 12
    assert flaws.bands(original, shown(result)) <= 1.5
    assert flaws.texture_lost(original, shown(result)) <= 0.3


@pytest.mark.parametrize(("name", "flaw"), [("logo", flaws.edges), ("card", flaws.bands)])
def test_the_limits_follow_the_quality(name, flaw):
    original = drawings.DRAWINGS[name]()
    assert flaw(original, at_quality(original, 93)) < flaw(original, at_quality(original, 50))


def test_small_text_keeps_its_colour():
    original = drawings.listing()
    result = at_quality(original)
    chroma = original[..., :3] - original[..., :3].mean(axis=2, keepdims=True)
    kept = result[..., :3] - result[..., :3].mean(axis=2, keepdims=True)
    for ink in drawings.INKS[1:]:
        hue = np.subtract(ink, np.mean(ink))
        is_inked = chroma @ hue > 0.98 * np.linalg.norm(chroma, axis=2) * np.linalg.norm(hue)
        assert (kept[is_inked] @ hue).sum() > 0.7 * (chroma[is_inked] @ hue).sum() > 0


@pytest.mark.parametrize("extension", [".png", ".gif", ".bmp"])
def test_an_exact_result_wins_where_a_loss_saves_nothing(extension):
    original = drawings.pixel_art()
    result = quantize.quantize(original, quality=80, format=extension)
    assert (shown(result) == original).all()
    assert result.score == 100


def test_a_pin_that_is_in_the_picture_takes_no_room():
    original = drawings.pixel_art()
    colors = np.unique(original.reshape(-1, 4), axis=0)
    result = quantize.quantize(original, len(colors), quality=80, pin=[tuple(colors[-1][:3])])
    assert (shown(result) == original).all()


def test_no_bytes_are_spent_on_a_flaw_that_the_colours_cannot_mend():
    original = drawings.banner()
    result = quantize.quantize(original, 12, quality=65)
    best = quantize.quantize(original, 12, lossy=0)
    assert flaws.bands(original, shown(best)) > 1.7
    assert result.score >= 65
    assert len(result.to_bytes()) < 0.8 * len(best.to_bytes())


def test_text_takes_no_more_bytes_than_any_plain_palette_that_looks_as_good():
    original = drawings.listing()
    result = quantize.quantize(original, quality=85)
    plain = quantize.quantize(original, 64, space="oklab")
    assert len(result.to_bytes()) < 0.9 * len(plain.to_bytes())
    assert len(result.palette) < 64


@pytest.mark.parametrize("name", ["logo", "listing", "banner"])
def test_a_size_is_met_with_pins_kept(name):
    original = drawings.DRAWINGS[name]()
    size = len(quantize.quantize(original, quality=85).to_bytes())
    result = quantize.quantize(original, max_size=size, pin=["#00ff7f"])
    assert len(result.to_bytes()) <= size
    assert result.score > 78
    assert "#00ff7f" in result.palette.hex


@pytest.mark.parametrize("seed", range(12))
def test_any_small_picture_reaches_the_quality_or_says_so(seed):
    rng = np.random.default_rng(seed)
    height, width = rng.integers(1, 40, 2)
    colors = rng.integers(256, size=(rng.choice([1, 2, 5, 40, 600]), 4), dtype=np.uint8)
    colors[:, 3] = rng.choice([[255], [0, 255], [0, 90, 255]][seed % 3], len(colors))
    original, k = colors[rng.integers(len(colors), size=(height, width))], rng.choice([2, 7, 256])
    result = quantize.quantize(rgba(original), int(k), quality=80)
    assert len(result.palette) <= k
    assert result.score >= 80 or "was not reached" in result.notes[0]
    assert (shown(result)[original[..., 3] == 0, 3] == 0).all()


@pytest.mark.parametrize("name", ["coffee.png", "palace.jpg"])
def test_a_lossy_photo_has_no_streaks(name):
    original = decoded(IMAGES / name)[0]
    assert 0.8 < flaws.streaks(original, shown(quantize.quantize(original, lossy=60))) < 1.2
