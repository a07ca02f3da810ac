"""Convert from an embedded ICC profile to sRGB."""

import functools
import io

import numpy as np
from PIL import Image, ImageCms

_MODES = {b"RGB ": "RGB", b"GRAY": "L", b"CMYK": "CMYK"}
_SPACE_FIELD = slice(16, 20)
# The many profiles of sRGB differ by this much from rounding alone.
_SRGB_TOLERANCE = 1


def is_rgb(profile: bytes) -> bool:
    return _MODES.get(profile[_SPACE_FIELD]) == "RGB"


@functools.lru_cache(maxsize=8)
def _transform(profile: bytes, mode: str) -> ImageCms.ImageCmsTransform | None:
    """Return None for a profile that is sRGB in all but name."""
    source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
    transform = ImageCms.buildTransform(source, ImageCms.createProfile("sRGB"), mode, "RGB")
    if mode == "CMYK":
        return transform
    grid = np.stack(np.meshgrid(*[np.arange(0, 256, 17, dtype=np.uint8)] * 3), axis=-1).reshape(
        1, -1, 3
    )
    ramp = np.arange(256, dtype=np.uint8).repeat(3).reshape(1, -1, 3)
    probe = Image.fromarray(np.hstack([grid, ramp])).convert(mode)
    change = np.asarray(transform.apply(probe), int) - np.asarray(probe.convert("RGB"))
    return transform if np.abs(change).max() > _SRGB_TOLERANCE else None


def to_srgb(image: Image.Image, profile: bytes) -> Image.Image | None:
    """Convert an 8-bit image. None if the profile is damaged or is for another kind of image."""
    mode, own_mode = _MODES.get(profile[_SPACE_FIELD]), image.mode.removesuffix("A")
    if mode is None or mode not in (own_mode, "RGB" if own_mode == "L" else None):
        return None
    try:
        transform = _transform(profile, mode)
    except (OSError, ImageCms.PyCMSError):
        return None
    if transform is None:
        return image
    converted = transform.apply(image if image.mode == mode else image.convert(mode))
    if image.mode.endswith("A"):
        converted.putalpha(image.getchannel("A"))
    return converted
