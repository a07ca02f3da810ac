"""AVIF, through Pillow's binding of libavif.

Pillow's image class is passed over, since it takes its number of threads from a global.
"""

import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from PIL import _avif

from ffkm_core.runtime.threads import thread_count
from quantize.files.decode.code_points import profile_for
from quantize.files.decode.exif import valid_orientation
from quantize.files.decode.opening import not_supported
from quantize.files.decode.stored import Frame, Layout, StoredImage, measurement_notes
from quantize.files.picture import Animation, Metadata

# The bytes that some boxes have before the boxes within them.
_PREAMBLES = {b"meta": 4, b"stsd": 8, b"av01": 78}
_TRACK_COLOR = (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"av01", b"colr")
_LIBRARY_LACKS = ("not implemented", "unsupported", "no codec")


def read(file: BinaryIO) -> StoredImage:
    file.seek(0)
    data = file.read()
    (width, height), count, mode, profile, _, orientation, _ = open_decoder(data).get_info()
    notes: list[str] = []
    if not profile and (code_points := _code_points(memoryview(data))):
        profile, notes = profile_for(*code_points)
    # The pixi box has a count of channels and their depths.
    depths = [box[5:] for name, box in _primary_properties(memoryview(data)) if name == b"pixi"]
    bits = max(depths[0], default=8) if depths else 8
    notes += measurement_notes("u", bits, is_grey=bool(depths) and len(depths[0]) == 1)

    def decode() -> Iterator[Frame]:
        decoder = open_decoder(data)
        for number in range(count):
            pixels, ticks_a_second, _, ticks = decoder.get_frame(number)
            samples = np.frombuffer(pixels, np.uint8).reshape(height, width, len(mode))
            yield Frame(samples, 1000 * ticks / ticks_a_second)

    layout = Layout(
        width,
        height,
        "L" if mode.startswith("L") else "RGB",
        valid_orientation(orientation),
        Metadata(profile=profile or None),
        bits > 8,
    )
    animation = Animation((), 0) if count > 1 else None
    return StoredImage([layout] * count, decode, animation, notes=notes)


def open_decoder(data: bytes) -> Any:
    try:
        return _avif.AvifDecoder(data, "auto", thread_count())
    except (RuntimeError, ValueError) as error:
        if any(words in str(error).lower() for words in _LIBRARY_LACKS):
            raise not_supported(f"this kind of AVIF ({error})") from None
        raise


def _boxes(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    while len(data) >= 8:
        (size, name), start = struct.unpack_from(">I4s", data), 8
        if size == 1:
            size, start = int.from_bytes(data[8:16]), 16
        size = max(size or len(data), start)
        yield name, data[start + _PREAMBLES.get(name, 0) : size]
        data = data[size:]


def _find(data: memoryview, *path: bytes) -> Iterator[memoryview]:
    for name, content in _boxes(data):
        if name == path[0]:
            yield from _find(content, *path[1:]) if path[1:] else [content]


def _primary_properties(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """Other items, such as a gain map, have colours of their own."""
    primary = [int.from_bytes(box[4:]) for box in _find(data, b"meta", b"pitm")]
    properties = [each for box in _find(data, b"meta", b"iprp", b"ipco") for each in _boxes(box)]
    for box in _find(data, b"meta", b"iprp", b"ipma"):
        id_bytes, index_bytes, at = 4 if box[0] else 2, 2 if box[3] & 1 else 1, 8
        while at < len(box):
            item, count = int.from_bytes(box[at : at + id_bytes]), box[at + id_bytes]
            at += id_bytes + 1
            for _ in range(count):
                # The top bit marks a property as essential, and the first one has index 1.
                index = int.from_bytes(box[at : at + index_bytes]) % (1 << 8 * index_bytes - 1)
                at += index_bytes
                if item in primary and index:
                    yield properties[index - 1]


def _code_points(data: memoryview) -> tuple[int, int] | None:
    """Return the primaries and the transfer curve of the nclx box, which Pillow does not report."""
    boxes = [content for name, content in _primary_properties(data) if name == b"colr"]
    for box in (*boxes, *_find(data, *_TRACK_COLOR)):
        if bytes(box[:4]) == b"nclx":
            return int.from_bytes(box[4:6]), int.from_bytes(box[6:8])
    return None
