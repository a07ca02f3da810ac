"""Look colours up in a list of them."""

import numpy as np
from numpy.typing import NDArray

from quantize.color.arrays import Colors, Pixels, flat
from quantize.color.kernels.lookup import look_up_colors


def pack_colors(colors: Colors) -> NDArray[np.int64]:
    """Return each colour as a little-endian number, or 0 if it is invisible."""
    return np.ascontiguousarray(colors * (colors[:, 3:] > 0)).view("<u4").ravel().astype(np.int64)


def positions(pixels: Pixels, colors: Colors) -> NDArray[np.int16]:
    """Return where among `colors` each pixel's or colour's is, or -1. Invisible ones are equal."""
    found = np.full(pixels.shape[:-1], -1, np.int16)
    if len(colors):
        keys, numbers = np.unique(pack_colors(colors), return_index=True)
        look_up_colors(flat(pixels), keys, numbers, found.reshape(-1))
    return found
