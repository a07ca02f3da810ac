"""Turn colours into points, and back."""

import numpy as np

from ffkm_core.arrays import Floats
from ffkm_core.runtime.jit import kernel
from quantize.color.arrays import OPAQUE, Colors, Float32s


@kernel
def widen_channels(colors: Colors, points: Float32s) -> None:
    """Fill `points` (n, 3) with red, green and blue."""
    # Flat indices with fixed strides let this be vectorised.
    for at in range(len(points)):
        for channel in range(3):
            points.flat[3 * at + channel] = colors.flat[4 * at + channel]


@kernel
def weigh_by_opacity(colors: Colors, solid: Float32s, middle: Float32s, points: Float32s) -> None:
    """Fill `points` (n, 4) from those of the opaque colours. `middle` is grey, then the radius."""
    for at in range(len(points)):
        opacity = np.float32(colors[at, 3]) / np.float32(OPAQUE)
        for axis in range(3):
            points[at, axis] = opacity * (solid[at, axis] - middle[axis])
        points[at, 3] = opacity * middle[3]


@kernel
def divide_by_opacity(points: Floats, middle: Float32s, solid: Floats, colors: Colors) -> None:
    """Undo `weigh_by_opacity`: fill `solid` (n, 3), and the alpha of `colors`."""
    for at in range(len(points)):
        colors[at, 3] = alpha = np.rint(min(max(points[at, 3] / middle[3], 0), 1) * OPAQUE)
        for axis in range(3):
            solid[at, axis] = points[at, axis] * OPAQUE / max(alpha, 1) + middle[axis]


@kernel
def round_channels(levels: Floats, nearest: Colors, colors: Colors) -> None:
    """Fill red, green and blue from unrounded `levels`; with zeros where alpha is 0.

    `nearest` (3, 511) has each channel's nearest value for every half of a level.
    """
    for at in range(len(colors)):
        for channel in range(3):
            half = int(2 * min(levels[at, channel], 255)) if levels[at, channel] > 0 else 0
            colors[at, channel] = nearest[channel, half] if colors[at, 3] else 0
