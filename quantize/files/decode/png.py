"""PNG and APNG, chunk by chunk.

Pillow mixes text with the real fields, blends translucent frames wrongly, and is slower.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

import numpy as np

from quantize.color.arrays import Colors, with_alpha
from quantize.errors import QuantizeError
from quantize.files.decode.compositing import DecodedPatch, Disposal, compose
from quantize.files.decode.exif import exif_orientation
from quantize.files.decode.opening import not_supported, read_at
from quantize.files.decode.png_samples import Encoding, decode_samples
from quantize.files.decode.stored import (
    Frame,
    Layout,
    Samples,
    StoredImage,
    measurement_notes,
    plausible_dpi,
)
from quantize.files.picture import Animation, Metadata

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_GREY, _RGB, _INDEXED, _GREY_ALPHA, _RGBA = 0, 2, 3, 4, 6  # colour types
_CHANNELS = {_GREY: 1, _RGB: 3, _INDEXED: 1, _GREY_ALPHA: 2, _RGBA: 4}
_DEPTHS = {_GREY: (1, 2, 4, 8, 16), _INDEXED: (1, 2, 4, 8)}
_FIELDS = {
    *(b"IHDR", b"PLTE", b"tRNS", b"acTL", b"eXIf", b"pHYs"),
    *(b"cICP", b"iCCP", b"sRGB", b"gAMA", b"cHRM"),
}
_DISPOSALS: tuple[Disposal, ...] = ("keep", "clear", "restore")
_FIXED_POINT = 100_000  # gAMA and cHRM store their values times this
_METRES_IN_AN_INCH = 0.0254
# The largest profiles, those of printers, have a few megabytes.
_MAX_INFLATED_BYTES = 64_000_000


@dataclass
class _PngFrame:
    """One frame: its fcTL chunk, if it has one, and where its compressed data lies."""

    control: bytes | None = None
    spans: list[tuple[int, int]] = field(default_factory=list)


def read(file: BinaryIO) -> StoredImage:
    fields, parts = _walk(file)
    if len(fields.get(b"IHDR", b"")) != 13:
        raise ValueError("its header cannot be read")
    width, height, depth, kind, *methods, interlace = struct.unpack(">II5B", fields[b"IHDR"])
    if kind not in _CHANNELS or depth not in _DEPTHS.get(kind, (8, 16)):
        raise ValueError(f"no PNG has colour type {kind} at {depth} bits")
    if any(methods) or interlace > 1:
        raise not_supported("a PNG with a private method of compression")
    table = _color_table(fields) if kind == _INDEXED else None
    encoding = Encoding(depth, _CHANNELS[kind], bool(interlace), table, _key(fields, kind))
    metadata, notes = _metadata(fields)
    is_grey = kind in (_GREY, _GREY_ALPHA)
    orientation = exif_orientation(fields.get(b"eXIf"))
    layout = Layout(width, height, "L" if is_grey else "RGB", orientation, metadata, depth > 8)
    notes += measurement_notes("u", depth, is_grey=is_grey)
    animation = _animation(fields, parts)

    def samples(part: _PngFrame, columns: int, rows: int) -> Samples:
        stream = b"".join(read_at(file, *span) for span in part.spans)
        return decode_samples(stream, columns, rows, encoding)

    def patch(part: _PngFrame) -> DecodedPatch:
        assert part.control is not None
        columns, rows, left, top, ticks, rate, disposal, blends = struct.unpack(
            ">4x4I2H2B", part.control
        )
        if not (0 < columns <= width - left and 0 < rows <= height - top and disposal <= 2):
            raise ValueError("a frame does not fit the image")
        drawn = samples(part, columns, rows)
        if is_grey:
            drawn = drawn[..., [0, 0, 0, 1][: drawn.shape[2] + 2]]
        duration = ticks / (rate or 100) * 1000
        return DecodedPatch(drawn, left, top, bool(blends), _DISPOSALS[disposal], duration)

    def decode() -> Iterator[Frame]:
        if not animation or animation.poster:
            yield Frame(samples(parts[0], width, height))
        if animation:
            for frame in compose(width, height, map(patch, parts[animation.poster :])):
                yield frame._replace(pixels=frame.pixels[..., ::3]) if is_grey else frame

    layouts = [layout] * (len(parts) if animation else 1)
    return StoredImage(layouts, decode, animation, table, notes, has_few_colors=depth < 8)


def chunks(file: BinaryIO) -> Iterator[tuple[bytes, int, int]]:
    """Yield each chunk's name, and the offset and length of its data."""
    if read_at(file, 0, len(_SIGNATURE)) != _SIGNATURE:
        raise ValueError("its signature was changed, as by a transfer in text mode")
    at = len(_SIGNATURE)
    while True:
        file.seek(at)
        head = file.read(8)
        name, length = head[4:], int.from_bytes(head[:4])
        if len(head) < 8 or name == b"IEND" or not name.isalpha():
            return  # whatever is missing by then is found missing
        yield name, at + 8, length
        at += length + 12


def checked_data(file: BinaryIO, name: bytes, at: int, length: int) -> bytes:
    data = read_at(file, at, length + 4)
    if zlib.crc32(data[:-4], zlib.crc32(name)) != int.from_bytes(data[-4:]):
        raise ValueError(f"its {name.decode()} chunk has a wrong checksum")
    return data[:-4]


def is_safe_to_copy(name: bytes, data: bytes) -> bool:
    """Tell a chunk that holds for other pixels too, and that our encoder does not write itself."""
    if name == b"pHYs":  # it writes a resolution, but not the shape of pixels that are not square
        return data[8:] == b"\0" and data[:4] != data[4:8]
    return name[:1].islower() and name[3:].islower()


def inflate_field(stream: bytes, what: str) -> bytes:
    """Unpack a profile or a text. Raises zlib.error if it is damaged."""
    data = zlib.decompressobj().decompress(stream, _MAX_INFLATED_BYTES + 1)
    if len(data) > _MAX_INFLATED_BYTES:
        raise QuantizeError(f"{what} is larger than the limit of {_MAX_INFLATED_BYTES // 10**6} MB")
    return data


def _walk(file: BinaryIO) -> tuple[dict[bytes, bytes], list[_PngFrame]]:
    fields: dict[bytes, bytes] = {}
    parts = [_PngFrame()]
    for name, at, length in chunks(file):
        if name == b"IDAT":
            parts[0].spans.append((at, length))
        elif name == b"fdAT" and len(parts) > 1:
            parts[-1].spans.append((at + 4, length - 4))
        elif name == b"fcTL":
            if parts[-1].spans:
                parts.append(_PngFrame())
            parts[-1].control = checked_data(file, name, at, length)
        elif name in _FIELDS and (name == b"eXIf" or not parts[0].spans):
            fields.setdefault(name, checked_data(file, name, at, length))
        elif name == b"CgBI":
            raise not_supported("Apple's CgBI variant of PNG")
        elif name[:1].isupper() and not parts[0].spans:
            checked_data(file, name, at, length)
            raise not_supported(f"a PNG that depends on a {name.decode()} chunk")
    return fields, parts


def _animation(fields: dict[bytes, bytes], parts: list[_PngFrame]) -> Animation | None:
    count, plays = struct.unpack(">II", fields.get(b"acTL", bytes(8)))
    poster = parts[0].control is None
    if (found := sum(bool(part.spans) for part in parts[poster:])) < count:
        raise ValueError(f"it holds {found} of its {count} frames")
    del parts[max(1, count + poster) :]
    return Animation((), plays, poster) if len(parts) > 1 else None


def _color_table(fields: dict[bytes, bytes]) -> Colors:
    colors = fields.get(b"PLTE", b"")
    if not colors or len(colors) % 3:
        raise ValueError("its palette cannot be read")
    table = with_alpha(np.frombuffer(colors, np.uint8).reshape(-1, 3))
    alphas = np.frombuffer(fields.get(b"tRNS", b""), np.uint8)[: len(table)]
    table[: len(alphas), 3] = alphas
    return table


def _key(fields: dict[bytes, bytes], kind: int) -> tuple[int, ...] | None:
    if kind not in (_GREY, _RGB) or b"tRNS" not in fields:
        return None
    return struct.unpack_from(f">{_CHANNELS[kind]}H", fields[b"tRNS"])


def _metadata(fields: dict[bytes, bytes]) -> tuple[Metadata, list[str]]:
    def numbers(name: bytes, layout: str) -> tuple[int, ...]:
        data = fields.get(name, b"")
        return struct.unpack(layout, data) if len(data) == struct.calcsize(layout) else ()

    across, down, in_metres = numbers(b"pHYs", ">IIB") or (0, 0, 0)
    dpi = plausible_dpi(across * _METRES_IN_AN_INCH, down * _METRES_IN_AN_INCH)
    dpi = dpi if in_metres else None
    if code_points := numbers(b"cICP", "4B"):  # which outranks the other chunks on colour
        from quantize.files.decode.code_points import profile_for

        profile, notes = profile_for(*code_points[:2])
        if not code_points[3]:
            notes.append("its samples have the narrow range of video, which was not widened")
        return Metadata(dpi=dpi, profile=profile), notes
    gamma, chromaticity = numbers(b"gAMA", ">I"), numbers(b"cHRM", ">8I")
    metadata = Metadata(
        dpi=dpi,
        profile=_profile(fields[b"iCCP"]) if b"iCCP" in fields else None,
        gamma=gamma[0] / _FIXED_POINT if gamma else None,
        chromaticity=tuple(value / _FIXED_POINT for value in chromaticity) or None,
        srgb_intent=next(iter(numbers(b"sRGB", "B")), None),
    )
    return metadata, []


def _profile(data: bytes) -> bytes:
    try:
        return inflate_field(data.partition(b"\0")[2][1:], "its colour profile")
    except zlib.error:
        return data  # which is no profile, and will get the note for a damaged one
