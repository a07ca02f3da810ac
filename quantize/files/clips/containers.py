"""What a video's container tells, and OpenCV does not: its kind, a cut, and a mirrored picture."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from quantize.files.decode.opening import file_size, sniff

HEAD_BYTES = 400
EXTENSIONS = (".mp4", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".ts", ".flv", ".ogv", ".wmv")
_SIGNATURES = {
    b"\x1a\x45\xdf\xa3": "Matroska",
    b"FLV\x01": "FLV",
    b"OggS": "Ogg",
    b"\x30\x26\xb2\x75": "ASF",
    b"\0\0\x01\xba": "MPEG",
}
_FIRST_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free")
_PACKET_BODY = 188  # bytes that end each packet of a transport stream
_PACKET_SIZES = (188, 192)  # bytes: camcorders put 4 before the body
_SYNC_BYTE = b"G"  # starts the body
_SEGMENT = b"\x18\x53\x80\x67"


def sniff_video(head: bytes) -> str | None:
    """Return the container that a file's first bytes announce.

    Nothing else reaches FFmpeg, which would follow a playlist to other files or to the network.
    """
    if sniff(head):
        return None
    if head[4:8] in _FIRST_BOXES:
        return "MP4"
    if head[:4] == b"RIFF" and head[8:12] == b"AVI ":
        return "AVI"
    if _packet_size(head):
        return "MPEG"
    return _SIGNATURES.get(head[:4])


def _packet_size(head: bytes) -> int | None:
    fits = (size for size in _PACKET_SIZES if head[size - _PACKET_BODY :: size] == _SYNC_BYTE * 3)
    return next(fits, None)


def is_cut(file: BinaryIO, container: str) -> bool:
    """Tell whether a file is shorter than it says. FFmpeg would take that for the end."""
    size = file_size(file)
    if container == "MP4":
        return any(end > size for name, _, end in _boxes(file, 0, size) if name.isalnum())
    head = file.read(HEAD_BYTES)
    if container == "AVI":
        declared = int.from_bytes(head[4:8], "little")
        return declared != 0xFFFFFFFF and 8 + declared > size  # a live recording cannot say
    if container == "MPEG" and (packet := _packet_size(head)):
        return size % packet != 0
    if container == "Matroska" and 0 < (at := head.find(_SEGMENT) + 4) < len(head):
        width = 9 - head[at].bit_length()
        unknown = (1 << 7 * width) - 1
        declared = int.from_bytes(head[at : at + width]) & unknown
        return declared != unknown and at + width + declared > size
    return False


def is_mirrored(file: BinaryIO) -> bool:
    """Tell whether an MP4's picture is to be mirrored, besides being turned."""
    found = [(0, file_size(file))]
    for wanted in (b"moov", b"trak", b"tkhd"):
        found = [box[1:] for span in found for box in _boxes(file, *span) if box[0] == wanted]
    for start, end in found:  # a track's header ends with its matrix and its size
        file.seek(max(start, end - 44))
        a, b, _, c, d, *_, width, _ = struct.unpack(">11i", file.read(44).ljust(44, b"\0"))
        if width:
            return bool(a * d < b * c)
    return False


def _boxes(file: BinaryIO, start: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """Yield each box's name, and where its content starts and ends."""
    while start + 8 <= end:
        file.seek(start)
        head = file.read(16)
        size, header = int.from_bytes(head[:4]), 8
        if size == 1:
            size, header = int.from_bytes(head[8:]), 16
        size = size or end - start
        if size < header or len(head) < header:
            return
        yield head[4:8], start + header, start + size
        start += size
