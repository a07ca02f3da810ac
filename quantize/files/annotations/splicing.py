"""Add blocks to a file that our encoders have finished."""

import struct
from collections.abc import Iterable, Sequence

from quantize.files.annotations.contents import Block
from quantize.files.encode.png_chunks import chunk

_PNG_AFTER_HEADER = 33  # bytes of the signature and IHDR
_PNG_FRAMING = 12  # bytes of a chunk beside its data, and so of IEND
_GIF_BLOCK_BYTES = 255
_RIFF_HEADER = 12  # bytes
_WEBP_FLAGS_AT = 20  # the offset of the first chunk's data
_WEBP_FLAGS = {b"EXIF": 0x08, b"XMP ": 0x04}
_WEBP_HAS_ALPHA = 0x10  # a flag of VP8X
_SIDE_MASK = 0x3FFF  # VP8L stores a side in 14 bits


def add_blocks(file: bytes, format_name: str, blocks: Sequence[Block]) -> bytes:
    """Add blocks to a PNG, a GIF or a WebP."""
    return _ADDERS[format_name](file, blocks) if blocks else file


def room_for_blocks(blocks: Iterable[Block]) -> int:
    """Return the most bytes that blocks add to a file, beside WebP's extended header."""
    return sum(len(block.data) + _PNG_FRAMING for block in blocks)


def _add_to_png(file: bytes, chunks: Sequence[Block]) -> bytes:
    """Put chunks after the header, where every reader finds them, or before the end."""
    early, late = (
        [chunk(each.name, each.data) for each in chunks if each.is_late == is_late]
        for is_late in (False, True)
    )
    start, end = _PNG_AFTER_HEADER, len(file) - _PNG_FRAMING
    return b"".join([file[:start], *early, file[start:end], *late, file[end:]])


def gif_blocks(data: bytes) -> bytes:
    """Cut data into GIF's blocks, which each start with their length."""
    blocks = (data[at : at + _GIF_BLOCK_BYTES] for at in range(0, len(data), _GIF_BLOCK_BYTES))
    return b"".join(bytes([len(block)]) + block for block in blocks)


def gif_application(*parts: bytes) -> Block:
    """Return the extension for an application's name and its data."""
    return Block(b"\xff", b"".join(map(gif_blocks, parts)))


def _add_to_gif(file: bytes, extensions: Sequence[Block]) -> bytes:
    """Put extensions, each a label and its blocks, before the trailer."""
    packed = (b"!" + label + blocks + b"\0" for label, blocks, _ in extensions)
    return b"".join([b"GIF89a", file[6:-1], *packed, file[-1:]])


def _add_to_webp(file: bytes, chunks: Sequence[Block]) -> bytes:
    """Append chunks, which only the extended form of the format may have."""
    extended = bytearray(file)
    if file[_RIFF_HEADER:].startswith(b"VP8L"):
        bits = int.from_bytes(file[_WEBP_FLAGS_AT + 1 :][:4], "little")
        flags, sides = _WEBP_HAS_ALPHA * (bits >> 28 & 1), (bits, bits >> 14)
        header = struct.pack("<4sII", b"VP8X", 10, flags)
        header += b"".join((side & _SIDE_MASK).to_bytes(3, "little") for side in sides)
        extended[_RIFF_HEADER:_RIFF_HEADER] = header
    for name, data, _ in chunks:
        extended[_WEBP_FLAGS_AT] |= _WEBP_FLAGS.get(name, 0)
        extended += name + len(data).to_bytes(4, "little") + data + bytes(len(data) % 2)
    extended[4:8] = (len(extended) - 8).to_bytes(4, "little")
    return bytes(extended)


_ADDERS = {"PNG": _add_to_png, "GIF": _add_to_gif, "WebP": _add_to_webp}
