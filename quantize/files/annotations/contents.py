"""The metadata that is stripped unless it is asked for."""

from dataclasses import dataclass
from typing import NamedTuple

PNG_TEXTS = (b"tEXt", b"zTXt", b"iTXt")
XMP_KEYWORD = "XML:com.adobe.xmp"
GIF_XMP_APPLICATION = b"XMP DataXMP"
# EXIF's tags for some of PNG's keywords.
TEXT_TAGS = {"Description": 270, "Software": 305, "Author": 315, "Copyright": 33432}


class Block(NamedTuple):
    """A chunk of a PNG or a WebP, or a GIF's extension. `is_late` puts it after a PNG's pixels."""

    name: bytes
    data: bytes
    is_late: bool = False


@dataclass(frozen=True)
class Annotations:
    """What a file says about its picture, which is upright by now.

    Attributes:
        texts: keywords, as PNG has them, and their text. A comment's keyword is "Comment".
        exif: a TIFF header and its directories.
        iptc: the press's captions and credits.
        png_chunks: the names and data of other chunks that are safe to copy.
        modified_ns: the file's modification time.
        as_in_png: the chunks that all the above came from, which a PNG takes as they are.
    """

    texts: tuple[tuple[str, str], ...] = ()
    exif: bytes = b""
    xmp: bytes = b""
    iptc: bytes = b""
    png_chunks: tuple[tuple[bytes, bytes], ...] = ()
    modified_ns: int | None = None
    as_in_png: tuple[Block, ...] = ()
