"""Count the colours of a small picture in a hash table, where the bitmap would cost more."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Floats, Indices, Keys
from ffkm_core.runtime.jit import kernel
from quantize.color.arrays import OPAQUE, Colors, HistogramIndices
from quantize.color.kernels.counting import color_key

_MULTIPLIER = 0x9E3779B1  # 2^32 over the golden ratio: mixes well


class HashTable(NamedTuple):
    """Colours, numbered as they first appear.

    Attributes:
        slots: a power of two of them, each 0 or a colour's number plus 1.
        packed: each colour as little-endian RGBA.
        keys: its place on the Morton curve.
        counts: its weight.
    """

    slots: NDArray[np.uint32]
    packed: NDArray[np.uint32]
    keys: Keys
    counts: Floats


@kernel
def hash_colors(
    pixels: Colors, weights: Floats, table: HashTable, count: int, places: HistogramIndices
) -> int:
    """Add pixels to a table of `count` colours, give each its number, and return the new count."""
    wrap = len(table.slots) - 1
    for at in range(len(pixels)):
        alpha = np.int64(pixels[at, 3]) if pixels.shape[1] == 4 else OPAQUE
        color = (pixels[at, 0] | pixels[at, 1] << 8 | pixels[at, 2] << 16 | alpha << 24) * (
            alpha > 0
        )
        slot = np.uint32((np.int64(color) * _MULTIPLIER >> 29) & wrap)
        while table.slots[slot] and table.packed[np.uint32(table.slots[slot] - 1)] != color:
            slot = np.uint32((slot + 1) & wrap)
        if not table.slots[slot]:
            table.packed[count], table.keys[count] = color, color_key(pixels, at)
            table.counts[count] = 0
            count += 1
            table.slots[slot] = count
        places[at] = number = np.uint32(table.slots[slot] - 1)
        table.counts[number] += weights[at] if len(weights) else 1.0
    return count


@kernel
def renumber(order: Indices, ranks: NDArray[np.uint32], places: HistogramIndices) -> None:
    """Turn numbers into places in `order`. `ranks` is working space."""
    for place in range(len(order)):
        ranks[order[place]] = place
    for at in range(len(places)):
        places[at] = ranks[places[at]]
