"""Find the text, EXIF, XMP and IPTC in each format."""

import contextlib
import io
import os
import re
import stat
import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, BinaryIO

from PIL import ExifTags, Image

from quantize.files.annotations.contents import (
    GIF_XMP_APPLICATION,
    PNG_TEXTS,
    XMP_KEYWORD,
    Annotations,
    Block,
)
from quantize.files.decode.exif import EXIF_PREFIX, upright_exif
from quantize.files.decode.opening import read_at

_Tag = ExifTags.Base
_PNG_ALSO_COPIED = (b"tIME",)  # the modification time, though it is not marked safe to copy
# The tags of a TIFF that describe the picture rather than how it is stored.
_DESCRIPTIVE_TAGS = (
    *(_Tag.DocumentName, _Tag.ImageDescription, _Tag.Make, _Tag.Model, _Tag.Software),
    *(_Tag.DateTime, _Tag.Artist, _Tag.HostComputer, _Tag.Copyright, _Tag.Rating),
    *(_Tag.XPTitle, _Tag.XPComment, _Tag.XPAuthor, _Tag.XPKeywords, _Tag.XPSubject),
)
_PHOTOSHOP_IPTC = 0x0404
_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation\s*(?:=\s*["']|>\s*))[2-8]""")


def read_annotations(file: BinaryIO, format_name: str) -> Annotations:
    """Read a file whose headers have been found sound."""
    file.seek(0)
    found = _READERS[format_name](file) if format_name in _READERS else Annotations()
    return replace(_upright(found), modified_ns=_modified(file))


def image_annotations(image: Image.Image) -> Annotations:
    """Read what Pillow knows of an image."""
    texts = getattr(image, "text", {})
    found = _from_info(image.info)
    own = tuple((key, str(text)) for key, text in texts.items() if key != XMP_KEYWORD)
    return _upright(replace(found, texts=own or found.texts))


def _modified(file: BinaryIO) -> int | None:
    with contextlib.suppress(io.UnsupportedOperation):  # it is in memory
        status = os.fstat(file.fileno())
        return status.st_mtime_ns if stat.S_ISREG(status.st_mode) else None
    return None


def _upright(found: Annotations) -> Annotations:
    exif = upright_exif(found.exif.removeprefix(EXIF_PREFIX))
    return replace(found, exif=exif, xmp=_upright_xmp(found.xmp))


def _upright_xmp(xmp: bytes) -> bytes:
    return _XMP_ORIENTATION.sub(rb"\g<1>1", xmp)


def _comment(data: bytes) -> tuple[str, str]:
    """Comments state no encoding."""
    try:
        return "Comment", data.rstrip(b"\0").decode()
    except UnicodeDecodeError:
        return "Comment", data.rstrip(b"\0").decode("latin-1")


def _from_info(info: Mapping[Any, Any]) -> Annotations:
    def field(name: str) -> bytes:
        return value if isinstance(value := info.get(name), bytes) else b""

    texts = (_comment(field("comment")),) if field("comment") else ()
    iptc = (
        info["photoshop"].get(_PHOTOSHOP_IPTC) if isinstance(info.get("photoshop"), dict) else b""
    )
    return Annotations(texts, field("exif"), field("xmp"), iptc or b"")


def _from_png(file: BinaryIO) -> Annotations:
    from quantize.files.decode.png import checked_data, chunks, is_safe_to_copy

    texts, others, exif, xmp = [], [], b"", b""
    copies, is_late = [], False
    for name, at, length in chunks(file):
        is_late |= name == b"IDAT"
        if not (name[3:].islower() or name in _PNG_ALSO_COPIED):
            continue
        data = checked_data(file, name, at, length)
        if not (is_safe_to_copy(name, data) or name in _PNG_ALSO_COPIED):
            continue
        if name == b"eXIf":
            exif = data = upright_exif(data.removeprefix(EXIF_PREFIX))
        elif name not in PNG_TEXTS or (text := png_text(name, data)) is None:
            others.append((name, data))
        elif text[0] != XMP_KEYWORD:
            texts.append(text)
        elif (xmp := _upright_xmp(text[1].encode())) != text[1].encode():
            name, data = b"iTXt", XMP_KEYWORD.encode() + bytes(5) + xmp
        copies.append(Block(name, data, is_late))
    return Annotations(tuple(texts), exif, xmp, png_chunks=tuple(others), as_in_png=tuple(copies))


def png_text(name: bytes, data: bytes) -> tuple[str, str] | None:
    """Return None for a chunk that is more than a keyword and a text, or is damaged."""
    from quantize.files.decode.png import inflate_field

    keyword, _, text = data.partition(b"\0")
    try:
        if name == b"iTXt":
            is_packed, (language, translation, text) = text[0], text[2:].split(b"\0", 2)
            if (language or translation) and keyword != XMP_KEYWORD.encode():
                return None
            text = inflate_field(text, "a text") if is_packed else text
        elif name == b"zTXt":
            text = inflate_field(text[1:], "a text")
        return keyword.decode("latin-1"), text.decode("utf-8" if name == b"iTXt" else "latin-1")
    except (IndexError, UnicodeDecodeError, zlib.error):
        return None


def _from_gif(file: BinaryIO) -> Annotations:
    from quantize.files.decode.gif import comments

    texts = tuple(map(_comment, comments(file)))
    file.seek(0)
    # XMP is not cut into blocks: it runs up to a trailer that starts with these two bytes.
    xmp = file.read().partition(b"!\xff\x0b" + GIF_XMP_APPLICATION)[2].partition(b"\x01\xff")[0]
    return Annotations(texts, xmp=xmp)


def _from_jpeg(file: BinaryIO) -> Annotations:
    from PIL.JpegImagePlugin import JpegImageFile

    image = JpegImageFile(file)
    texts = tuple(_comment(data) for marker, data in image.applist if marker == "COM")
    return replace(_from_info(image.info), texts=texts)


def _from_webp(file: BinaryIO) -> Annotations:
    from quantize.files.decode.webp import chunks

    spans = {name: span for name, *span in chunks(file)}
    exif, xmp = (read_at(file, *spans.get(name, (0, 0))) for name in (b"EXIF", b"XMP "))
    return Annotations(exif=exif, xmp=xmp)


def _from_avif(file: BinaryIO) -> Annotations:
    from quantize.files.decode.avif import open_decoder

    *_, exif, _, xmp = open_decoder(file.read()).get_info()
    return Annotations(exif=exif or b"", xmp=xmp or b"")


def _from_heif(file: BinaryIO) -> Annotations:
    from quantize.files.decode.heif import open_images

    return _from_info(open_images(file).info)


def _from_tiff(file: BinaryIO) -> Annotations:
    from tifffile import TiffFile

    from quantize.files.annotations.tiff_tags import copy_tags

    page, tags = TiffFile(file, name="image").pages.first, Image.Exif()
    tags.endian, tags.bigtiff = page.parent.byteorder, page.parent.is_bigtiff
    tags.load_from_fp(file, page.offset)
    kept = copy_tags(tags, _DESCRIPTIVE_TAGS)
    xmp, iptc = (
        read_at(file, tag.valueoffset, tag.valuebytecount) if (tag := page.tags.get(code)) else b""
        for code in (_Tag.XMLPacket, _Tag.IPTCNAA)
    )
    return Annotations(exif=kept.tobytes() if kept else b"", xmp=xmp.rstrip(b"\0"), iptc=iptc)


_READERS = {
    "PNG": _from_png,
    "GIF": _from_gif,
    "JPEG": _from_jpeg,
    "WEBP": _from_webp,
    "AVIF": _from_avif,
    "HEIF": _from_heif,
    "TIFF": _from_tiff,
}
