"""Read any palette file. The content decides the format, and the extension breaks ties."""

import io
import re
from collections.abc import Iterable
from pathlib import PurePath

import numpy as np

from ffkm_core.arrays import Floats
from quantize.choices import MAX_COLORS, MAX_PIXELS
from quantize.color.arrays import OPAQUE, Colors, Pixels, distinct_in_order, with_alpha
from quantize.color.histogram import count_pixels
from quantize.color.names import Rgba
from quantize.errors import QuantizeError, about
from quantize.files.decode.any_image import open_image
from quantize.files.decode.frames import Frames
from quantize.files.decode.opening import HEAD_BYTES, decoding, identify, refuse_pointer, sniff
from quantize.files.disk import PathLike, read_file, shown_name
from quantize.files.palettes import binary, text
from quantize.text.unicode import decode_unicode

_ASEPRITE_MAGIC = b"\xe0\xa5"
_BLACK = (0, 0, 0, OPAQUE)
_CONTROL_CODES = re.compile(r"[\x00-\x08\x0e-\x1f]")


def is_image(data: bytes) -> bool:
    """Tell an image from a palette. A colour table can start with "BM" by chance."""
    name = sniff(data[:HEAD_BYTES])
    if name in ("BMP", "JPEG", "TIFF") and len(data) in binary.ACT_SIZES:
        try:
            with decoding(name):
                open_image(io.BytesIO(data), name)
        except QuantizeError:
            return False
    return name is not None


def read_palette_file(path: PathLike) -> tuple[Colors, Floats | None]:
    """Return the colours in order, and their shares if the file has them."""
    data, name = read_file(path), shown_name(path)
    if is_image(data):
        return _from_image(data, name), None
    with about(name):
        found, shares = _parse(data, PurePath(path).suffix.lower())
        colors = np.array(list(found), np.uint8)
        if not len(colors):
            raise QuantizeError("it holds no colours")
    return colors, None if shares is None else np.array(shares, np.float64)


def _parse(data: bytes, extension: str) -> tuple[Iterable[Rgba], list[float] | None]:
    refuse_pointer(data)
    if data.startswith(b"ASEF"):
        return binary.read_ase(data), None
    if data.startswith(b"RIFF") and data[8:12] == b"PAL ":
        return binary.read_riff(data), None
    # Only names and comments can be in a code page, and they are not kept.
    decoded = decode_unicode(data) or data.decode("latin-1")
    could_be_act = len(data) in binary.ACT_SIZES
    if _CONTROL_CODES.search(decoded):
        if could_be_act or extension == ".act":
            return binary.read_act(data), None
        if data[4:6] == _ASEPRITE_MAGIC:
            raise QuantizeError("this is an Aseprite sprite, not a palette: export its palette")
        raise QuantizeError("offset 0: not a palette in a known format")
    try:
        found, shares = _parse_text(decoded, extension)
        colors = list(found)
    except QuantizeError:
        if extension != ".act":
            raise
        colors, shares = [], None
    return (colors, shares) if colors or extension != ".act" else (binary.read_act(data), None)


def _parse_text(decoded: str, extension: str) -> tuple[Iterable[Rgba], list[float] | None]:
    numbered = enumerate(map(str.strip, re.split(r"\r\n|\r|\n", decoded)), 1)
    lines = [(number, line) for number, line in numbered if line]
    first = " ".join(lines[0][1].lower().split()) if lines else ""
    if first == "gimp palette":
        return text.read_gpl(lines), None
    if first == "jasc-pal":
        return text.read_jasc(lines), None
    if first.startswith(("[", "{")) or (first and extension == ".json"):
        return text.read_json(decoded)
    if first.startswith(":root"):
        raise QuantizeError("CSS palettes are only written, not read: save it as .json")
    if extension in (".gpl", ".pal") and not re.fullmatch(r"(;.*|#?[0-9a-f]{6,8}(,.*)?)?", first):
        header = "GIMP Palette" if extension == ".gpl" else "JASC-PAL"
        raise QuantizeError(f"line {lines[0][0]}: expected the header {header!r}")
    return text.read_hex(lines, alpha_first=extension != ".hex" or first.startswith(";")), None


def _from_image(data: bytes, name: str) -> Colors:
    """Return an image's own palette, or else its distinct colours as they first appear."""
    with decoding(name):
        format_name = identify(file := io.BytesIO(data))
        stored = open_image(file, format_name)
        frames = Frames(stored, name, keep_profile=False, max_pixels=MAX_PIXELS)
    pixels = frames.to_picture().frames
    if (table := stored.color_table) is not None:
        return table if format_name in ("PNG", "BMP") else _without_padding(table, pixels[0])
    count = len(count_pixels(pixels)[0])
    if count > MAX_COLORS:
        raise QuantizeError(
            f"{name}: it has {count:,} colours, and a palette holds 256: "
            "make one with `quantize palette`"
        )
    return distinct_in_order(np.concatenate([with_alpha(each).reshape(-1, 4) for each in pixels]))


def _without_padding(table: Colors, pixels: Pixels) -> Colors:
    """GIF and TIFF pad their tables with black, of which the picture may use one entry."""
    is_black = (table == _BLACK).all(axis=1)
    last = np.flatnonzero(~is_black).max(initial=0)
    if is_black.any() and (with_alpha(pixels) == _BLACK).all(axis=2).any():
        last = max(last, is_black.argmax())
    return table[: last + 1]
