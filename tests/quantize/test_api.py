import io
import multiprocessing
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    IMAGES,
    decoded,
    distinct,
    listing,
    over_both,
    photo,
    rgba,
    save,
    shown,
    sprite,
    squared_distances,
    true_sse,
)
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import quantize
from ffkm_core.names import METHODS


@st.composite
def images(draw, alpha=False):
    """Small images whose colours may lie so close together that rounding makes twins."""
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    shape, spread = (
        (draw(st.integers(1, 24)), draw(st.integers(1, 24))),
        draw(st.sampled_from([1, 2, 4, 256])),
    )
    pixels = rng.integers(0, spread, (*shape, 3)) + rng.integers(0, 257 - spread)
    if alpha:
        levels = draw(
            st.sampled_from([[0, 255], [0, 1, 2, 254, 255], [250, 255], list(range(256))])
        )
        pixels = np.dstack([pixels, rng.choice(levels, shape)])
    return pixels.astype(np.uint8)


sizes = st.one_of(st.integers(1, 12), st.integers(1, 256))
spaces = st.sampled_from(["rgb", "oklab"])


@pytest.mark.parametrize("alpha", [False, True])
@pytest.mark.parametrize("method", ["ffkm", "lloyd", "td+oi"])
@given(st.data(), sizes, spaces)
def test_entries_are_as_many_as_can_be_all_different_and_all_used(alpha, method, source, k, space):
    pixels = source.draw(images(alpha))
    result = quantize.quantize(pixels, k, space=space, method=method)
    count = min(k, distinct(pixels))
    assert (
        len(result.palette)
        == distinct(result.palette.colors)
        == len(np.unique(result.indices))
        == count
    )
    assert result.palette.shares == pytest.approx(
        np.bincount(result.indices.ravel()) / result.indices.size
    )
    assert result.sse == pytest.approx(true_sse(pixels, shown(result)))
    if distinct(pixels) <= k:
        assert np.array_equal(shown(result), rgba(pixels))
        assert (result.sse, result.psnr) == (0, None)


@given(st.one_of(images(), images(alpha=True)), sizes)
def test_every_pixel_takes_the_nearest_entry_that_it_may(pixels, k):
    result = quantize.quantize(pixels, k)
    colors, listed = rgba(result.palette.colors), rgba(pixels).reshape(-1, 4)
    distances = squared_distances(over_both(listed), over_both(colors))
    if (colors[:, 3] == 255).any():
        distances[np.ix_(listed[:, 3] == 255, colors[:, 3] < 255)] = np.inf
    assert distances[np.arange(len(listed)), result.indices.ravel()] == pytest.approx(
        distances.min(axis=1), abs=1e-6
    )


@given(
    images(alpha=True),
    st.integers(2, 20),
    spaces,
    st.sampled_from(["none", "floyd-steinberg", "ordered"]),
)
def test_transparent_stays_transparent_and_opaque_stays_opaque(pixels, k, space, dither):
    result = quantize.quantize(pixels, k, space=space, dither=dither)
    before, after = pixels[..., 3], shown(result)[..., 3]
    assert (after[before == 0] == 0).all()
    assert (after[before == 255] == 255).all()
    assert result.sse == pytest.approx(true_sse(pixels, shown(result)))


def test_a_photo_is_mapped_exactly_at_256_colours():
    pixels = photo(size=(300, 200))
    result = quantize.quantize(pixels)
    nearest = squared_distances(pixels.reshape(-1, 3)[::7], result.palette.colors).min(axis=1)
    assert np.array_equal(
        ((pixels - shown(result)[..., :3].astype(int)) ** 2).sum(axis=2).ravel()[::7], nearest
    )
    assert result.mse == pytest.approx(((pixels - shown(result)[..., :3].astype(int)) ** 2).mean())
    assert result.psnr == pytest.approx(10 * np.log10(255**2 / result.mse))


def test_the_palace_beats_the_papers_best():
    assert quantize.quantize(IMAGES / "palace.jpg", 8).sse <= 2655.26


def test_hidden_colours_and_an_opaque_alpha_channel_change_nothing():
    assert (
        quantize.quantize(sprite(), 9).to_bytes() == quantize.quantize(rgba(sprite()), 9).to_bytes()
    )
    twins = [
        quantize.quantize(pixels, 9, resize="50%").to_bytes() for pixels in (photo(), rgba(photo()))
    ]
    assert twins[0] == twins[1]


def test_every_kind_of_source_gives_the_same():
    pixels = photo()
    path = save(pixels, "photo.png")
    sources = [
        np.asfortranarray(pixels),
        Image.fromarray(pixels),
        Image.open(path),
        path,
        str(path),
        path.read_bytes(),
    ]
    assert {quantize.quantize(source, 5).to_bytes() for source in sources} == {
        quantize.quantize(pixels, 5).to_bytes()
    }
    grey = pixels[..., 0]
    assert (
        quantize.quantize(grey, 5).to_bytes()
        == quantize.quantize(np.dstack([grey] * 3), 5).to_bytes()
    )


@pytest.mark.parametrize("method", [*METHODS, "BIC+bic", "rd+oi"])
def test_every_method_runs_on_images_with_pins_and_transparency(method):
    result = quantize.quantize(sprite(), 6, method=method, space="oklab", pin="#123456")
    assert {"#123456", "#00000000"} <= set(result.palette.hex)
    assert len(result.palette) == 6 or method in ("xmeans", "muhr", "lei")


@pytest.mark.parametrize(
    "options", [{"k": 8}, {"k": 64, "space": "oklab", "dither": "floyd-steinberg"}]
)
def test_the_thread_count_changes_no_byte(options):
    pixels = photo(size=(1100, 1100))
    assert (
        len(
            {
                quantize.quantize(pixels, jobs=jobs, effort="fast", **options).to_bytes()
                for jobs in (1, 2)
            }
        )
        == 1
    )


def large_result(_=None):
    return quantize.quantize(photo(size=(1500, 1000)), 16, resize="90%", effort="fast").to_bytes()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_and_forks_get_the_same_bytes():
    expected = large_result()
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(large_result, range(3))) == [expected] * 3
    child = multiprocessing.get_context("fork").Process(
        target=lambda: Path("child").write_bytes(large_result())
    )
    child.start()
    child.join(60)
    child.kill()
    assert Path("child").read_bytes() == expected


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.zeros((2, 2, 3)), {}, "uint8"),
        (np.zeros((2, 2, 5), np.uint8), {}, "shape"),
        (np.zeros((0, 2, 3), np.uint8), {}, "empty"),
        ("missing.png", {}, "missing.png: cannot read"),
        (photo(), {"k": 257}, "1 to 256"),
        (photo(), {"k": True}, "1 to 256"),
        (photo(), {"method": "magic"}, "unknown method"),
        (photo(), {"space": "hsv"}, "space must be"),
        (photo(), {"resize": "0x4"}, "resize must"),
        (photo(), {"resize": "9999x9999!", "max_pixels": 10**6}, "--max-pixels"),
        (photo(), {"dither_strength": 0.5}, "needs a dither"),
        (photo(), {"dither": "ordered", "dither_strength": 2}, "0 to 1"),
        (photo(), {"palette": "red,blurple"}, "'blurple' is not a colour"),
        (photo(), {"palette": "lost.gpl"}, "lost.gpl: cannot read"),
        (photo(), {"palette": "red", "pin": "blue"}, "pin cannot apply"),
        (photo(), {"palette": "red,blue", "k": 1}, "more than k=1"),
        (photo(), {"pin": ["red", "blue"], "k": 1}, "count toward k"),
        (sprite(), {"pin": ["red", "blue"], "k": 2}, "no entry for transparency"),
        (photo(), {"target_psnr": float("nan")}, "target-psnr"),
    ],
)
def test_bad_input_names_its_cause(image, options, message):
    with pytest.raises(quantize.QuantizeError, match=message):
        quantize.quantize(image, **options)


def test_a_misspelt_option_is_not_ignored():
    with pytest.raises(TypeError, match="'ditter'"):
        quantize.quantize(photo(), ditter="ordered")
    with pytest.raises(TypeError, match="'dither'"):
        quantize.extract_palette(photo(), dither="ordered")


def test_results_become_images_and_files():
    result = quantize.quantize(sprite(), 7)
    assert result.to_image().mode == "P"
    assert np.array_equal(rgba(result.to_image().convert("RGBA")), shown(result))
    result.save("out.webp")
    assert np.array_equal(decoded("out.webp")[0], shown(result))
    with pytest.warns(UserWarning, match="laid over white"):
        assert decoded(io.BytesIO(result.to_bytes("bmp")))[0][0, 0].tolist() == [255] * 4
    with pytest.raises(quantize.QuantizeError, match="lossy"):
        result.save("out.jpg")
    with pytest.raises(OSError, match="cannot write"):
        result.save("missing/out.png")
    assert listing() == ["out.webp"]
    assert "data:image/png" in result._repr_html_()
    assert all(value in result.palette._repr_html_() for value in result.palette.hex)


def test_an_extracted_palette_falls_by_share_and_ignores_transparent_pixels():
    pixels = np.array(
        [[[255, 255, 255, 255]] * 3 + [[255, 0, 0, 255]] + [[9, 9, 9, 0]] * 6], np.uint8
    )
    palette = quantize.extract_palette(pixels, 2)
    assert (palette.hex, palette.shares.tolist()) == (["#ffffff", "#ff0000"], [0.75, 0.25])
    with pytest.raises(quantize.QuantizeError, match="fully transparent"):
        quantize.extract_palette(pixels[:, 4:])
