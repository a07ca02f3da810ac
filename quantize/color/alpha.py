"""Fit transparency to what a file format can hold."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from quantize.color.arrays import OPAQUE, is_opaque

AlphaSupport = Literal["full", "on-off", "none"]


def limit_alpha(colors: NDArray[np.uint8], support: AlphaSupport) -> NDArray[np.uint8]:
    """Return pixels or colours with their alpha cut at half, or laid over white.

    Those that need no change come back as the same object.
    """
    if support == "full" or is_opaque(colors):
        return colors
    alpha, limited = colors[..., 3:], colors.copy()
    if support == "on-off":
        if ((alpha == 0) | (alpha == OPAQUE)).all():
            return colors
        limited[..., 3] = OPAQUE
        limited *= alpha > OPAQUE // 2
    else:
        darkness = (255 - colors[..., :3]).astype(np.uint16) * alpha
        limited[..., :3] = 255 - (darkness + OPAQUE // 2) // OPAQUE
        limited[..., 3] = OPAQUE
    return limited
