"""GIF, block by block. Pillow unpacks the LZW, but does not compose frames as browsers do."""

import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np
from PIL import Image

from quantize.choices import MAX_COLORS
from quantize.color.arrays import Colors, with_alpha
from quantize.files.decode.compositing import DecodedPatch, Disposal, compose
from quantize.files.decode.opening import is_oversized, not_supported, read_at
from quantize.files.decode.samples import look_up
from quantize.files.decode.stored import Frame, Layout, StoredImage
from quantize.files.picture import Animation

_IMAGE, _EXTENSION, _TRAILER, _PADDING = b",", b"!", b";", b"\0"  # markers of blocks
_CONTROL, _APPLICATION, _COMMENT = 0xF9, 0xFF, 0xFE  # labels of extensions
_LOOP_APPLICATIONS = (b"NETSCAPE2.0", b"ANIMEXTS1.0")
_HAS_TABLE = 0x80  # a flag of the screen and of an image
_INTERLACED = 0x40  # a flag of an image
_SCREEN_BYTES = 13  # the signature and the logical screen descriptor
_DESCRIPTOR_BYTES = 9  # an image descriptor, after its marker
# 4 comes from an early draft of the standard, and browsers honour it.
_DISPOSALS: dict[int, Disposal] = {2: "clear", 3: "restore", 4: "restore"}
_TOO_SHORT = 10  # ms: browsers slow this delay down, as they do 0, which stays 0 in every format
_PLAYED_INSTEAD = 100  # ms


class _Control(NamedTuple):
    disposal: Disposal = "keep"
    key: int | None = None
    duration: float = 0


class _GifFrame(NamedTuple):
    """One frame. `table` and `data` are the offsets and lengths of its colours and its LZW."""

    left: int
    top: int
    width: int
    height: int
    interlaced: bool
    table: tuple[int, int]
    data: tuple[int, int]
    control: _Control


class _Contents(NamedTuple):
    parts: list[_GifFrame]
    plays: int
    comments: list[bytes]
    applications: list[list[bytes]]
    is_whole: bool


def read(file: BinaryIO) -> StoredImage:
    width, height = struct.unpack("<6xHH", read_at(file, 0, 10))
    parts, plays, _, _, is_whole = _walk(file)
    if not parts:
        raise ValueError("it has no frame")
    # Browsers make room for the first frame, and cut off later ones.
    first = parts[0]
    width, height = max(width, first.left + first.width), max(height, first.top + first.height)

    def decode() -> Iterator[Frame]:
        return compose(width, height, (_patch(file, part, width, height) for part in parts))

    return StoredImage(
        [Layout(width, height)] * len(parts),
        decode,
        Animation((), plays) if len(parts) > 1 else None,
        _color_table(file, first),
        [] if is_whole else ["it has no end marker, so it may have been cut short of some frames"],
    )


def comments(file: BinaryIO) -> list[bytes]:
    return _walk(file).comments


def applications(file: BinaryIO) -> tuple[list[list[bytes]], int]:
    """Return the blocks of each application's extension but the loop's, and where the GIF ends."""
    return _walk(file).applications, file.tell()


def _table_bytes(flags: int) -> int:
    return 3 * (2 << (flags & 7)) if flags & _HAS_TABLE else 0


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    while (length := file.read(1)) != b"\0":
        if not length or len(block := file.read(length[0])) < length[0]:
            raise ValueError("it ends within a frame")
        yield block


def _walk(file: BinaryIO) -> _Contents:
    parts, plays, texts, others, control = [], 1, [], [], _Control()
    global_table = (_SCREEN_BYTES, _table_bytes(read_at(file, 0, _SCREEN_BYTES)[10]))
    file.seek(sum(global_table))
    while (marker := file.read(1)) in (_IMAGE, _EXTENSION, _PADDING):
        if marker == _IMAGE:
            parts.append(_part(file, global_table, control))
            control = _Control()
        elif marker == _EXTENSION:
            label, blocks = read_at(file, file.tell(), 1)[0], [*_blocks(file), b"", b""]
            if label == _CONTROL and len(blocks[0]) >= 4:
                control = _control(blocks[0])
            elif label == _APPLICATION and blocks[0] in _LOOP_APPLICATIONS:
                if blocks[1].startswith(b"\1"):  # it counts the repeats after the first play
                    repeats = int.from_bytes(blocks[1][1:3], "little")
                    plays = repeats and repeats + 1
            elif label == _APPLICATION and blocks[0]:
                others.append(blocks[:-2])
            elif label == _COMMENT:
                texts.append(b"".join(blocks))
    return _Contents(parts, plays, texts, others, marker == _TRAILER)


def _control(block: bytes) -> _Control:
    flags, hundredths, key = struct.unpack_from("<BHB", block)
    duration = _PLAYED_INSTEAD if hundredths * 10 == _TOO_SHORT else hundredths * 10
    return _Control(_DISPOSALS.get(flags >> 2 & 7, "keep"), key if flags & 1 else None, duration)


def _part(file: BinaryIO, global_table: tuple[int, int], control: _Control) -> _GifFrame:
    descriptor = read_at(file, file.tell(), _DESCRIPTOR_BYTES)
    left, top, width, height, flags = struct.unpack("<4HB", descriptor)
    own_table = (file.tell(), _table_bytes(flags))
    file.seek(sum(own_table) + 1)
    data = (sum(own_table), 2 + sum(1 + len(block) for block in _blocks(file)))
    table = own_table if flags & _HAS_TABLE else global_table
    return _GifFrame(left, top, width, height, bool(flags & _INTERLACED), table, data, control)


def _color_table(file: BinaryIO, part: _GifFrame) -> Colors:
    colors = np.frombuffer(read_at(file, *part.table), np.uint8).reshape(-1, 3)
    if not len(colors):  # the standard leaves the colours to the viewer
        colors = np.arange(MAX_COLORS, dtype=np.uint8).repeat(3).reshape(-1, 3)
    if (key := part.control.key) is None:
        return with_alpha(colors)
    table = with_alpha(np.pad(colors, ((0, max(0, key + 1 - len(colors))), (0, 0))))
    table[key, 3] = 0
    return table


def _patch(file: BinaryIO, part: _GifFrame, width: int, height: int) -> DecodedPatch:
    if is_oversized(part.width * part.height, width * height):
        raise not_supported("a GIF with a frame that is far larger than the image")
    samples = np.empty((0, 0, 3), np.uint8)
    if part.width and part.height:
        data = read_at(file, *part.data)
        size, settings = (part.width, part.height), (data[0], part.interlaced, -1)
        entries = np.asarray(Image.frombytes("L", size, data[1:], "gif", settings))
        samples = look_up(entries, _color_table(file, part))
    return DecodedPatch(
        samples, part.left, part.top, True, part.control.disposal, part.control.duration
    )
