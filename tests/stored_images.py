"""Build image files byte by byte, and read their first frame."""

import struct
import zlib

from helpers import rgba

from quantize.files.decode.any_image import read_picture


def first(source, **options):
    return rgba(read_picture(source, **options).frames[0])


def png_bytes(*chunks):
    parts = (
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in chunks
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(parts)


def header(width, height, depth=8, kind=0):
    return b"IHDR", struct.pack(">IIBBBBB", width, height, depth, kind, 0, 0, 0)


def rgb_png(pixels, *chunks):
    rows = zlib.compress(b"".join(b"\0" + row.tobytes() for row in pixels))
    return png_bytes(header(*pixels.shape[1::-1], kind=2), *chunks, (b"IDAT", rows), (b"IEND", b""))


def chunks_of(png):
    found, at = [], 8
    while at < len(png):
        length, name = struct.unpack_from(">I4s", png, at)
        found.append((name, png[at + 8 : at + 8 + length]))
        at += length + 12
    return found
