"""Indexed pictures as Pillow images, and the formats that Pillow writes as they are."""

import io
from typing import Any

import numpy as np
from PIL import Image

from ffkm_core.names import Effort
from quantize.color.arrays import Colors, Entries, is_opaque
from quantize.files.picture import IndexedPicture

_BMP_TWO_COLORS = slice(54, 62)


def to_pillow(entries: Entries, palette: Colors) -> Image.Image:
    """Return a mode P image with its own pixels."""
    image = Image.frombytes("P", entries.shape[::-1], entries.tobytes())
    image.putpalette(palette[:, :3].tobytes())
    if not is_opaque(palette):
        image.info["transparency"] = palette[:, 3].tobytes()
    return image


def _save(images: list[Image.Image], format_name: str, **settings: Any) -> bytes:
    file = io.BytesIO()
    if len(images) > 1:
        settings |= {"save_all": True, "append_images": images[1:]}
    images[0].save(file, format_name, **{key: value for key, value in settings.items() if value})
    return file.getvalue()


def encode_bmp(picture: IndexedPicture, _effort: Effort) -> list[bytes]:
    """Write an opaque picture."""
    entries, palette, dpi = picture.frames[0], picture.palette, picture.metadata.dpi
    if len(palette) != 2:
        return [_save([to_pillow(entries, palette)], "BMP", dpi=dpi)]
    # Pillow only writes one bit a pixel for black and white, so the colours are put in afterwards.
    file = bytearray(_save([Image.fromarray(entries > 0)], "BMP", dpi=dpi))
    file[_BMP_TWO_COLORS] = np.pad(palette[:, 2::-1], ((0, 0), (0, 1))).tobytes()
    return [bytes(file)]


def encode_tiff(picture: IndexedPicture, _effort: Effort) -> list[bytes]:
    """Write one page a frame. TIFF's palettes have no alpha, so those pictures become RGBA."""
    pages = [
        to_pillow(frame, picture.palettes.of_frame(n)) for n, frame in enumerate(picture.frames)
    ]
    if not is_opaque(picture.palette):
        pages = [page.convert("RGBA") for page in pages]
    dpi, profile = picture.metadata.dpi, picture.metadata.profile
    return [_save(pages, "TIFF", compression="tiff_adobe_deflate", dpi=dpi, icc_profile=profile)]
