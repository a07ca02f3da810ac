"""Colours as text."""

import re
from collections.abc import Iterable

from quantize.color.arrays import OPAQUE

Rgba = tuple[int, int, int, int]

_LEVEL = re.compile(r"0|[1-9][0-9]{0,2}")
_LIKE_A_LEVEL = re.compile(r"[0-2]?[0-9]{1,2}")  # also one that is padded, or a little too high
_SHORT_GREY = re.compile(r"([0-9])\1\1")


def to_hex(color: Iterable[int]) -> str:
    """Return #rrggbb, or #rrggbbaa if the colour is not opaque."""
    channels = bytes(map(int, color))
    return "#" + (channels[:3] if channels[3:] == bytes([OPAQUE]) else channels).hex()


def parse_color(text: str) -> Rgba | None:
    """Read a hex value, with or without #, or a CSS name or function. None if it is neither."""
    from PIL import ImageColor

    text = text.strip().lower()
    if text == "transparent":
        return (0, 0, 0, 0)
    if re.fullmatch(r"[0-9a-f]{3}|[0-9a-f]{6}|[0-9a-f]{8}", text):
        text = "#" + text
    if spaced := re.fullmatch(r"(rgb|hsl)a?\(([^,]*)\)", text):
        values = spaced[2].replace("/", " ").split()
        text = f"{spaced[1]}{'a' * (len(values) == 4)}({','.join(values)})"
    # CSS gives alpha in 0..1, where Pillow expects 0..255.
    if css := re.fullmatch(r"(rgb|hsl)a\((.*),\s*([01]|[01]?\.\d+)\s*\)", text):
        color, opacity = parse_color(f"{css[1]}({css[2]})"), float(css[3])
        return (*color[:3], round(opacity * OPAQUE)) if color and opacity <= 1 else None
    try:
        red, green, blue, alpha = [*ImageColor.getrgb(text), OPAQUE][:4]
    except ValueError:
        return None
    return (red, green, blue, alpha) if max(red, green, blue, alpha) <= OPAQUE else None


def split_colors(text: str) -> list[str]:
    """Split a list of colours at commas and spaces, except those inside rgb(...).

    Three levels such as 200,100,250 are one colour. Raises ValueError where numbers could as well
    be levels as short hex values.
    """
    words = re.findall(r"[^\s,;(]+(?:\([^)]*\))?", text)
    is_triple = len(words) == 3 and all(map(_LEVEL.fullmatch, words))
    levels = sum(int(word) <= OPAQUE for word in words) if is_triple else 0
    if levels == 3:
        return [f"rgb({','.join(words)})"]
    for run in zip(words, words[1:], words[2:], strict=False):
        is_grey_ramp = len(set(run)) == 3 and all(map(_SHORT_GREY.fullmatch, run))
        # Two levels beside a higher number are more likely a slip than three dark colours.
        if (levels == 2 or all(map(_LIKE_A_LEVEL.fullmatch, run))) and not is_grey_ramp:
            raise ValueError(
                f"{text!r} can be read in two ways: write rgb({','.join(run)}) for one colour, "
                "with levels from 0 to 255, or put # before each hex value"
            )
    return words
