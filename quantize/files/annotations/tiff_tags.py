"""EXIF data has the form of a TIFF's tags. These steps move tags between the two."""

import struct
from collections.abc import Container
from typing import Any

from PIL import ExifTags, Image

from quantize.files.decode.exif import EXIF_PREFIX

_Directory = ExifTags.IFD
_HEADER_BYTES = 8
_ENTRY_BYTES = 12  # of one tag in a directory


def parse_exif(exif: bytes) -> Image.Exif:
    """Return the tags, of which damaged data has none."""
    tags = Image.Exif()
    try:
        tags.load(exif)
    except (SyntaxError, ValueError, struct.error):
        return Image.Exif()
    return tags


def copy_tags(tags: Image.Exif, wanted: Container[int]) -> Image.Exif:
    """Return the wanted tags of the first directory, with the camera's and the GPS directory."""
    copy = Image.Exif()
    copy.update({code: _as_stored(value) for code, value in tags.items() if code in wanted})
    for code in (_Directory.Exif, _Directory.GPSInfo):
        entries = {tag: _as_stored(value) for tag, value in tags.get_ifd(code).items()}
        entries.pop(_Directory.Interop, None)  # an offset into the old data
        if entries:
            copy[code] = entries
    return copy


def _as_stored(value: Any) -> Any:
    """Pillow reads text as Latin-1, but would write it as ASCII."""
    return value.encode("latin-1") if isinstance(value, str) and not value.isascii() else value


def add_to_tiff(file: bytes, tags: Image.Exif) -> bytes:
    """Append the tags, and a new first directory that lists them beside the file's own."""
    order = tags.endian = "<" if file.startswith(b"II") else ">"
    first, file = struct.unpack_from(order + "I", file, 4)[0], file + bytes(len(file) % 2)
    added = len(file)
    file += tags.tobytes(added)[len(EXIF_PREFIX) + _HEADER_BYTES :]
    file += bytes(len(file) % 2)
    own, link = _directory(file, first, order)
    entries = _directory(file, added, order)[0] | own
    directory = [struct.pack(order + "H", len(entries)), *map(entries.__getitem__, sorted(entries))]
    return b"".join([file[:4], struct.pack(order + "I", len(file)), file[8:], *directory, link])


def _directory(file: bytes, at: int, order: str) -> tuple[dict[int, bytes], bytes]:
    """Return the entries by their tags, and the link to the next page."""
    end = at + 2 + _ENTRY_BYTES * struct.unpack_from(order + "H", file, at)[0]
    entries = (file[start : start + _ENTRY_BYTES] for start in range(at + 2, end, _ENTRY_BYTES))
    return {struct.unpack_from(order + "H", each)[0]: each for each in entries}, file[end : end + 4]
