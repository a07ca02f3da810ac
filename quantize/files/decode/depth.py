"""Bring samples of any depth to eight bits, with colour keys turned into alpha."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from quantize.color.arrays import OPAQUE

_BITS_PER_SAMPLE, _PHOTOMETRIC, _WHITE_IS_ZERO = 258, 262, 0
# Pillow widens these to eight bits, but not the colour key that goes with them.
_KEY_FACTORS = {"L;2": 85, "L;4": 17}
# Floats run to 1 by convention, and highlights may overshoot. Pillow's own floats run to 255.
_UNIT_FLOAT_LIMIT, _WHITE_PERCENTILE = 2, 90


def raw_mode(image: Image.Image) -> str:
    """Return how a PNG's samples are stored. That is only known until it is loaded."""
    tiles = getattr(image, "tile", None)
    return str(tiles[0][3]) if tiles and image.format == "PNG" else ""


def to_bytes(samples: NDArray[Any], white: float | None = None) -> NDArray[np.uint8]:
    """Scale samples to 0..255. Without `white`, their type and range decide what it is."""
    if samples.dtype == np.uint8:
        return samples
    values = np.nan_to_num(samples.astype(np.float32), copy=False, posinf=0, neginf=0)
    if white is None:
        # A few highlights must not darken everything else.
        highest = float(
            np.percentile(values, _WHITE_PERCENTILE) if samples.dtype.kind == "f" else values.max()
        )
        if samples.dtype.kind == "f" and highest <= _UNIT_FLOAT_LIMIT:
            white = 1
        elif samples.dtype.itemsize == 2:
            white = np.iinfo(samples.dtype).max
        else:
            white = next((top for top in (255, 65535) if highest <= top), highest)
    values *= 255 / white
    values[np.isposinf(samples)] = 255
    return np.rint(values, out=values).clip(0, 255).astype(np.uint8)


def eight_bit(image: Image.Image, stored_as: str = "") -> Image.Image:
    """Return the image in mode L, LA, RGB, RGBA or CMYK. `stored_as` is its `raw_mode`."""
    key = image.info.get("transparency")
    if image.mode.startswith(("I", "F")):
        samples, tags = np.asarray(image), getattr(image, "tag_v2", {})
        grey = to_bytes(samples, 4095 if tags.get(_BITS_PER_SAMPLE) == (12,) else None)
        if tags.get(_PHOTOMETRIC) == _WHITE_IS_ZERO:
            grey = 255 - grey
        return _keyed(grey, None if key is None else samples != key)
    if image.mode == "L" and isinstance(key, int):
        grey = np.asarray(image)
        return _keyed(grey, grey != key * _KEY_FACTORS.get(stored_as, 1))
    if image.mode in ("1", "L", "LA", "La"):
        mode = "LA" if image.has_transparency_data else "L"
    else:
        mode = "CMYK" if image.mode == "CMYK" else "RGBA" if image.has_transparency_data else "RGB"
    return image if image.mode == mode else image.convert(mode)


def _keyed(grey: NDArray[np.uint8], visible: NDArray[np.bool_] | None) -> Image.Image:
    return Image.fromarray(
        grey if visible is None else np.dstack([grey, visible * np.uint8(OPAQUE)])
    )
