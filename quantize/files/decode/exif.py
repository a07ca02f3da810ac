"""The orientation in EXIF data, which is the one field that changes what a viewer shows."""

import struct

EXIF_PREFIX = b"Exif\0\0"
_ORIENTATION = 274  # the tag's number
_ENTRY_BYTES = 12  # of one tag in a directory
_BYTE_ORDERS = {b"II": "<", b"MM": ">"}
_WHOLE_NUMBERS = {3: "H", 4: "I"}


def _find_orientation(exif: bytes) -> tuple[str, int] | None:
    """Return the field's struct format and its offset."""
    start = len(EXIF_PREFIX) if exif.startswith(EXIF_PREFIX) else 0
    try:
        order = _BYTE_ORDERS[exif[start : start + 2]]
        directory = start + struct.unpack_from(order + "I", exif, start + 4)[0]
        for entry in range(struct.unpack_from(order + "H", exif, directory)[0]):
            at = directory + 2 + entry * _ENTRY_BYTES
            tag, kind, _, _ = struct.unpack_from(order + "HHII", exif, at)
            if tag == _ORIENTATION:
                return order + _WHOLE_NUMBERS[kind], at + 8
    except (KeyError, struct.error):  # viewers pass over damaged EXIF data too
        pass
    return None


def exif_orientation(exif: object) -> int:
    """Return 1 to 8. As in browsers, an orientation that is only in XMP does not count."""
    if isinstance(exif, bytes) and (found := _find_orientation(exif)):
        return valid_orientation(struct.unpack_from(found[0], exif, found[1])[0])
    return 1


def upright_exif(exif: bytes) -> bytes:
    """Return the data with its orientation reset, and every other byte in its place."""
    upright = bytearray(exif)
    if found := _find_orientation(exif):
        struct.pack_into(found[0], upright, found[1], 1)
    return bytes(upright)


def valid_orientation(value: object) -> int:
    return int(value) if isinstance(value, int) and 1 <= value <= 8 else 1
