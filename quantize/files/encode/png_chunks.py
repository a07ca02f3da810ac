"""The parts that still and animated PNGs share."""

import struct
from collections.abc import Iterator

import deflate

from quantize.color.arrays import OPAQUE, Colors
from quantize.files.picture import Metadata

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_INDEXED, _RGBA = 3, 6  # colour types
_INCHES_IN_A_METRE = 1 / 0.0254
_FIXED_POINT = 100_000


def chunk(name: bytes, data: bytes = b"") -> bytes:
    checksum = deflate.crc32(data, deflate.crc32(name))
    return b"".join([len(data).to_bytes(4), name, data, checksum.to_bytes(4)])


def header(shape: tuple[int, ...], depth: int, palette: Colors | None, metadata: Metadata) -> bytes:
    """Return all that comes before the pixels, which are RGBA where there is no palette."""
    kind = _RGBA if palette is None else _INDEXED
    chunks = [
        (b"IHDR", struct.pack(">IIBBBBB", shape[1], shape[0], depth, kind, 0, 0, 0)),
        *_metadata_chunks(metadata),
    ]
    if palette is not None:
        chunks.append((b"PLTE", palette[:, :3].tobytes()))
        if alphas := palette[:, 3].tobytes().rstrip(bytes([OPAQUE])):
            chunks.append((b"tRNS", alphas))
    return _SIGNATURE + b"".join(chunk(name, data) for name, data in chunks)


def _metadata_chunks(metadata: Metadata) -> Iterator[tuple[bytes, bytes]]:
    if metadata.profile:
        yield b"iCCP", b"ICC profile\0\0" + deflate.zlib_compress(metadata.profile)
    if metadata.srgb_intent is not None:
        yield b"sRGB", bytes([metadata.srgb_intent])
    if metadata.gamma:
        yield b"gAMA", round(metadata.gamma * _FIXED_POINT).to_bytes(4)
    if metadata.chromaticity:
        yield b"cHRM", b"".join(round(v * _FIXED_POINT).to_bytes(4) for v in metadata.chromaticity)
    if metadata.dpi:
        yield (
            b"pHYs",
            struct.pack(">IIB", *(round(v * _INCHES_IN_A_METRE) for v in metadata.dpi), 1),
        )
