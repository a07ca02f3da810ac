"""Turn pixels into palette entries, and measure what that costs."""

import numpy as np

from ffkm_core.arrays import Coordinates, Floats
from ffkm_core.runtime.jit import kernel
from quantize.color.arrays import OPAQUE, Colors, Entries, HistogramIndices


@kernel
def paint_rows(
    places: HistogramIndices, tiles: Entries, rows: tuple[int, int], entries: Entries
) -> None:
    """Fill some rows of `entries` (height, width) from each colour's tile.

    `tiles` is (colours, n, n), with n a power of two: 1 without dithering.
    """
    wrap = tiles.shape[1] - 1
    for y in range(rows[0], rows[1]):
        found, row, tile_row = places[y], entries[y], tiles[:, y & wrap]
        if wrap:
            for x in range(len(row)):
                row[x] = tile_row[found[x], np.uint32(x & wrap)]
        else:  # twice as fast without the strides
            for x in range(len(row)):
                row[x] = tiles.flat[found[x]]


@kernel
def measure_pixels(
    pixels: Colors, weights: Floats, entries: Entries, palette: Colors, counts: Floats
) -> float:
    """Count each entry's pixels, and return the squared error in 0..255.

    That is the mean of the errors over black and over white. Empty `weights` count as ones.
    """
    sse = 0.0
    for at in range(len(pixels)):
        entry = entries[at]
        alpha = np.int64(pixels[at, 3]) if pixels.shape[1] == 4 else OPAQUE
        shown = np.int64(palette[entry, 3])
        error = 0
        for channel in range(3):
            over_black = alpha * pixels[at, channel] - shown * palette[entry, channel]
            over_white = over_black + (shown - alpha) * OPAQUE
            error += over_black * over_black + over_white * over_white
        weight = weights[at] if len(weights) else 1.0
        counts[entry] += weight
        sse += weight * error
    return sse / (2 * OPAQUE * OPAQUE)


@kernel
def weighted_sum(values: Coordinates, weights: Floats) -> float:
    """Multiply and add in float64, for which numpy would first convert the values."""
    total = 0.0
    for at in range(len(values)):
        total += values[at] * weights[at]
    return total
