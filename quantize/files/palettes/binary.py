"""The palette formats that are binary. Readers name the offset that is wrong."""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from ffkm_core.arrays import Floats
from quantize.choices import MAX_COLORS
from quantize.color.arrays import OPAQUE, Colors
from quantize.color.names import Rgba, to_hex
from quantize.color.spaces import linear_to_levels
from quantize.errors import QuantizeError

ACT_SIZES = (768, 772)
_NO_TRANSPARENT_INDEX = 0xFFFF
_COLOR_BLOCK = 1  # ASE's type of block for one colour
_PROCESS_COLOR = 2  # ASE's type of colour that is neither global nor spot
_MODEL_VALUES = {b"RGB ": 3, b"CMYK": 4, b"GRAY": 1, b"LAB ": 3}
# Adobe's Lab is relative to D50. This takes XYZ under D50 to linear sRGB (Bradford adaptation).
_D50 = np.array([0.96422, 1.0, 0.82521])
_D50_TO_SRGB = np.array(
    [
        [3.1338561, -1.6168667, -0.4906146],
        [-0.9787684, 1.9161415, 0.0334540],
        [0.0719453, -0.2289914, 1.4052427],
    ]
)


def _unpack(layout: str, data: bytes, offset: int, end: int | None = None) -> tuple[Any, ...]:
    if offset + struct.calcsize(layout) > min(len(data), end or len(data)):
        raise QuantizeError(f"offset {offset}: the data ends too soon")
    return struct.unpack_from(layout, data, offset)


def read_act(data: bytes) -> Iterator[Rgba]:
    if len(data) not in ACT_SIZES:
        offset = min(len(data), ACT_SIZES[1])
        raise QuantizeError(f"offset {offset}: an .act file has 768 or 772 bytes, not {len(data)}")
    count, transparent = MAX_COLORS, _NO_TRANSPARENT_INDEX
    if len(data) == ACT_SIZES[1]:
        count, transparent = _unpack(">HH", data, ACT_SIZES[0])
    if not 1 <= count <= MAX_COLORS:
        raise QuantizeError(f"offset 768: expected 1 to 256 colours, not {count}")
    for index in range(count):
        red, green, blue = data[3 * index : 3 * index + 3]
        # Aseprite writes index 0 here whatever the palette holds, so that colour stays.
        yield red, green, blue, 0 if 0 < index == transparent else OPAQUE


def write_act(colors: Colors, _shares: Floats) -> bytes:
    table = colors[:, :3].tobytes().ljust(ACT_SIZES[0], b"\0")
    return table + struct.pack(">HH", len(colors), _NO_TRANSPARENT_INDEX)


def read_riff(data: bytes) -> Iterator[Rgba]:
    offset = 12
    while (chunk := _unpack("<4sI", data, offset))[0] != b"data":
        offset += 8 + chunk[1] + chunk[1] % 2
    for index in range(_unpack("<H", data, offset + 10)[0]):
        red, green, blue = _unpack("3Bx", data, offset + 12 + 4 * index)
        yield red, green, blue, OPAQUE


def read_ase(data: bytes) -> Iterator[Rgba]:
    offset = 12
    for _ in range(_unpack(">I", data, 8)[0]):
        kind, length = _unpack(">HI", data, offset)
        start, offset = offset + 6, offset + 6 + length
        _unpack(f"{length}x", data, start)
        if kind == _COLOR_BLOCK:
            start += 2 + 2 * _unpack(">H", data, start, offset)[0]
            model = _unpack("4s", data, start, offset)[0].upper()
            if model not in _MODEL_VALUES:
                raise QuantizeError(f"offset {start}: unknown colour model {model!r}")
            values = np.array(_unpack(f">{_MODEL_VALUES[model]}f", data, start + 4, offset))
            if not np.isfinite(values).all():
                raise QuantizeError(f"offset {start + 4}: a colour value is not a number")
            red, green, blue = np.rint(_to_rgb(model, values).clip(0, 1) * 255).astype(int).tolist()
            yield red, green, blue, OPAQUE


def _to_rgb(model: bytes, values: Floats) -> Floats:
    if model == b"CMYK":
        return np.asarray((1 - values[:3]) * (1 - values[3]))
    if model != b"LAB ":
        return np.resize(values, 3)
    roots = (100 * values[0] + 16) / 116 + np.array([values[1] / 500, 0, -values[2] / 200])
    xyz = _D50 * np.where(roots > 6 / 29, roots**3, 3 * (6 / 29) ** 2 * (roots - 4 / 29))
    linear = (_D50_TO_SRGB @ xyz).clip(0, 1)
    return linear_to_levels(linear) / 255


def write_ase(colors: Colors, _shares: Floats) -> bytes:
    parts = [b"ASEF" + struct.pack(">HHI", 1, 0, len(colors))]
    for color in colors[:, :3]:
        name = to_hex(color) + "\0"
        block = struct.pack(">H", len(name)) + name.encode("utf-16-be")
        block += struct.pack(">4s3fH", b"RGB ", *(color / 255), _PROCESS_COLOR)
        parts.append(struct.pack(">HI", _COLOR_BLOCK, len(block)) + block)
    return b"".join(parts)
