"""The look-ahead's inner loop: follow each pixel for as long as it stays about the same."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ffkm_core.runtime.jit import kernel
from quantize.color.arrays import Float32s

Planes = NDArray[np.uint8]
"""Pixels as (3 or 4, n), so that loops over them can be vectorised."""

LUMA = (np.float32(0.3), np.float32(0.55), np.float32(0.15))
"""What red, green and blue add to a squared difference: roughly their shares of lightness."""
_ZERO, _ONE = np.float32(0), np.float32(1)


class Lifetimes(NamedTuple):
    """What is known of n pixels.

    Attributes:
        alive: (n,): how surely each is still the same, from 1 down to 0.
        spans: (n,): the sum of that over the frames so far: its lifetime.
        offsets: (3, n): its differences from the present frame, weighted by `alive`.
    """

    alive: Float32s
    spans: Float32s
    offsets: Float32s


@kernel
def follow(
    present: Planes, later: Planes, frames: np.float32, tolerance: np.float32, lives: Lifetimes
) -> None:
    """Take in so many more equal `frames`. A life ends at a squared difference of `tolerance`."""
    steepness, alive, spans = _ONE / tolerance, lives.alive, lives.spans
    if len(present) == 4:  # any change of alpha ends a lifetime
        for at in range(len(alive)):
            alive[at] *= present[3, at] == later[3, at]
    reds = present[0], later[0], lives.offsets[0]
    greens = present[1], later[1], lives.offsets[1]
    blues = present[2], later[2], lives.offsets[2]
    for at in range(len(alive)):
        red = np.float32(reds[1][at]) - np.float32(reds[0][at])
        green = np.float32(greens[1][at]) - np.float32(greens[0][at])
        blue = np.float32(blues[1][at]) - np.float32(blues[0][at])
        square = LUMA[0] * red * red + LUMA[1] * green * green + LUMA[2] * blue * blue
        # `alive` falls with the squared difference, and never recovers.
        alive[at] = min(alive[at], max(_ZERO, _ONE - steepness * square))
        share = frames * alive[at]
        spans[at] += share
        reds[2][at] += share * red
        greens[2][at] += share * green
        blues[2][at] += share * blue
