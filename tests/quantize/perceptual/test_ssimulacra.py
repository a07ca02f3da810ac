import numpy as np
import pytest
from helpers import photo, save, sprite

import quantize
from quantize.color.alpha import lay_over
from quantize.color.arrays import with_alpha
from quantize.perceptual.ssimulacra import differences


def _score(pixels, result):
    return differences(pixels, result.indices, with_alpha(result.palette.colors)).score()


def _published(one, other):
    reference = pytest.importorskip("ssimulacra2").compute_ssimulacra2
    return reference(save(one, "one.bmp"), save(other, "other.bmp"))


@pytest.mark.parametrize("size", [(300, 270), (101, 77), (33, 9)])
@pytest.mark.parametrize(("k", "dither"), [(16, "none"), (128, "floyd-steinberg")])
def test_agrees_with_the_published_package(size, k, dither):
    pixels = photo(size=size)
    result = quantize.quantize(pixels, k, dither=dither)
    expected = _published(pixels, result.palette.colors[result.indices])
    assert _score(pixels, result) == pytest.approx(expected, abs=0.05)


def test_transparency_is_scored_over_black_and_over_white():
    pixels = sprite()
    result = quantize.quantize(pixels, 32)
    shown = result.palette.colors[result.indices]
    expected = np.mean(
        [_published(lay_over(pixels, on), lay_over(shown, on)) for on in ([0] * 3, [255] * 3)]
    )
    assert _score(pixels, result) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("size", [(1, 1), (3, 40), (16, 16)])
def test_an_exact_copy_of_any_size_scores_100(size):
    pixels = photo(size=size)
    assert _score(pixels, quantize.quantize(pixels)) == pytest.approx(100, abs=0.01)
