"""The mark that tells which options a file has been through, so that none applies twice.

It is `quAN`, a count, and four bytes for each set of options. It lies at the end of the file, in
a block that viewers pass over and that editors drop when they change the picture.
"""

import io
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import BinaryIO

from quantize.files.annotations.contents import Block
from quantize.files.annotations.splicing import add_blocks, gif_application
from quantize.files.decode.opening import identify, read_at

_NAME = b"quAN"  # the start of the marks in other formats than PNG
PNG_CHUNK = _NAME
GIF_APPLICATION = b"QUANTIZE1.0"
WEBP_CHUNK = b"qntz"
_MARK_BYTES = 4  # a CRC-32 of the settings
_MOST_MARKS = 16  # older ones are dropped, so that the marks stay in the file's tail
_TAIL_BYTES = 128
# WebP's is the largest: a chunk, and the header of the format's extended form.
_MOST_FRAMING_BYTES = 32


def mark_for(settings: Mapping[str, object]) -> bytes:
    """Return the mark for the options that were given."""
    return zlib.crc32(repr(sorted(settings.items())).encode()).to_bytes(_MARK_BYTES)


def read_marks(file: BinaryIO) -> list[bytes]:
    """Find the marks, also where another program has added its own blocks after them."""
    found = _find_block(file).partition(_NAME)[2]
    starts = range(1, 1 + _MARK_BYTES * min(found[0], _MOST_MARKS), _MARK_BYTES) if found else ()
    return [found[start : start + _MARK_BYTES] for start in starts]


def _find_block(file: BinaryIO) -> bytes:
    file.seek(0)
    format_name = identify(file)
    if format_name == "PNG":
        from quantize.files.decode import png

        return _NAME + _find_chunk(file, png.chunks(file), PNG_CHUNK)
    if format_name == "WEBP":
        from quantize.files.decode import webp

        return _find_chunk(file, webp.chunks(file), WEBP_CHUNK)
    if format_name == "GIF":
        from quantize.files.decode.gif import applications

        ours = (parts for name, *parts in applications(file)[0] if name == GIF_APPLICATION)
        return b"".join(next(ours, []))
    file.seek(max(0, file.seek(0, io.SEEK_END) - _TAIL_BYTES))
    return file.read()


def _find_chunk(file: BinaryIO, chunks: Iterable[tuple[bytes, int, int]], wanted: bytes) -> bytes:
    return next((read_at(file, at, length) for name, at, length in chunks if name == wanted), b"")


def room_for_marks(count: int) -> int:
    """Return the most bytes that so many marks add to a file."""
    return _MOST_FRAMING_BYTES + _MARK_BYTES * min(count, _MOST_MARKS)


def with_marks(file: bytes, format_name: str, marks: Sequence[bytes]) -> bytes:
    marks = marks[-_MOST_MARKS:]
    data = bytes([len(marks)]) + b"".join(marks)
    blocks = {
        "PNG": Block(PNG_CHUNK, data, is_late=True),
        "GIF": gif_application(GIF_APPLICATION, _NAME + data),
        "WebP": Block(WEBP_CHUNK, _NAME + data),
    }
    if format_name in blocks:
        return add_blocks(file, format_name, [blocks[format_name]])
    file += _NAME + data  # BMP and TIFF find all their parts by offsets
    if format_name == "BMP":  # ImageMagick holds it to the size that its header states
        return b"BM" + len(file).to_bytes(4, "little") + file[6:]
    return file
