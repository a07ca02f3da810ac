"""The mark that tells which options a file has been through, so that none applies twice.

It is `quAN`, a count, and four bytes for each set of options. It lies at the end of the file, in
a block that viewers pass over and that editors drop when they change the picture.
"""

import io
import zlib
from collections.abc import Mapping, Sequence
from typing import BinaryIO

from quantize.files.annotations.splicing import add_to_gif, add_to_png, add_to_webp, gif_blocks

_NAME = b"quAN"  # a private PNG chunk, and the start of the marks in other formats
_GIF_APPLICATION = b"QUANTIZE1.0"
_WEBP_CHUNK = b"qntz"
_MARK_BYTES = 4  # a CRC-32 of the settings
_MOST_MARKS = 16  # older ones are dropped, so that the marks stay in the file's tail
_TAIL_BYTES = 128
# WebP's is the largest: a chunk, and the header of the format's extended form.
_MOST_FRAMING_BYTES = 32


def mark_for(settings: Mapping[str, object]) -> bytes:
    """Return the mark for the options that were given."""
    return zlib.crc32(repr(sorted(settings.items())).encode()).to_bytes(_MARK_BYTES)


def read_marks(file: BinaryIO) -> list[bytes]:
    file.seek(max(0, file.seek(0, io.SEEK_END) - _TAIL_BYTES))
    found = file.read().partition(_NAME)[2]
    starts = range(1, 1 + _MARK_BYTES * min(found[0], _MOST_MARKS), _MARK_BYTES) if found else ()
    return [found[start : start + _MARK_BYTES] for start in starts]


def room_for_marks(count: int) -> int:
    """Return the most bytes that so many marks add to a file."""
    return _MOST_FRAMING_BYTES + _MARK_BYTES * min(count, _MOST_MARKS)


def with_marks(file: bytes, format_name: str, marks: Sequence[bytes]) -> bytes:
    marks = marks[-_MOST_MARKS:]
    data = bytes([len(marks)]) + b"".join(marks)
    if format_name == "PNG":
        return add_to_png(file, [(_NAME, data)], at_end=True)
    if format_name == "GIF":
        return add_to_gif(
            file, [(b"\xff", gif_blocks(_GIF_APPLICATION) + gif_blocks(_NAME + data))]
        )
    if format_name == "WebP":
        return add_to_webp(file, [(_WEBP_CHUNK, _NAME + data)])
    return file + _NAME + data  # BMP and TIFF find all their parts by offsets
