import io
import pickle

import numpy as np
import pytest
from animations import durations, filmed, moving_parts, random_animation, sticker
from helpers import decoded, photo, rgba
from hypothesis import given, settings
from hypothesis import strategies as st

import quantize
from quantize.files.formats import GIF, encode
from quantize.files.picture import IndexedPicture
from quantize.perceptual.pixels import for_lzw as lzw

each_format = pytest.mark.parametrize("extension", ["gif", "png", "webp"])


def shown(result):
    return np.array(
        [rgba(result.palette_of(n).colors[each]) for n, each in enumerate(result.frames)]
    )


def errors(result, frames):
    return shown(result)[..., :3].astype(float) - np.array(frames)


def assert_file_shows_result(result, extension=None):
    file = result.to_bytes(extension)
    # Each frame of these results lasts 100 ms, and the file joins equal ones.
    repeats = [round(each / 100) for each in durations(file)] if result.durations else 1
    np.testing.assert_array_equal(np.repeat(decoded(io.BytesIO(file)), repeats, 0), shown(result))


@each_format
@pytest.mark.parametrize("k", [2, 5, 64, 256])
@pytest.mark.parametrize("frames", [filmed(moving_parts(4)), sticker()], ids=["film", "sticker"])
def test_the_file_shows_the_result(frames, k, extension):
    assert_file_shows_result(quantize.quantize(frames, k, lossy=40, format=extension))


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([0, 10, 100]), st.booleans())
def test_planned_codes_spell_the_frames(seed, lossy, is_given):
    """Noise in the colours keeps the lossless writer from standing in."""
    entries, palette = random_animation(seed, "gif", (20, 23))
    frames = palette[np.array(entries)]
    frames[..., :3] ^= np.random.default_rng(seed).integers(0, 8, (20, 23, 3), np.uint8)
    options = {"palette": palette} if is_given else {"k": 9}
    result = quantize.quantize(frames, lossy=lossy, format="gif", **options)
    assert_file_shows_result(result)
    if (shown(result)[..., 3] == 0).any():
        np.testing.assert_array_equal(shown(result)[..., 3], frames[..., 3])


def test_a_large_frame_fills_the_dictionary_in_every_band_on_any_number_of_threads():
    frames = filmed([photo(size=(400, 300)), photo("astronaut.png", (400, 300))] * 2)
    one, two = (quantize.quantize(frames, 200, lossy=5, format="gif", jobs=n) for n in (1, 2))
    assert_file_shows_result(one)
    assert one.to_bytes() == two.to_bytes() == pickle.loads(pickle.dumps(one)).to_bytes()


def test_planned_codes_beat_the_compressor_on_a_still():
    result = quantize.quantize(photo(size=(200, 150)), lossy=50, format="gif")
    assert_file_shows_result(result)
    unplanned = IndexedPicture((result.indices,), rgba(result.palette.colors))
    assert len(result.to_bytes()) < len(encode(unplanned, GIF, "normal")[0])


def test_frames_that_have_codes_cannot_be_changed_behind_them():
    result = quantize.quantize(photo(), lossy=50, format="gif")
    with pytest.raises(ValueError, match="read-only"):
        result.indices[0, 0] = 1


@each_format
@pytest.mark.parametrize("lossy", [0, 60])
def test_a_pixel_that_does_not_change_does_not_flicker(lossy, extension):
    frames = np.array(moving_parts())
    pixels = shown(quantize.quantize(frames, 16, lossy=lossy, format=extension))
    is_still = (frames[1:] == frames[:-1]).all(axis=3)
    np.testing.assert_array_equal(pixels[1:][is_still], pixels[:-1][is_still])


@each_format
def test_noise_is_not_drawn(extension):
    frames = filmed([photo()] * 12)
    result = quantize.quantize(frames, dither="perceptual", format=extension)
    assert (np.diff(result.frames, axis=0) != 0).mean() < 0.03
    dithered = quantize.quantize(frames, dither="floyd-steinberg", format=extension)
    assert len(result.to_bytes()) < 0.4 * len(dithered.to_bytes())


@each_format
def test_a_faint_thing_leaves_no_trail(extension):
    frames = np.array([photo()] * 24) // 2
    for number, frame in enumerate(frames[:20]):
        frame[24:40, 4 * number : 4 * number + 16] += 10
    last = errors(quantize.quantize(filmed(frames), lossy=40, format=extension), frames)[-1]
    assert abs(last[24:40].mean()) < 0.5


@each_format
@pytest.mark.parametrize("scene", [photo(), np.full((64, 96, 3), 200)], ids=["photo", "flat"])
def test_a_slow_fade_does_not_stick(scene, extension):
    frames = [(scene * (1 - number / 200)).round().astype(np.uint8) for number in range(60)]
    found = errors(quantize.quantize(frames, 128, lossy=40, format=extension), frames)
    assert np.abs(found.mean(axis=(1, 2, 3))).max() < 2.5  # of a fade by 30 or more


@each_format
def test_more_loss_gives_fewer_bytes(extension):
    frames = filmed(np.roll(photo(), number, axis=1) for number in range(6))
    results = [quantize.quantize(frames, lossy=each, format=extension) for each in (0, 30, 60)]
    sizes = [len(result.to_bytes()) for result in results]
    assert sizes[0] > 1.1 * sizes[1] > 1.1**2 * sizes[2]


@each_format
def test_quality_and_size_are_met(extension):
    frames = filmed(np.roll(photo(), number, axis=1) for number in range(4))
    score = quantize.quantize(frames, quality=65, format=extension).score
    assert 65 <= score < 68  # the search settles within 6% of 101 − score
    file = quantize.quantize(frames, max_size=9000, format=extension).to_bytes()
    assert 8000 < len(file) <= 9000


@each_format
def test_loss_never_makes_a_drawing_larger(extension):
    entries, palette = random_animation(3, extension, (40, 40))
    frames = palette[np.array(entries)]
    exact, lossy = (quantize.quantize(frames, lossy=each, format=extension) for each in (0, 5))
    np.testing.assert_array_equal(shown(exact), frames)
    assert len(lossy.to_bytes()) <= len(exact.to_bytes())


def test_a_sparse_palette_keeps_the_tone():
    frames = [np.full((64, 64, 3), level, np.uint8) for level in (188, 137, 188)]
    result = quantize.quantize(frames, palette="black,white", dither="perceptual", format="gif")
    assert np.mean(result.frames, axis=(1, 2)) == pytest.approx([0.5, 0.25, 0.5], abs=0.03)


def two_scenes():
    first = photo(size=(200, 130))
    return [first] * 4 + [first[::-1, :, ::-1]] * 3


def test_scenes_get_a_palette_each_and_look_better_for_it():
    frames = two_scenes()
    result, single = (quantize.quantize(frames, k, lossy=10, format="gif") for k in (256, 255))
    assert [result.palette_of(n) is result.palette for n in range(7)] == [True] * 4 + [False] * 3
    assert single.palette_of(-1) is single.palette
    assert "2 scenes" in result.notes[0] and not single.notes
    assert_file_shows_result(result)
    assert result.sse == pytest.approx((errors(result, frames) ** 2).sum() / 255**2)
    assert result.sse < 0.8 * single.sse
    np.testing.assert_array_equal(result.to_image(-1).convert("RGBA"), shown(result)[-1])
    assert_file_shows_result(result, "webp")
    assert "data:image/gif" in result._repr_html_()
    for extension in ("png", "tiff"):
        with pytest.raises(quantize.QuantizeError, match="each scene"):
            result.to_bytes(extension)


def test_scenes_keep_pins_and_meet_a_size():
    result = quantize.quantize(two_scenes(), pin="#12ef34", max_size="35kB", format="gif")
    assert result.palette_of(-1) is not result.palette
    assert all("#12ef34" in result.palette_of(n).hex for n in (0, -1))
    assert 32_000 < len(result.to_bytes()) <= 35_000


def test_a_cut_to_the_same_colours_is_no_new_scene():
    first = photo(size=(200, 130))
    assert not quantize.quantize([first] * 4 + [first[::-1]] * 3, lossy=10, format="gif").notes


@each_format
@pytest.mark.parametrize("shape", [(1, 1), (1, 70), (70, 1), (2, 3)])
@pytest.mark.parametrize("k", [2, 4])
def test_tiny_frames_and_palettes(shape, k, extension):
    frames = list(np.random.default_rng(k).integers(0, 256, (4, *shape, 3), np.uint8))
    assert_file_shows_result(quantize.quantize(frames, k, lossy=30, format=extension))
    frames[2] = np.zeros((*shape, 4), np.uint8)
    result = quantize.quantize(frames, k, lossy=30, format=extension)
    assert_file_shows_result(result)
    assert [each[..., 3].max() for each in shown(result)] == [255, 255, 0, 255]


def test_a_still_gif_has_few_dots_of_another_hue(monkeypatch):
    face = photo("astronaut.png", (160, 160))

    def speckle():
        error = errors(quantize.quantize(face, 64, lossy=60, format="gif"), [face])
        return np.percentile(np.ptp(error, axis=-1), 99)

    usual = speckle()
    monkeypatch.setattr(lzw, "_SPECKLE_WEIGHT", 0)
    assert usual < 0.95 * speckle()


def test_codes_are_dropped_if_an_entry_turns_transparent():
    result = quantize.quantize(photo(), 4, lossy=30, format="gif")
    colors = rgba(result.palette.colors)
    colors[0, 3] = 9
    file, _ = encode(IndexedPicture(result.frames, colors), GIF, "normal")
    np.testing.assert_array_equal(decoded(io.BytesIO(file))[0][..., 3] == 0, result.indices == 0)


@pytest.mark.parametrize(("k", "count", "cut"), [(256, 40, True), (32, 300, False)])
def test_a_mark_that_shows_for_two_frames_keeps_its_color(k, count, cut):
    scene = photo(size=(200, 130))
    frames = np.array([scene] * count + [photo("astronaut.png", (200, 130))[..., ::-1]] * 20 * cut)
    frames[1:3, 20:28, 30:38] = np.linspace((80, 140, 90), (100, 160, 110), 8)
    result = quantize.quantize(frames, k, lossy=30, format="gif")
    assert (result.palette_of(-1) is not result.palette) == cut
    marks = result.palette.colors[np.array(result.frames[1:3])[:, 20:28, 30:38]]
    assert np.abs(marks.mean(axis=(1, 2)) - (90, 150, 100)).max() < 12


@each_format
def test_a_held_frame_is_drawn_as_carefully_as_a_run_of_equal_ones(extension):
    frames = [np.roll(photo(), 9 * number, axis=1) for number in range(4)]
    passing, held, run = (
        quantize.quantize(given, 64, lossy=60, pause=pause, format=extension)
        for given, pause in ((frames, 0), (frames, 1), (frames + frames[-1:] * 10, 0))
    )
    passing, held, run = (
        np.std(shown(each)[-1, ..., :3] - 1.0 * frames[-1]) for each in (passing, held, run)
    )
    assert held < 0.95 * passing and held == pytest.approx(run, rel=0.05)
