import io

import numpy as np
import pytest
from helpers import IMAGES, decoded, rgba, shown
from PIL import Image

import quantize
from quantize.files.encode.png_pixels import compress_pixels, compress_still


def grey_photo(name):
    with Image.open(IMAGES / name) as image:
        image.convert("L").save(file := io.BytesIO(), "png")
    return file.getvalue()


@pytest.mark.parametrize("name", ["coffee.png", "palace.jpg"])
def test_a_grey_photo_does_not_grow(name):
    original = grey_photo(name)
    written = quantize.quantize(original).to_bytes()
    assert len(written) <= 1.02 * len(original)
    assert np.array_equal(decoded(io.BytesIO(written)), decoded(io.BytesIO(original)))


def test_a_given_palette_keeps_its_order():
    greys = np.random.default_rng(0).permutation(256).repeat(3).reshape(-1, 3).astype(np.uint8)
    result = quantize.quantize(grey_photo("coffee.png"), palette=greys)
    with Image.open(io.BytesIO(result.to_bytes())) as image:
        assert image.getpalette() == greys.ravel().tolist()
        assert np.array_equal(image, result.indices)


@pytest.mark.parametrize("shape", [(1, 200), (200, 1), (3, 90), (64, 64)])
def test_ramps_with_alpha_survive_the_filters(shape):
    steps = np.random.default_rng(0).integers(-2, 4, shape)
    levels = (steps.cumsum(axis=0) + steps.cumsum(axis=1)).astype(np.uint8)
    pixels = np.dstack([levels, levels, levels, np.where(levels < 20, levels, 255)])
    result = quantize.quantize(pixels.astype(np.uint8))
    assert np.array_equal(shown(result), rgba(pixels))
    assert np.array_equal(decoded(io.BytesIO(result.to_bytes()))[0], shown(result))


def test_a_few_quiet_rows_do_not_decide_for_a_page_of_text():
    random = np.random.default_rng(0)
    page = np.tile(random.integers(0, 24, 60).repeat(10), (360, 1)).astype(np.uint8)
    glyphs = random.integers(0, 24, (6, 12, 10))
    for top in range(4, 360, 60):
        page[top : top + 12] = np.hstack(glyphs[random.integers(0, 6, 60)])
    palette = np.column_stack([np.arange(32).repeat(3).reshape(-1, 3) * 8, np.full(32, 255)])
    stream = compress_still(page, palette.astype(np.uint8), "normal", may_reorder=True)[2]
    assert len(stream) <= len(compress_pixels(page, 8, 10))
