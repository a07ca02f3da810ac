"""Small pictures that a score alone would let a quantizer ruin, drawn from a seed."""

from collections.abc import Callable

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from benchmarks.peers import Pixels

_OVERSAMPLING = 4
INKS = [(20, 20, 20), (0, 110, 20), (180, 30, 30), (20, 60, 200), (130, 30, 170)]


def _pixels(colors: NDArray[np.floating], opacity: NDArray[np.floating] | float = 1.0) -> Pixels:
    alpha = np.broadcast_to(np.multiply(opacity, 255), colors.shape[:2])
    pixels = np.dstack([colors, alpha]).clip(0, 255).round().astype(np.uint8)
    pixels[pixels[..., 3] == 0] = 0
    return pixels


def _ramp(
    height: int, width: int, start: tuple[int, ...], end: tuple[int, ...]
) -> NDArray[np.float64]:
    y, x = np.mgrid[:height, :width]
    return np.asarray(
        start + (x / width * 0.7 + y / height * 0.3)[..., None] * np.subtract(end, start)
    )


def logo() -> Pixels:
    """A ring and a word in two inks, with smooth edges on a transparent ground."""
    page = Image.new("RGBA", (320 * _OVERSAMPLING, 110 * _OVERSAMPLING))
    pen = ImageDraw.Draw(page)
    pen.ellipse((40, 50, 380, 390), outline=(250, 170, 30), width=50)
    pen.text((430, 90), "Harbour", (245, 245, 250), font_size=220)
    return np.asarray(page.reduce(_OVERSAMPLING))


def icon() -> Pixels:
    """A shaded ball of 48 pixels."""
    y, x = np.mgrid[:48, :48]
    light = np.exp(-((x - 17) ** 2 + (y - 15) ** 2) / 300)[..., None]
    return _pixels(
        (20, 70, 150) + light * (190, 165, 100), (22 - np.hypot(x - 23.5, y - 23.5)).clip(0, 1)
    )


def card() -> Pixels:
    """A white card that casts a soft shadow on a transparent ground."""
    shape = np.zeros((200, 280))
    shape[45:145, 50:230] = 1
    shadow = 0.5 * cv2.GaussianBlur(np.roll(shape, 9, axis=0), (0, 0), 13)
    return _pixels(np.dstack([250 * shape] * 3), np.maximum(shape, shadow))


def banner() -> Pixels:
    """A slow gradient behind a word."""
    page = Image.fromarray(_pixels(_ramp(130, 420, (30, 60, 140), (190, 70, 130))))
    ImageDraw.Draw(page).text((30, 40), "Spring sale", (255, 255, 255), font_size=44)
    return np.asarray(page)


def paper() -> Pixels:
    """A faint grain."""
    grain = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 5, (160, 200)), (0, 0), 0.6)
    return _pixels((236, 228, 208) + grain[..., None])


def listing() -> Pixels:
    """Lines of small text, most of it black and a few words in colour."""
    rng, page = np.random.default_rng(0), Image.new("RGBA", (420, 260), (250, 250, 250))
    pen, words = ImageDraw.Draw(page), ["import", "return", "total", "while", "margin", "(x, y)"]
    for line, place in np.ndindex(14, 7):
        ink = INKS[rng.choice(len(INKS), p=[0.8, 0.08, 0.06, 0.04, 0.02])]
        pen.text((10 + 57 * place, 8 + 17 * line), str(rng.choice(words)), ink, font_size=13)
    return np.asarray(page)


def pixel_art() -> Pixels:
    """Blocks of twelve colours."""
    rng = np.random.default_rng(0)
    blocks = rng.integers(256, size=(12, 3))[rng.integers(12, size=(16, 16))]
    return _pixels(blocks.repeat(4, axis=0).repeat(4, axis=1).astype(float))


DRAWINGS: dict[str, Callable[[], Pixels]] = {
    each.__name__: each for each in (logo, icon, card, banner, paper, listing, pixel_art)
}
