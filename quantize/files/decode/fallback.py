"""OpenCV, for the files that Pillow refuses or misreads.

Those are BMPs with unusual bit fields, colour TIFFs of floats, and 16-bit colour PNGs with a key.
"""

import struct
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, TiffImagePlugin

from quantize.files.decode.depth import to_bytes
from quantize.files.decode.opening import check_pixels

_WIDTH, _HEIGHT = 256, 257
_BIG_TIFF = b"+"


def decode_with_opencv(file: BinaryIO, format_name: str, max_pixels: int) -> list[Image.Image]:
    """Return every page, in eight bits."""
    import cv2

    file.seek(0)
    pages_info = _tiff_pages(file) if format_name == "TIFF" else []
    file.seek(0)
    data = file.read()
    if format_name == "BMP":
        width, height = struct.unpack_from("<ii", data, 18)
        check_pixels(abs(width * height), max_pixels)
    check_pixels(sum(tags[_WIDTH] * tags[_HEIGHT] for tags in pages_info), max_pixels)
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    decoded, pages = cv2.imdecodemulti(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    if not decoded or len(pages) < len(pages_info):
        raise ValueError(f"no decoder can read this {format_name}")
    images = []
    for page in map(to_bytes, pages):
        ordered = page[..., [2, 1, 0, 3][: page.shape[2]]] if page.ndim == 3 else page
        images.append(Image.fromarray(np.ascontiguousarray(ordered)))
    for image, tags in zip(images, pages_info, strict=False):
        image.info["icc_profile"] = tags.get(TiffImagePlugin.ICCPROFILE)
    return images


def _tiff_pages(file: BinaryIO) -> list[dict[int, Any]]:
    header = file.read(8)
    directory = TiffImagePlugin.ImageFileDirectory_v2(
        header + file.read(8) if _BIG_TIFF in header[2:4] else header
    )
    pages: dict[int, dict[int, Any]] = {}
    while (offset := directory.next) and offset not in pages:
        file.seek(offset)
        directory.load(file)
        pages[offset] = dict(directory)
    if not pages or not all(_WIDTH in tags and _HEIGHT in tags for tags in pages.values()):
        raise ValueError("its header cannot be read")
    return list(pages.values())
