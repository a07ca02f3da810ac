"""Put annotations into a finished file, and say which ones its format has no place for."""

import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace

from PIL import ExifTags, Image

from quantize.files.annotations.contents import (
    GIF_XMP_APPLICATION,
    TEXT_TAGS,
    XMP_KEYWORD,
    Annotations,
    Block,
)
from quantize.files.annotations.splicing import add_blocks, gif_blocks
from quantize.files.annotations.tiff_tags import add_to_tiff, copy_tags, parse_exif

# Each takes what it can, and returns the file and what is left.
_Writer = Callable[[bytes, Annotations], tuple[bytes, Annotations]]

_Tag = ExifTags.Base
# Longer texts are compressed, as the PNG standard suggests.
_LONG_TEXT_BYTES = 1024
# A reader that takes XMP for blocks lands somewhere in this, and is led to its end.
_GIF_XMP_TRAILER = b"\x01" + bytes(range(255, -1, -1))
# These would change how a TIFF's pixels are read, or point into data that is not copied.
_STORAGE_TAGS = {
    *range(_Tag.NewSubfileType, _Tag.DocumentName),
    *range(_Tag.StripOffsets, _Tag.PageName),
    *range(_Tag.PageName + 1, _Tag.Software),
    *range(_Tag.Predictor, _Tag.XMLPacket),
    *(_Tag.InterColorProfile, _Tag.ExifOffset, _Tag.GPSInfo),
}


def annotate(file: bytes, format_name: str, annotations: Annotations) -> tuple[bytes, list[str]]:
    """Return the file with all that it can hold, and a note on the rest."""
    if format_name in _WRITERS:
        file, annotations = _WRITERS[format_name](file, annotations)
    left = ", ".join(dict.fromkeys(_names(annotations)))
    return file, [f"{format_name} has no place for its {left}"] if left else []


def _names(annotations: Annotations) -> Iterator[str]:
    yield from (f"text {keyword!r}" for keyword, _ in annotations.texts)
    blocks = {"EXIF": annotations.exif, "XMP": annotations.xmp, "IPTC": annotations.iptc}
    yield from (f"{name} data" for name, data in blocks.items() if data)
    yield from (f"{name.decode()} chunk" for name, _ in annotations.png_chunks)


def _to_png(file: bytes, given: Annotations) -> tuple[bytes, Annotations]:
    if given.as_in_png:
        return add_blocks(file, "PNG", given.as_in_png), Annotations()
    chunks = [_png_text(keyword, text) for keyword, text in given.texts]
    if given.exif:
        chunks.append((b"eXIf", given.exif))
    if given.xmp:  # its standard asks for it uncompressed
        chunks.append((b"iTXt", XMP_KEYWORD.encode() + bytes(5) + given.xmp.rstrip(b"\0")))
    blocks = [Block(*each) for each in (*chunks, *given.png_chunks)]
    return add_blocks(file, "PNG", blocks), Annotations(iptc=given.iptc)


def _png_text(keyword: str, text: str) -> tuple[bytes, bytes]:
    text = re.sub("\0+", " ", text.strip("\0"))  # PNG forbids them, and JPEG's comments have some
    start, is_long = keyword.encode("latin-1") + b"\0", len(text) > _LONG_TEXT_BYTES
    try:
        data = text.encode("latin-1")
    except UnicodeEncodeError:
        data = zlib.compress(text.encode()) if is_long else text.encode()
        return b"iTXt", start + bytes([is_long, 0, 0, 0]) + data
    return (b"zTXt", start + b"\0" + zlib.compress(data)) if is_long else (b"tEXt", start + data)


def _to_gif(file: bytes, given: Annotations) -> tuple[bytes, Annotations]:
    """Texts become comments, and so do the credits in EXIF data."""
    texts = [text if key == "Comment" else f"{key}: {text}" for key, text in given.texts]
    comments, tags = [text.encode() for text in texts], parse_exif(given.exif)
    for keyword in ("Author", "Copyright"):
        if isinstance(text := tags.get(TEXT_TAGS[keyword]), str) and text.strip(" \0"):
            comments.append(f"{keyword}: {text}".encode("latin-1"))
    extensions = [Block(b"\xfe", gif_blocks(comment)) for comment in comments]
    holds_xmp = given.xmp and b"\0" not in given.xmp
    if holds_xmp:
        xmp = gif_blocks(GIF_XMP_APPLICATION) + given.xmp + _GIF_XMP_TRAILER
        extensions.append(Block(b"\xff", xmp))
    left = replace(given, texts=(), xmp=b"" if holds_xmp else given.xmp)
    return add_blocks(file, "GIF", extensions), left


def _to_webp(file: bytes, given: Annotations) -> tuple[bytes, Annotations]:
    exif, texts = given.exif, given.texts
    if not exif:  # which is kept as it is, since makers' notes do not survive being moved
        texts = _move_texts(given, tags := Image.Exif())
        exif = tags.tobytes()[len(b"Exif\0\0") :] if tags else b""
    chunks = [each for each in (Block(b"EXIF", exif), Block(b"XMP ", given.xmp)) if each.data]
    left = replace(given, texts=texts, exif=b"", xmp=b"")
    return add_blocks(file, "WebP", chunks), left


def _to_tiff(file: bytes, given: Annotations) -> tuple[bytes, Annotations]:
    found = parse_exif(given.exif)
    tags = copy_tags(found, found.keys() - _STORAGE_TAGS)
    texts = _move_texts(given, tags)
    blocks = {_Tag.XMLPacket: given.xmp, _Tag.IPTCNAA: given.iptc}
    tags.update({code: data for code, data in blocks.items() if data})
    left = Annotations(texts, b"" if found else given.exif, png_chunks=given.png_chunks)
    return add_to_tiff(file, tags) if tags else file, left


def _move_texts(given: Annotations, tags: Image.Exif) -> tuple[tuple[str, str], ...]:
    """Put the texts that have a free tag into it, and return the others."""
    left = []
    for keyword, text in given.texts:
        code = TEXT_TAGS.get("Description" if keyword == "Comment" else keyword)
        if code is None or code in tags:
            left.append((keyword, text))
        else:
            tags[code] = text.encode()
    return tuple(left)


_WRITERS: dict[str, _Writer] = {"PNG": _to_png, "GIF": _to_gif, "WebP": _to_webp, "TIFF": _to_tiff}
