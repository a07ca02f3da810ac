"""Indexed pictures as Pillow images, and the formats that Pillow writes as they are."""

import io
from typing import Any

import numpy as np
from PIL import Image

from ffkm_core.names import Effort
from quantize.color.arrays import Colors, Entries, is_opaque
from quantize.files.picture import IndexedPicture

_BMP_TWO_COLORS = slice(54, 62)
_BLACK_AND_WHITE = {b"\0\0\0\xff", b"\xff\xff\xff\xff"}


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
    from tifffile import PHOTOMETRIC, TiffFile

    palette, dpi, profile = picture.palette, picture.metadata.dpi, picture.metadata.profile
    if not profile and {color.tobytes() for color in palette} <= _BLACK_AND_WHITE:
        # As in a fax, a set bit is black. Pillow would turn the bits one by one to say so.
        pages = [Image.fromarray((palette[:, 0] == 0)[frame]) for frame in picture.frames]
        file = _save(pages, "TIFF", compression="group4", dpi=dpi)
    else:
        pages = [to_pillow(frame, palette) for frame in picture.frames]
        pages = pages if is_opaque(palette) else [page.convert("RGBA") for page in pages]
        file = _save(pages, "TIFF", compression="tiff_adobe_deflate", dpi=dpi, icc_profile=profile)
    for page in TiffFile(corrected := io.BytesIO(file), name="image").pages:
        tags = page.aspage().tags
        if pages[0].mode == "1":
            tags["PhotometricInterpretation"].overwrite(PHOTOMETRIC.MINISWHITE)
        elif table := tags.get("ColorMap"):  # Pillow scales by 256, where white needs 257
            table.overwrite((table.value.ravel() >> 8) * 257)
    return [corrected.getvalue()]
