import base64
import io
import os
import shutil

import numpy as np
import pytest
from animations import durations, filmed, moving_parts, random_animation, sticker, written
from helpers import decoded, rgba
from hypothesis import given
from hypothesis import strategies as st

import quantize
from quantize.files.decode.any_image import read_picture
from quantize.files.formats import GIF, encode
from quantize.files.picture import Animation, IndexedPicture, Metadata

each_format = pytest.mark.parametrize("extension", ["gif", "png", "webp"])

_DECODE_FRAMES = """async ([data, type]) => {
    const bytes = Uint8Array.from(atob(data), c => c.charCodeAt(0));
    const decoder = new ImageDecoder({data: bytes, type, preferAnimation: true});
    await decoder.tracks.ready;
    await decoder.completed;
    const frames = [];
    for (let frameIndex = 0; frameIndex < decoder.tracks.selectedTrack.frameCount; frameIndex++) {
        const {image} = await decoder.decode({frameIndex});
        const {displayWidth: width, displayHeight: height} = image;
        const context = new OffscreenCanvas(width, height).getContext("2d");
        context.drawImage(image, 0, 0);
        frames.push(context.getImageData(0, 0, width, height).data.join());
        image.close();
    }
    return frames.join();
}"""


@pytest.fixture(scope="module")
def in_chromium(tmp_path_factory):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    blank = tmp_path_factory.mktemp("browser") / "blank.html"  # ImageDecoder wants a secure origin
    blank.write_text("")
    quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=quiet, chromium_sandbox=False, env=dict(os.environ)
        )
        page = browser.new_context(offline=True).new_page()
        page.goto(blank.as_uri())
        yield lambda file, extension: np.fromstring(
            page.evaluate(_DECODE_FRAMES, [base64.b64encode(file).decode(), f"image/{extension}"]),
            int,
            sep=",",
        )


def many_colors(k=256):
    levels = np.arange(k)
    return np.column_stack([levels, levels * 7 % 256, levels * 31 % 256, [255] * k]).astype(
        np.uint8
    )


def noise_with_moving_parts(k, count=12):
    frames = [np.random.default_rng(0).integers(0, k, (96, 96), np.uint8) for _ in range(count)]
    for number, frame in enumerate(frames):
        frame[:4, number : number + 4] = frame[-4:, -number - 5 : -number - 1] = 1
    return frames


@each_format
@given(st.integers(0, 9999), st.booleans())
def test_every_frame_decodes_to_its_pixels(extension, seed, may_reorder):
    frames, palette = random_animation(seed, extension)
    file = written(frames, palette, extension, may_reorder=may_reorder)
    assert np.array_equal(list(map(rgba, read_picture(file).frames)), palette[np.array(frames)])
    assert np.array_equal(decoded(io.BytesIO(file)), palette[np.array(frames)])


@each_format
def test_chromium_shows_our_pixels(in_chromium, extension):
    cases = [random_animation(seed, extension) for seed in range(24)]
    cases.append((noise_with_moving_parts(256, 3), many_colors()))
    for number, (frames, palette) in enumerate(cases):
        file = written(frames, palette, extension, may_reorder=number % 2 == 1)
        wanted = palette[np.array(frames)]
        shown = in_chromium(file, extension).reshape(wanted.shape)
        # A canvas holds colours multiplied by their alpha, which rounds translucent ones.
        tolerance = np.where(wanted[..., 3:] == 99, [2, 2, 2, 0], 0)
        assert (np.abs(shown - wanted) <= tolerance).all(), number


@pytest.mark.parametrize("k", [3, 40, 256])
def test_chromium_shows_a_gif_of_planned_codes(in_chromium, k):
    for frames in (filmed(moving_parts(3, (200, 120))), sticker()):
        result = quantize.quantize(frames, k, lossy=10, format="gif")
        wanted = rgba(result.palette.colors)[np.array(result.frames)]
        assert np.array_equal(in_chromium(result.to_bytes(), "gif").reshape(wanted.shape), wanted)


@each_format
@pytest.mark.parametrize("k", [2, 4, 16, 255, 256])
def test_what_stays_is_not_written_again(extension, k):
    frames, palette = noise_with_moving_parts(k), many_colors(k)
    file = written(frames, palette, extension)
    assert np.array_equal(decoded(io.BytesIO(file)), palette[np.array(frames)])
    assert len(file) < 3.2 * len(written(frames[:1], palette, extension))


@pytest.mark.parametrize("extension", ["gif", "png"])
def test_what_a_frame_covers_for_a_moment_is_restored(extension):
    scene = noise_with_moving_parts(200)[0]
    frames = [scene, np.zeros_like(scene)] * 3 + [scene]
    file = written(frames, many_colors(200), extension)
    assert len(file) < 1.2 * len(written(frames[:1], many_colors(200), extension))


@pytest.mark.parametrize("k", [2, 5, 256])
def test_lzw_goes_on_after_its_dictionary_is_full(k):
    rng = np.random.default_rng(k)
    repeating = np.tile(rng.integers(0, k, (3, 300), np.uint8), (100, 1))
    frames = [np.vstack([repeating, rng.integers(0, k, (200, 300), np.uint8)]) for _ in range(2)]
    file = written(frames, many_colors(k), "gif")
    assert np.array_equal(decoded(io.BytesIO(file)), many_colors(k)[np.array(frames)])


@pytest.mark.parametrize("extension", ["gif", "webp"])
@given(st.integers(0, 999))
def test_scenes_have_their_own_palettes(extension, seed):
    (early, first), (late, second) = (random_animation(n, extension) for n in (seed, seed + 3))
    file = written(early + late, first, extension, scenes={len(early): second}, may_reorder=True)
    wanted = [*first[np.array(early)], *second[np.array(late)]]
    assert np.array_equal(list(map(rgba, read_picture(file).frames)), wanted)


@given(st.lists(st.floats(1, 60), min_size=2, max_size=40))
def test_a_gif_keeps_its_total_time_in_delays_that_browsers_play(times):
    frames = [np.full((2, 2), number, np.uint8) for number in range(len(times))]
    picture = IndexedPicture(frames, many_colors(), Metadata(Animation(tuple(times), 0)))
    file, notes = encode(picture, GIF, "fast")
    delays = durations(file)
    assert min(delays) >= 20
    assert -5.01 <= sum(delays) - sum(times) < 25
    assert bool(notes) == (len(delays) < len(times))
    assert len(delays) == len(times) or min(times) < 20
    assert decoded(io.BytesIO(file))[-1][0, 0, 0] == len(times) - 1


def test_sixty_frames_a_second_become_fifty_in_a_gif_and_keep_their_time_elsewhere():
    result = quantize.quantize(moving_parts(60, (24, 24)), 8, fps=60)
    with pytest.warns(UserWarning, match="10 of the 60 frames were dropped"):
        assert durations(result.to_bytes("gif")) == [20] * 50
    assert sum(durations(result.to_bytes("webp"))) == 1000
    assert sum(durations(result.to_bytes("png"))) == pytest.approx(1000)
