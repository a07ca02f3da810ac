"""The look-ahead's inner loop: follow each pixel for as long as it stays about the same."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ffkm_core.runtime.jit import kernel
from quantize.color.arrays import Float32s

Planes = NDArray[np.uint8]
"""A frame as (3 or 4, height, width), so that loops along a row can be vectorised."""

LUMA = (np.float32(0.3), np.float32(0.55), np.float32(0.15))
"""What red, green and blue add to a squared difference: roughly their shares of lightness."""
_ZERO, _ONE = np.float32(0), np.float32(1)


class Lifetimes(NamedTuple):
    """What is known of the pixels in a box.

    Attributes:
        alive: (height, width): how surely each is still the same, from 1 down to 0.
        spans: (height, width): the sum of that over the frames so far: its lifetime.
        offsets: (3, height, width): its differences from the present frame, weighted by `alive`.
    """

    alive: Float32s
    spans: Float32s
    offsets: Float32s


@kernel
def follow(
    present: Planes, later: Planes, top: int, left: int, tolerance: np.float32, lives: Lifetimes
) -> None:
    """Take in one more frame. A pixel's life ends at a squared difference of `tolerance`."""
    steepness = _ONE / tolerance
    for y in range(len(lives.alive)):
        alive, spans = lives.alive[y], lives.spans[y]
        now, then = present[:, top + y], later[:, top + y]
        if len(present) == 4:  # any change of alpha ends a lifetime
            for x in range(len(alive)):
                alive[x] *= now[3, np.uint32(left + x)] == then[3, np.uint32(left + x)]
        reds = present[0, top + y, left:], later[0, top + y, left:], lives.offsets[0, y]
        greens = present[1, top + y, left:], later[1, top + y, left:], lives.offsets[1, y]
        blues = present[2, top + y, left:], later[2, top + y, left:], lives.offsets[2, y]
        for x in range(len(alive)):
            red = np.float32(reds[1][x]) - np.float32(reds[0][x])
            green = np.float32(greens[1][x]) - np.float32(greens[0][x])
            blue = np.float32(blues[1][x]) - np.float32(blues[0][x])
            square = LUMA[0] * red * red + LUMA[1] * green * green + LUMA[2] * blue * blue
            # `alive` falls with the squared difference, and never recovers.
            share = min(alive[x], max(_ZERO, _ONE - steepness * square))
            alive[x] = share
            spans[x] += share
            reds[2][x] += share * red
            greens[2][x] += share * green
            blues[2][x] += share * blue
