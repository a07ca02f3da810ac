"""WebP, through Pillow's binding of libwebp.

Pillow's image class is passed over, since it applies a limit on pixels that is not ours to lift.
"""

import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from PIL import _webp

from quantize.files.decode.exif import exif_orientation
from quantize.files.decode.opening import file_size, read_at
from quantize.files.decode.stored import Frame, Layout, StoredImage
from quantize.files.picture import Animation, Metadata

_RIFF_HEADER = 12  # bytes
_FRAME_HEADER = 16  # bytes of an ANMF chunk before the chunks within it
_VP8L_HEADER = 5  # bytes
_INDEXING = 0b111  # a transform follows, and it is number 3
_CHUNKS_TO_FIRST_FRAME = 4  # VP8X, ICCP and ANIM may come before it
_SIDE_BITS = 14  # of a width or a height
_SIDE_MASK = (1 << _SIDE_BITS) - 1


def read(file: BinaryIO) -> StoredImage:
    found = list(chunks(file))
    fields = {
        name: read_at(file, at, length)
        for name, at, length in found
        if name in (b"ICCP", b"EXIF", b"ANIM")
    }
    width, height = _size(read_at(file, _RIFF_HEADER, min(18, file_size(file) - _RIFF_HEADER)))
    count = max(1, sum(name == b"ANMF" for name, _, _ in found))
    orientation, profile = exif_orientation(fields.get(b"EXIF")), fields.get(b"ICCP")
    plays = int.from_bytes(fields.get(b"ANIM", b"")[4:6], "little")

    def decode() -> Iterator[Frame]:
        file.seek(0)
        decoder, started = _webp.WebPAnimDecoder(file.read()), 0
        channels = 4 if decoder.get_info()[-1] == "RGBA" else 3
        for _ in range(count):
            data, ended = decoder.get_next()
            samples = np.frombuffer(data, np.uint8).reshape(height, width, 4)
            yield Frame(samples[..., :channels], ended - started)
            started = ended

    layout = Layout(width, height, "RGB", orientation, Metadata(profile=profile))
    animation = Animation((), plays) if count > 1 else None
    is_indexed = any(_has_palette(file, *chunk) for chunk in found[:_CHUNKS_TO_FIRST_FRAME])
    return StoredImage([layout] * count, decode, animation, has_few_colors=is_indexed)


def _has_palette(file: BinaryIO, name: bytes, at: int, length: int) -> bool:
    """Tell a lossless frame whose first transform is that of a palette."""
    if name == b"ANMF" and length > _FRAME_HEADER + 8:
        name, at = read_at(file, at + _FRAME_HEADER, 4), at + _FRAME_HEADER + 8
    return name == b"VP8L" and read_at(file, at + _VP8L_HEADER, 1)[0] & _INDEXING == _INDEXING


def chunks(file: BinaryIO) -> Iterator[tuple[bytes, int, int]]:
    """Yield each chunk's name, and the offset and length of its data."""
    at, end = _RIFF_HEADER, 8 + int.from_bytes(read_at(file, 4, 4), "little")
    while at + 8 <= end:
        name, length = struct.unpack("<4sI", read_at(file, at, 8))
        yield name, at + 8, length
        at += 8 + length + length % 2


def _size(first_chunk: bytes) -> tuple[int, int]:
    name, data = first_chunk[:4], first_chunk[8:]
    if name == b"VP8X":
        return int.from_bytes(data[4:7], "little") + 1, int.from_bytes(data[7:10], "little") + 1
    if name == b"VP8L":
        bits = int.from_bytes(data[1:5], "little")
        return (bits & _SIDE_MASK) + 1, (bits >> _SIDE_BITS & _SIDE_MASK) + 1
    width, height = struct.unpack_from("<HH", data, 6)
    return width & _SIDE_MASK, height & _SIDE_MASK
