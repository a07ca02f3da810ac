"""Find pixels of exactly equal colour."""

import numpy as np
from numpy.typing import NDArray

from ffkm_core.runtime.jit import inlined, kernel
from quantize.color.arrays import OPAQUE, Colors


@inlined
def packed_color(pixels: Colors, at: int | np.uint64) -> int:
    """Return a pixel's four channels as a little-endian number, or 0 if it is invisible."""
    key = np.int64(pixels[at, 3]) if pixels.shape[1] == 4 else np.int64(OPAQUE)
    if key:
        for channel in (2, 1, 0):
            key = key << 8 | np.int64(pixels[at, channel])
    return int(key)


@kernel
def look_up_colors(
    pixels: Colors, keys: NDArray[np.int64], numbers: NDArray[np.int64], found: NDArray[np.int16]
) -> None:
    """Give each pixel the number of its colour among the rising `keys`, or -1."""
    before, number = -1, -1
    for at in range(len(pixels)):
        key = packed_color(pixels, at)
        if key != before:
            low, count = 0, len(keys)
            while count > 1:
                low += count // 2 if keys[low + count // 2] <= key else 0
                count -= count // 2
            number = numbers[low] if keys[low] == key else -1
            before = key
        found[at] = number
