"""Tell a video's container by its first bytes, and whether the file has been cut short."""

from typing import BinaryIO

from quantize.files.clips.mp4 import boxes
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
        return any(end > size for name, _, end in boxes(file, 0, size) if name.isalnum())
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
