"""Names for the array types of images, and their conversions."""

import numpy as np
from numpy.typing import NDArray

Pixels = NDArray[np.uint8]
"""A frame: (height, width, 3), or 4 with straight alpha."""
Colors = NDArray[np.uint8]
"""(n, 4): red, green, blue and straight alpha."""
Entries = NDArray[np.uint8]
"""Indices into a palette."""
HistogramIndices = NDArray[np.uint32]
"""For each pixel, its colour's place in a histogram."""
Float32s = NDArray[np.float32]

OPAQUE = 255


def with_alpha(colors: NDArray[np.uint8]) -> Colors:
    """Return a copy with four channels."""
    padded = np.full((*colors.shape[:-1], 4), OPAQUE, np.uint8)
    padded[..., : colors.shape[-1]] = colors
    return padded


def is_opaque(colors: NDArray[np.uint8]) -> bool:
    """Tell whether no colour or pixel lets the background through."""
    return colors.shape[-1] == 3 or bool(colors[..., 3].min(initial=OPAQUE) == OPAQUE)


def distinct_in_order(colors: Colors) -> Colors:
    """Return each colour once, as it first appears. Fully transparent ones count as one."""
    colors = colors * (colors[:, 3:] > 0)
    return colors[np.sort(np.unique(colors.view(np.uint32), return_index=True)[1])]


def frozen(pixels: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Return a contiguous read-only view. Kernels get no other kind, so they compile once."""
    view = np.ascontiguousarray(pixels).view()
    view.flags.writeable = False
    return view


def flat(pixels: Pixels) -> NDArray[np.uint8]:
    """Return a frame as a frozen list of pixels."""
    return frozen(pixels.reshape(-1, pixels.shape[-1]))


def translate(entries: Entries, table: NDArray[np.integer]) -> Entries:
    """Return `table[entries]` as entries, several times faster than numpy does."""
    padded = table.astype(np.uint8).tobytes().ljust(256)
    translated = bytearray(np.ascontiguousarray(entries).data).translate(padded)
    return np.frombuffer(translated, np.uint8).reshape(entries.shape)


def is_grey(palette: Colors) -> bool:
    """Tell whether every entry that can be seen is a grey."""
    visible = palette[palette[:, 3] > 0]
    return bool((visible[:, 1:3] == visible[:, :1]).all())
