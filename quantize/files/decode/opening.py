"""Tell a format by its content, apply limits, and turn the decoders' many errors into one."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO

from quantize.choices import MAX_PIXELS
from quantize.errors import QuantizeError, about

_SIGNATURES = {
    b"\x89PNG": "PNG",
    b"\xff\xd8\xff": "JPEG",
    b"GIF8": "GIF",
    b"BM": "BMP",
    b"II*\0": "TIFF",
    b"MM\0*": "TIFF",
    b"II+\0": "TIFF",
    b"MM\0+": "TIFF",
}
# What else is found under an image's name, by a pattern for its first bytes.
_OTHER_FILES = {
    rb"\0\0\x01\0[^\0]\0": "a Windows icon (ICO)",
    rb"\0\0\x02\0[^\0]\0": "a Windows cursor (CUR)",
    rb"icns": "a macOS icon (ICNS)",
    rb"8BPS": "a Photoshop document (PSD)",
    rb"%PDF": "a PDF",
    rb"\xff\x0a|\0\0\0\x0cJXL ": "JPEG XL",
    rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  ": "JPEG 2000",
    rb"DDS ": "a DirectDraw texture (DDS)",
    rb"\x1f\x8b": "compressed with gzip",
    rb"PK\x03\x04": "a ZIP archive",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html)": "a web page (HTML)",
    rb"(?i)(\xef\xbb\xbf)?\s*<(svg|\?xml|!doctype svg)": "SVG or other XML",
}
_HEIF_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")
HEAD_BYTES = 64
# An hour at 25 frames a second has 90,000.
MAX_FRAMES = 100_000
# A read allocates its length first, and a damaged field may ask for gigabytes.
_TRUSTED_LENGTH = 1 << 20
# A small image may lie in one tile of a size that was chosen for large ones.
_SPARE_PIXELS = 4096**2


def sniff(head: bytes) -> str | None:
    """Return the format that a file's first bytes announce."""
    if head[:4] == b"RIFF" and head[8:12] == b"WEBP":
        return "WEBP"
    if head[4:8] == b"ftyp":
        brands = head[8 : min(HEAD_BYTES, int.from_bytes(head[:4]))]
        if b"avif" in brands or b"avis" in brands:
            return "AVIF"
        return "HEIF" if brands[:4] in _HEIF_BRANDS else None
    return next((name for start, name in _SIGNATURES.items() if head.startswith(start)), None)


def identify(file: BinaryIO) -> str:
    """Return a file's format, and leave the file at its start."""
    head = file.read(HEAD_BYTES)
    file.seek(0)
    if not head:
        raise QuantizeError("the file is empty")
    if name := sniff(head):
        return name
    refuse_pointer(head)
    known = "an image in PNG, JPEG, GIF, BMP, TIFF, WebP, AVIF or HEIC format"
    what = next((name for start, name in _OTHER_FILES.items() if re.match(start, head)), None)
    raise QuantizeError(f"it is {what}, not {known}" if what else f"not {known}")


def refuse_pointer(head: bytes) -> None:
    """Tell the text that a checkout holds in place of a large file that was not fetched."""
    if head.startswith(b"version https://git-lfs."):
        raise QuantizeError("it is a Git LFS pointer, not the file itself: run `git lfs pull`")


def read_at(file: BinaryIO, offset: int, length: int) -> bytes:
    """Return exactly these bytes."""
    if length < 0 or (length > _TRUSTED_LENGTH and offset + length > file_size(file)):
        raise ValueError("it ends early")
    file.seek(offset)
    if len(data := file.read(length)) < length:
        raise ValueError("it ends early")
    return data


def file_size(file: BinaryIO) -> int:
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    return size


def check_pixels(pixels: int, limit: int) -> None:
    """Refuse more than `limit` pixels."""
    if pixels > limit:
        raise QuantizeError(
            f"{pixels:,} pixels are more than the limit of {limit:,}: raise it with --max-pixels"
        )


def check_sizes(sizes: Sequence[tuple[int, int]], max_pixels: int | None) -> None:
    """Apply a given limit to all frames together, or the default ones to each and their number."""
    areas = [width * height for width, height in sizes]
    if max_pixels is not None:
        check_pixels(sum(areas), max_pixels)
    elif max(areas) > MAX_PIXELS:
        check_pixels(sum(areas), MAX_PIXELS)
    elif len(areas) > MAX_FRAMES:
        raise QuantizeError(
            f"{len(areas):,} frames are more than the limit of {MAX_FRAMES:,}: "
            f"allow them with --max-pixels {sum(areas)}"
        )


def is_oversized(part: int, whole: int) -> bool:
    """Tell whether a frame or a tile has so many more pixels than its image as to evade a limit."""
    return part > 4 * whole + _SPARE_PIXELS


def not_supported(what: str) -> QuantizeError:
    """Return the error for a valid file that cannot be read."""
    return QuantizeError(f"not supported: {what}")


@contextmanager
def decoding(name: str) -> Iterator[None]:
    """Name the file in every error of the block."""
    try:
        with about(name):
            yield
    except QuantizeError:
        raise
    except MemoryError:
        raise QuantizeError(f"{name}: there is not enough memory to decode it") from None
    except Exception as error:  # damaged files make decoders raise nearly anything
        raise QuantizeError(f"{name}: the image is damaged or truncated: {error}") from error
