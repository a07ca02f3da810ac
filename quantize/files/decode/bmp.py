"""BMP. Pillow and OpenCV both take unusual bit masks for usual ones."""

import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.color.arrays import Colors, with_alpha
from quantize.files.decode.opening import file_size, not_supported, read_at
from quantize.files.decode.samples import look_up, strips, to_bytes, unpack_bits
from quantize.files.decode.stored import Frame, Layout, Samples, StoredImage, plausible_dpi
from quantize.files.picture import Metadata

_FILE_HEADER = 14
_CORE = 12  # bytes of the second header, whose size tells its versions apart
_INFO = 40  # bytes of the usual version
_WITH_ALPHA = 56  # bytes from which it has a mask for alpha
_OS2 = (16, 64)  # bytes of OS/2's versions
_V5 = 124  # bytes of the version with a colour profile
_PLAIN, _RLE8, _RLE4, _MASKS, _ALPHA_MASKS = 0, 1, 2, 3, 6  # kinds of compression
_DEPTHS = {
    _PLAIN: (1, 2, 4, 8, 16, 24, 32),
    _RLE8: (8,),
    _RLE4: (4,),
    _MASKS: (16, 24, 32),
    _ALPHA_MASKS: (16, 32),
}
_UNREAD = {4: "a JPEG", 5: "a PNG"}
_UNREAD_IN_OS2 = {3: "Huffman codes", 4: "24-bit run lengths"}
_PLAIN_16 = (0x7C00, 0x3E0, 0x1F)  # the masks of red, green and blue where a file gives none
_PLAIN_24 = (0xFF0000, 0xFF00, 0xFF)
_END_OF_ROW, _END_OF_IMAGE, _JUMP = range(3)
_METRES_IN_AN_INCH = 0.0254


class _Header(NamedTuple):
    """The second header. A negative height means that the top row comes first."""

    size: int
    width: int
    height: int
    depth: int
    compression: int = _PLAIN
    across: int = 0
    down: int = 0
    colors: int = 0


def read(file: BinaryIO) -> StoredImage:
    start, header = int.from_bytes(read_at(file, 10, 4), "little"), _header(file)
    table = _color_table(file, header, start) if header.depth <= 8 else None
    if table is not None and start <= _FILE_HEADER + header.size:  # some leave the table out of it
        start = _FILE_HEADER + header.size + len(table) * (3 if header.size == _CORE else 4)
    width, height = header.width, abs(header.height)
    upright = np.s_[:: -1 if header.height > 0 else 1]

    def decode() -> Iterator[Frame]:
        if table is not None and header.compression != _PLAIN:
            file.seek(start)
            yield Frame(look_up(_expand_runs(file.read(), header)[upright], table))
            return
        used, stride = (width * header.depth + 7) // 8, (width * header.depth + 31) // 32 * 4
        data = read_at(file, start, stride * (height - 1) + used)
        rows = np.ndarray((height, used), np.uint8, data, strides=(stride, 1))[upright]
        if table is None:
            yield Frame(_apply_masks(rows.reshape(height, width, -1), _masks(file, header)))
        else:
            yield Frame(look_up(unpack_bits(rows, width, header.depth), table))

    dpi = plausible_dpi(header.across * _METRES_IN_AN_INCH, header.down * _METRES_IN_AN_INCH)
    metadata = Metadata(dpi=dpi, profile=_profile(file, header))
    is_deep = table is None and any(mask.bit_count() > 8 for mask in _masks(file, header))
    layout = Layout(width, height, metadata=metadata, is_converted=is_deep)
    return StoredImage([layout], decode, color_table=table)


def _header(file: BinaryIO) -> _Header:
    size = int.from_bytes(read_at(file, _FILE_HEADER, 4), "little")
    if not _CORE <= size <= _V5:
        raise ValueError("its header cannot be read")
    data = read_at(file, _FILE_HEADER, size).ljust(_INFO, b"\0")
    header = _Header(*struct.unpack_from("<IHH2xH" if size == _CORE else "<Iii2xHI4xiiI", data))
    if content := (_UNREAD_IN_OS2 if size in _OS2 else _UNREAD).get(header.compression):
        raise not_supported(f"a BMP that holds {content}")
    if header.depth == 64:
        raise not_supported("a BMP of 64 bits a pixel")
    if header.depth not in _DEPTHS.get(header.compression, ()) or header.width < 0:
        raise ValueError("its header cannot be read")
    return header


def _color_table(file: BinaryIO, header: _Header, start: int) -> Colors:
    at, entry_bytes = _FILE_HEADER + header.size, 3 if header.size == _CORE else 4
    count = min(header.colors or 1 << header.depth, 1 << header.depth)
    count = min(count, max(0, start - at) // entry_bytes or count)
    entries = np.frombuffer(read_at(file, at, count * entry_bytes), np.uint8)
    return with_alpha(entries.reshape(count, entry_bytes)[:, 2::-1])


def _profile(file: BinaryIO, header: _Header) -> bytes | None:
    if header.size != _V5:
        return None
    space, at, length = struct.unpack("<56x4s52xII4x", read_at(file, _FILE_HEADER, _V5))
    is_embedded = space == b"DEBM" and _FILE_HEADER + at + length <= file_size(file)
    return read_at(file, _FILE_HEADER + at, length) if is_embedded else None


def _masks(file: BinaryIO, header: _Header) -> tuple[int, ...]:
    """Return the bits of red, green, blue and perhaps alpha."""
    plain = _PLAIN_16 if header.depth == 16 else _PLAIN_24
    if header.compression == _PLAIN:
        return plain
    count = 4 if header.size >= _WITH_ALPHA or header.compression == _ALPHA_MASKS else 3
    masks = struct.unpack(f"<{count}I", read_at(file, _FILE_HEADER + _INFO, 4 * count))
    if not any(masks):
        return (*plain, 0xFF000000) if header.depth == 32 else plain
    return masks if masks[-1] & (1 << header.depth) - 1 else masks[:3]


def _apply_masks(pixels: NDArray[np.uint8], masks: tuple[int, ...]) -> Samples:
    """Take the channels out of (height, width, bytes) little-endian numbers."""
    height, width, size = pixels.shape
    samples = np.zeros((height, width, len(masks)), np.uint8)
    for channel, mask in enumerate(masks):
        shift = (mask & -mask).bit_length() - 1
        if mask and mask >> shift == 0xFF and shift % 8 == 0 and shift < 8 * size:
            samples[..., channel] = pixels[..., shift // 8]
        elif mask:
            for rows in strips(height, width):
                numbers = np.pad(pixels[rows], ((0, 0), (0, 0), (0, 4 - size))).view("<u4")[..., 0]
                samples[rows, :, channel] = to_bytes((numbers & mask) >> shift, mask >> shift)
    # As in browsers, alpha that is 0 everywhere was left unfilled.
    return samples if samples[..., 3:].any() else samples[..., :3]


def _expand_runs(data: bytes, header: _Header) -> NDArray[np.uint8]:
    """Return the entries in the file's order of rows. Pixels that are jumped over get entry 0."""
    entries = np.zeros((abs(header.height), header.width), np.uint8)
    values = unpack_bits(np.frombuffer(data, np.uint8)[None], 2 * len(data), header.depth)[0]
    per_byte = 8 // header.depth
    at = x = y = 0
    while y < len(entries) and (y < len(entries) - 1 or x < header.width):
        if at + 2 > len(data):
            raise ValueError("its pixels end early")
        count, code = data[at : at + 2]
        at += 2
        if count:
            for slot in range(per_byte):
                entries[y, x + slot : x + count : per_byte] = values[(at - 1) * per_byte + slot]
            x += count
        elif code == _END_OF_ROW:
            x, y = 0, y + 1
        elif code == _END_OF_IMAGE:
            break
        elif code == _JUMP:
            x, y, at = x + data[at], y + data[at + 1], at + 2
        else:
            run = entries[y, x : x + code]
            run[:] = values[at * per_byte :][: len(run)]
            x, at = x + code, at + (code * header.depth + 15) // 16 * 2
    return entries
