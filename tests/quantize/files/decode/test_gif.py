"""Random GIFs, against the standard applied pixel by pixel, and against Chromium."""

import shutil
import struct
import tracemalloc
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from helpers import rgba
from PIL import Image

from quantize import QuantizeError
from quantize.files.decode.any_image import read_picture

WIDTH, HEIGHT = 7, 10
COLORS = np.arange(48, dtype=np.uint8).reshape(16, 3) * 5


class Part(NamedTuple):
    entries: np.ndarray
    left: int = 0
    top: int = 0
    disposal: int = 0
    key: int | None = None
    colors: np.ndarray | None = None
    interlaced: bool = False
    delay: int = 5


def gif(parts, size=(WIDTH, HEIGHT)):
    file = b"GIF89a" + struct.pack("<HHBBB", *size, 0x83, 3, 0) + COLORS.tobytes()
    for part in parts:
        entries, flags = part.entries, part.disposal << 2 | (part.key is not None)
        file += b"!\xf9\4" + struct.pack("<BHBx", flags, part.delay, part.key or 0)
        flags = 0x83 * (part.colors is not None) | 0x40 * part.interlaced
        file += b"," + struct.pack("<4HB", part.left, part.top, *entries.shape[::-1], flags)
        file += b"" if part.colors is None else part.colors.tobytes()
        if part.interlaced:
            entries = np.vstack([entries[::8], entries[4::8], entries[2::4], entries[1::2]])
        # With seven-bit entries and no more than 126 of them, each code is one byte.
        codes = b"\x80" + entries.astype(np.uint8).tobytes() + b"\x81"
        file += b"\7" + bytes([len(codes)]) + codes + b"\0"
    return file + b";"


def random_parts(seed):
    rng, parts = np.random.default_rng(seed), []
    for _ in range(rng.integers(2, 7)):
        left, top = (0, 0) if rng.random() < 0.4 else rng.integers(0, 5, 2)
        shape = np.array([HEIGHT - top, WIDTH - left])
        if rng.random() < 0.6:
            shape = rng.integers(1, shape + (3 if parts else 1))  # later ones may jut out
        key = rng.integers(4) if rng.random() < 0.5 else None
        colors = rng.integers(0, 256, (16, 3), np.uint8) if rng.random() < 0.3 else None
        entries, disposal = rng.integers(0, 4, shape), rng.integers(4)
        parts.append(Part(entries, left, top, disposal, key, colors, rng.random() < 0.3))
    return parts


def by_the_standard(parts):
    canvas = np.zeros((HEIGHT + 9, WIDTH + 9, 4), np.uint8)
    for part in parts:
        after = canvas.copy()
        for (y, x), entry in np.ndenumerate(part.entries):
            at = part.top + y, part.left + x
            if entry != part.key:
                canvas[at] = (*(COLORS if part.colors is None else part.colors)[entry], 255)
            if part.disposal != 3:
                after[at] = 0 if part.disposal == 2 else canvas[at]
        yield canvas[:HEIGHT, :WIDTH]
        canvas = after


def ours(source):
    return [rgba(frame) for frame in read_picture(source).frames]


def test_frames_are_composed_by_the_standard_from_a_file_or_a_pillow_image():
    for seed in range(150):
        Path("a.gif").write_bytes(gif(parts := random_parts(seed)))
        expected = list(by_the_standard(parts))
        assert np.array_equal(ours("a.gif"), expected), seed
        with Image.open("a.gif") as image:
            assert np.array_equal(ours(image), expected), seed


def test_frames_are_composed_as_chromium_composes_them():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    script = """async ([bytes, count]) => {
        const decoder = new ImageDecoder({data: new Uint8Array(bytes), type: "image/gif"});
        const frames = [];
        for (let frameIndex = 0; frameIndex < count; frameIndex++) {
            const {image} = await decoder.decode({frameIndex});
            const size = [image.displayWidth, image.displayHeight];
            const context = new OffscreenCanvas(...size).getContext("2d");
            context.drawImage(image, 0, 0);
            frames.push(context.getImageData(0, 0, ...size).data.join());
        }
        return frames;
    }"""
    files = [gif(random_parts(seed)) for seed in range(60)]
    files.append(gif([Part(np.ones((4, 5)), 1, 2), Part(np.zeros((1, 1)))], size=(3, 3)))
    Path("blank.html").touch()
    with sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        page = browser.new_page(offline=True)
        page.goto(Path("blank.html").absolute().as_uri())
        for number, file in enumerate(files):
            frames = [",".join(map(str, frame.ravel())) for frame in ours(file)]
            assert frames == page.evaluate(script, [list(file), len(frames)]), number


def test_a_cut_between_frames_is_noted_and_one_within_a_frame_is_refused():
    parts = random_parts(0)
    cut = gif(parts[:1])[:-1]
    assert not read_picture(gif(parts)).notes
    assert "cut short" in read_picture(cut).notes[0]
    for length in range(len(cut) + 1, len(gif(parts[:2])) - 1):
        if length != len(cut) + 8:  # after the next frame's timing, which is between frames too
            with pytest.raises(QuantizeError, match="damaged or truncated"):
                read_picture(gif(parts)[:length])


def test_a_later_frame_that_is_larger_than_the_image_is_cut_off():
    file = gif([Part(np.zeros((1, 1))), Part(np.ones((9, 9)))], size=(1, 1))
    assert np.array_equal(ours(file), rgba(COLORS[:2].reshape(2, 1, 1, 3)))
    small, huge = (struct.pack("<4H", 0, 0, side, side) for side in (9, 22_000))
    with pytest.raises(QuantizeError, match="not supported: a GIF with a frame"):
        read_picture(file.replace(small, huge))


def test_delays_are_those_that_a_browser_plays():
    file = gif([Part(np.zeros((1, 1)), delay=delay) for delay in (0, 1, 2)])
    assert read_picture(file).metadata.animation.durations == (0, 100, 20)


@pytest.mark.parametrize("screen", [(22_000, 22_000), (1, 1)])
def test_a_declared_size_is_refused_before_it_is_allocated(screen):
    small, huge = (struct.pack("<4H", 0, 0, side, side) for side in (1, 22_000))
    file = gif([Part(np.zeros((1, 1)), disposal=2)], screen)
    read_picture(gif(random_parts(0)))  # for the imports
    tracemalloc.start()
    with pytest.raises(QuantizeError, match="484,000,000 pixels"):
        read_picture(file.replace(b"," + small, b"," + huge))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
