"""Android's nine-patch images, whose outermost pixels are marks that say how they stretch."""

from dataclasses import replace

import numpy as np

from quantize.choices import MAX_PIXELS
from quantize.color.arrays import Colors, distinct_in_order, with_alpha
from quantize.files.decode.any_image import read_picture
from quantize.options import Options

# Black marks what stretches, red the layout's bounds, and white may stand for transparent.
_MARKS = np.array([[0, 0, 0, 255], [255, 0, 0, 255], [255, 255, 255, 255]], np.uint8)


def is_nine_patch(path: str) -> bool:
    return path.lower().endswith(".9.png")


def read_border(source: str | bytes, max_pixels: int | None) -> Colors:
    """Return the outermost pixels, as they are stored."""
    picture = read_picture(source, keep_profile=True, max_pixels=max_pixels or MAX_PIXELS)
    pixels = picture.frames[0]
    return with_alpha(np.concatenate([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]]))


def pinning_marks(border: Colors, options: Options) -> Options:
    """Give the border's marks entries of their own, if the palette has room for them."""
    used = _MARKS[(border[:, None] == _MARKS).all(axis=2).any(axis=0)]
    pins = distinct_in_order(np.concatenate([options.search.pins, used]))
    if options.palette is not None or len(pins) >= options.k:
        return options
    return replace(options, search=replace(options.search, pins=pins))
