"""JPEG, through Pillow."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from PIL.JpegImagePlugin import JpegImageFile

from quantize.files.decode.opening import not_supported, read_at
from quantize.files.decode.pillow import layout_of, to_samples
from quantize.files.decode.stored import Frame, StoredImage

_HUFFMAN = (0xC0, 0xC1, 0xC2)
# Whether lossless and arithmetic JPEG can be read depends on how Pillow was built.
_RARE_CODINGS = {
    **dict.fromkeys((0xC3, 0xCB), "lossless JPEG"),
    **dict.fromkeys((0xC9, 0xCA), "JPEG with arithmetic coding"),
    **dict.fromkeys((0xC5, 0xC6, 0xC7, 0xCD, 0xCE, 0xCF, 0xDE), "hierarchical JPEG"),
    0xF7: "JPEG-LS",
}


def read(file: BinaryIO) -> StoredImage:
    def decode() -> Iterator[Frame]:
        try:
            samples = to_samples(_open(file))
        except OSError:
            _refuse_if_rare(file)
            raise
        yield Frame(samples)

    try:
        return StoredImage([layout_of(_open(file))], decode)
    except (OSError, SyntaxError):
        _refuse_if_rare(file)
        raise


def _open(file: BinaryIO) -> JpegImageFile:
    file.seek(0)
    return JpegImageFile(file)  # `Image.open` would apply Pillow's limit on pixels


def _refuse_if_rare(file: BinaryIO) -> None:
    """Tell a kind of JPEG that Pillow lacks from a damaged file, by its frame header."""
    at = 2
    while True:
        start, marker, length, bits, height, _, channels = struct.unpack(
            ">BBHBHHB", read_at(file, at, 10)
        )
        if start != 0xFF:
            return
        if marker in _RARE_CODINGS:
            raise not_supported(_RARE_CODINGS[marker])
        if marker in _HUFFMAN:
            break
        at += 2 + length
    if bits == 12:
        raise not_supported("JPEG of 12 bits a sample")
    if channels == 2:
        raise not_supported("JPEG of two channels")
    if not height:
        raise not_supported("JPEG that gives its height after its pixels")
