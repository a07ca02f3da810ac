"""Write a palette in the format that a file's extension names."""

from collections.abc import Callable
from pathlib import PurePath

import numpy as np

from ffkm_core.arrays import Floats
from quantize.choices import MAX_COLORS
from quantize.color.arrays import Colors, is_opaque
from quantize.errors import OptionError, QuantizeError
from quantize.files.disk import PathLike
from quantize.files.formats import FORMATS, encode, find_format
from quantize.files.palettes import binary, text
from quantize.files.picture import IndexedPicture

_WRITERS: dict[str, Callable[[Colors, Floats], bytes]] = {
    ".gpl": text.write_gpl,
    ".hex": text.write_hex,
    ".pal": text.write_jasc,
    ".txt": text.write_paint_net,
    ".act": binary.write_act,
    ".ase": binary.write_ase,
    ".json": text.write_json,
    ".css": text.write_css,
}
TEXT_EXTENSIONS = (".gpl", ".hex", ".pal", ".txt", ".json", ".css")
_WITH_ALPHA = (".txt", ".json", ".css")
_PAINT_NET_COLORS = 96
_SWATCH = 64  # pixels a side
_STRIP_WIDTH = 2048  # pixels at most: swatches get narrower to fit


def palette_extension(path: PathLike) -> str:
    """Return the extension, or refuse one that names no palette format."""
    extension = PurePath(path).suffix.lower()
    if extension in _WRITERS or any(extension in each.extensions for each in FORMATS):
        return extension
    raise OptionError(f"{path}: a palette file ends in {', '.join(_WRITERS)}, or .png for swatches")


def encode_palette(colors: Colors, shares: Floats, path: PathLike) -> tuple[bytes, list[str]]:
    """Return the file, and notes on what its format cannot hold."""
    extension, notes = palette_extension(path), []
    if len(colors) > MAX_COLORS and (extension == ".act" or extension not in _WRITERS):
        raise QuantizeError(f"{path}: {extension} holds 256 colours, not {len(colors)}")
    if extension not in _WRITERS:
        row = np.arange(len(colors), dtype=np.uint8).repeat(
            min(_SWATCH, _STRIP_WIDTH // len(colors))
        )
        strip = IndexedPicture((np.tile(row, (_SWATCH, 1)),), colors)
        return encode(strip, find_format(extension), "normal")
    if extension not in _WITH_ALPHA and not is_opaque(colors):
        notes.append(f"{extension} has no alpha: every colour was written as opaque")
    if extension == ".txt" and len(colors) > _PAINT_NET_COLORS:
        notes.append(f"Paint.NET shows only the first 96 of these {len(colors)} colours")
    return _WRITERS[extension](colors, shares), notes
