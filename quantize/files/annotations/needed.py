"""What other programs keep in a file, and need to find in the file that replaces it.

Nobody knows all programs, so whatever is unknown counts as needed. Only what is known to describe
the picture, or the way its pixels were stored, may go.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import BinaryIO

from quantize.files.annotations.contents import GIF_XMP_APPLICATION, PNG_TEXTS, Block
from quantize.files.annotations.marks import GIF_APPLICATION, PNG_CHUNK, WEBP_CHUNK
from quantize.files.annotations.splicing import gif_application
from quantize.files.decode.opening import read_at

# The keywords of PNG's standard, and those under which ImageMagick and others put EXIF and XMP.
_DESCRIPTIVE_TEXT = re.compile(
    rb"(title|author|description|copyright|creation time|software|disclaimer|warning|source"
    rb"|comment|collection|create-date|modify-date|raw profile type [^\0]*"
    rb"|(xml|xmp|exif|exifex|tiff|dc|iptc|photoshop|icc|date|png|jpeg|thumb):[^\0]*)\0",
    re.IGNORECASE,
)
# What programs put under those keywords: JSON, BYOND's sprite states, and a panorama's projection.
_PROGRAM_TEXT = re.compile(r'\A\s*(\{\s*"|# BEGIN DMI)|ns\.google\.com/photos/1\.0/panorama')
_PNG_REPLACED = {
    *(b"tRNS", b"acTL", b"fcTL", b"fdAT", b"cICP", b"iCCP", b"sRGB", b"gAMA", b"cHRM", PNG_CHUNK),
    *(b"eXIf", b"tIME", b"orNT"),  # these describe
    *(b"bKGD", b"hIST", b"sBIT", b"sPLT", b"iDOT", b"msOG"),  # these are hints on the old pixels
}
_GIF_REPLACED = {
    GIF_XMP_APPLICATION,
    GIF_APPLICATION,
    b"ImageMagick",
    b"MGK8BIM0000",
    b"MGKIPTC0000",
}
_WEBP_REPLACED = {
    *(b"VP8X", b"VP8 ", b"VP8L", b"ALPH", b"ANIM", b"ANMF", b"ICCP", WEBP_CHUNK),
    *(b"EXIF", b"XMP "),  # these describe
}
_SIGNED = {b"caBX", b"C2PA", b"C2PA_GIF\1\0\0"}  # content credentials, which hold the file's hash
_FIRST_PRIVATE_TAG = 32768
_DESCRIPTIVE_TAGS = {
    *("Copyright", "IPTCNAA", "ExifTag", "GPSTag", "InterColorProfile", "ImageResources"),
    *("XPTitle", "XPComment", "XPAuthor", "XPKeywords", "XPSubject", "DateTimeOriginal"),
    *("PrintImageMatching", "Padding"),
}
# tifffile's flags that name no instrument or program. Georeferencing has a note of its own.
_PLAIN_FLAGS = {"multipage", "shaped", "subifd", "tiffep", "geotiff", "gdal"}
_BARE_SHAPE = re.compile(r'\{"shape": [^:]*\}|shape=.*')  # all that tifffile says of any picture
_PHOTOSHOP_PATH = b"8BIM\x07\xd0"  # the first of its resources that hold a path
_PNG_FRAMING = 12  # bytes of a chunk beside its data


@dataclass
class Needed:
    """What has to stay.

    Attributes:
        blocks: what can be copied as it is.
        placed: the names of those that may tell of places in the picture.
        obstacles: what cannot be copied, or would not be valid beside other pixels.
    """

    blocks: list[Block] = field(default_factory=list)
    placed: list[str] = field(default_factory=list)
    obstacles: list[str] = field(default_factory=list)

    def add(self, block: Block, name: bytes, noun: str) -> None:
        called = f"its {name.decode('latin-1').strip()} {noun}"
        if name in _SIGNED:
            self.obstacles.append("its content credentials would no longer be valid")
        else:
            self.blocks.append(block)
            self.placed += [] if name in PNG_TEXTS else [called]

    def check_end(self, file: BinaryIO, end: int) -> None:
        file.seek(end)
        if file.read().strip(b"\0\r\n "):
            self.obstacles.append("data follows the end of its picture")


def find_needed(file: BinaryIO, format_name: str) -> Needed:
    """Read a file whose headers have been found sound."""
    needed = Needed()
    if format_name in _READERS:
        _READERS[format_name](file, needed)
    return needed


def _in_png(file: BinaryIO, needed: Needed) -> None:
    from quantize.files.decode.png import checked_data, chunks, is_safe_to_copy

    is_late, end = False, 0
    for name, at, length in chunks(file):
        is_late, end = is_late or name == b"IDAT", at + length + 4
        if name in _PNG_REPLACED or name in (b"IHDR", b"PLTE", b"IDAT"):
            continue
        if name in PNG_TEXTS and _only_describes(name, read_at(file, at, length)):
            continue
        try:
            data = checked_data(file, name, at, length)
        except ValueError as error:
            needed.obstacles.append(str(error))
            continue
        if is_safe_to_copy(name, data) or name in _SIGNED:
            needed.add(Block(name, data, is_late), name, "chunk")
        elif name != b"pHYs":
            needed.obstacles.append(f"its {name.decode()} chunk depends on its pixels")
    needed.check_end(file, end + _PNG_FRAMING)


def _only_describes(name: bytes, data: bytes) -> bool:
    from quantize.files.annotations.extract import png_text

    if not _DESCRIPTIVE_TEXT.match(data):
        return False
    return not ((found := png_text(name, data)) and _PROGRAM_TEXT.search(found[1]))


def _in_gif(file: BinaryIO, needed: Needed) -> None:
    from quantize.files.decode.gif import applications

    found, end = applications(file)
    for name, *parts in found:
        if name not in _GIF_REPLACED:
            needed.add(gif_application(name, *parts), name, "extension")
    needed.check_end(file, end)


def _in_webp(file: BinaryIO, needed: Needed) -> None:
    from quantize.files.decode.webp import chunks

    end = 0
    for name, at, length in chunks(file):
        end = at + length
        if name not in _WEBP_REPLACED:
            needed.add(Block(name, read_at(file, at, length)), name, "chunk")
    needed.check_end(file, end)


def _in_tiff(file: BinaryIO, needed: Needed) -> None:
    """Tags may point anywhere in the file, so an unknown one cannot be copied."""
    from tifffile import PHOTOMETRIC, TiffFile

    file.seek(0)
    pages = [each.aspage() for each in TiffFile(file, name="image").pages]
    for page in pages:
        has_axes = page.is_shaped and not _BARE_SHAPE.fullmatch(page.description)
        offsets = (page.tags.valueof(name, (0, 1))[0] for name in ("XPosition", "YPosition"))
        private = [tag.name for tag in page.tags if tag.code >= _FIRST_PRIVATE_TAG]
        found = {
            "its data for a microscope's or a lab's software": page.flags - _PLAIN_FLAGS
            or has_axes,
            "its position on a larger canvas": any(offsets),
            "its pages' different resolutions": page.resolution != pages[0].resolution,
            "its masks or smaller copies": page.is_mask or page.is_reduced or page.subifds,
            "its paths": _PHOTOSHOP_PATH in page.tags.valueof("ImageResources", b""),
            "its separation into inks": page.photometric == PHOTOMETRIC.SEPARATED,
            "its Lab colours": page.photometric == PHOTOMETRIC.CIELAB,
            **{f"its tag {name}": name not in _DESCRIPTIVE_TAGS for name in private},
        }
        needed.obstacles += [f"{what} cannot be kept" for what, has in found.items() if has]


_READERS: dict[str, Callable[[BinaryIO, Needed], None]] = {
    "PNG": _in_png,
    "GIF": _in_gif,
    "WebP": _in_webp,
    "TIFF": _in_tiff,
}
