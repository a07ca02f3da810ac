import numpy as np
import pytest
from helpers import photo, save, sprite

import quantize
from quantize.color.arrays import with_alpha
from quantize.perceptual.ssimulacra import score_of


def _score(pixels, result):
    return score_of(pixels, result.indices, with_alpha(result.palette.colors))


def _published(one, other):
    """The package is right from 256 pixels up, so it gets the pictures mirrored out.

    Unlike the reference, it also mirrors at two of the edges, which is worth up to a point.
    """
    reference = pytest.importorskip("ssimulacra2").compute_ssimulacra2
    lacking = [(0, max(0, 512 - side)) for side in one.shape[:2]] + [(0, 0)]
    one, other = (np.pad(each, lacking, "symmetric") for each in (one, other))
    return reference(save(one, "one.bmp"), save(other, "other.bmp"))


def _over(pixels, grey):
    opacity = pixels[..., 3:] / 255
    return np.rint(pixels[..., :3] * opacity + grey * (1 - opacity)).astype(np.uint8)


@pytest.mark.parametrize(
    ("size", "k", "dither"),
    [
        ((530, 270), 128, "none"),
        ((200, 131), 128, "floyd-steinberg"),
        ((48, 48), 16, "floyd-steinberg"),
        ((33, 9), 32, "none"),
    ],
)
def test_agrees_with_the_published_package_at_every_size(size, k, dither):
    pixels = photo(size=size)
    result = quantize.quantize(pixels, k, dither=dither)
    expected = _published(pixels, result.palette.colors[result.indices])
    assert _score(pixels, result) == pytest.approx(expected, abs=1.2)


@pytest.mark.parametrize("ink", [0, 255])
def test_transparency_is_scored_over_the_worse_ground(ink):
    pixels = np.full((48, 48, 4), ink, np.uint8)
    pixels[..., 3] = sprite()[..., 1]
    result = quantize.quantize(pixels, 12)
    shown = result.palette.colors[result.indices]
    scores = [_published(_over(pixels, grey), _over(shown, grey)) for grey in (25.5, 229.5)]
    assert max(scores) - min(scores) > 3
    assert _score(pixels, result) == pytest.approx(min(scores), abs=1)


def test_one_wrong_spot_on_a_flat_page_is_found_wherever_it_lies():
    palette = np.array([[200, 200, 200, 255], [150, 200, 200, 255]], np.uint8)
    page = np.full((512, 512, 3), 200, np.uint8)
    for top, left in [(93, 125), (256, 300)]:  # across the corner of four tiles, and inside one
        entries = np.zeros(page.shape[:2], np.uint8)
        entries[top : top + 6, left : left + 6] = 1
        expected = _published(page, palette[entries][..., :3])
        assert score_of(page, entries, palette) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("size", [(1, 1), (3, 40), (16, 16)])
def test_an_exact_copy_of_any_size_scores_100(size):
    pixels = photo(size=size)
    assert _score(pixels, quantize.quantize(pixels)) == 100
