"""The spaces in which distance between colours is measured.

With transparency, a colour c of opacity α becomes (α·(c − grey), α·|white − black| / 2), where grey
is midway between black and white. Squared distance between such points is the mean of the squared
errors over a black and over a white background.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ffkm_core.arrays import Floats
from quantize.choices import SpaceName
from quantize.color.arrays import OPAQUE, Colors, Singles

# Björn Ottosson's matrices, from linear sRGB to cone responses and from their cube roots to Oklab.
_TO_CONES = np.array(
    [
        [0.4122214708, 0.5363325363, 0.0514459929],
        [0.2119034982, 0.6806995451, 0.1073969566],
        [0.0883024619, 0.2817188376, 0.6299787005],
    ]
)
_TO_OKLAB = 255 * np.array(
    [
        [0.2104542553, 0.7936177850, -0.0040720468],
        [1.9779984951, -2.4285922050, 0.4505937099],
        [0.0259040371, 0.7827717662, -0.8086757660],
    ]
)
# Stray light. The cube root is infinitely steep at zero, where near-black would soak up entries.
_GLARE = 0.0038
_LEVELS = np.arange(256) / 255
_LINEAR = np.where(_LEVELS <= 0.04045, _LEVELS / 12.92, ((_LEVELS + 0.055) / 1.055) ** 2.4)


def _rgb_from_colors(colors: Colors) -> Singles:
    points = np.empty((len(colors), 3), np.float32)
    for channel in range(3):  # several times faster than one cast with an inner loop of three
        points[:, channel] = colors[:, channel]
    return points


def _oklab_from_colors(colors: Colors) -> Singles:
    # Not a matrix product: BLAS has threads of its own, and may round one colour in two ways.
    red, green, blue = (_LINEAR.astype(np.float32).take(colors[:, channel]) for channel in range(3))
    long, medium, short = (
        np.cbrt(r * red + g * green + b * blue + _GLARE) for r, g, b in _TO_CONES.tolist()
    )
    return np.stack([a * long + b * medium + c * short for a, b, c in _TO_OKLAB.tolist()], axis=1)


def _levels_from_oklab(points: Floats) -> Floats:
    cones = np.linalg.solve(_TO_OKLAB, points.T) ** 3 - _GLARE
    return linear_to_levels(np.linalg.solve(_TO_CONES, cones).T)


def linear_to_levels(light: Floats) -> Floats:
    """Turn linear light into unrounded sRGB levels, clipped to 0..255."""
    return np.asarray(np.interp(light, _LINEAR, np.arange(256)))


@dataclass(frozen=True)
class Space:
    """A way from opaque colours to points, and back to unrounded sRGB levels."""

    _forward: Callable[[Colors], Singles]
    _backward: Callable[[Floats], Floats]

    def points(self, colors: Colors, *, alpha: bool) -> Singles:
        """Return (n, 4) points with `alpha`, else (n, 3)."""
        points = self._forward(colors)
        if not alpha:
            return points
        grey, radius = self._grey_and_radius()
        opacity = colors[:, 3:] / np.float32(OPAQUE)
        return np.hstack([opacity * (points - grey), opacity * radius])

    def colors(self, points: Floats) -> Colors:
        """Round points to the nearest colours."""
        alpha = np.full((len(points), 1), float(OPAQUE))
        if points.shape[1] == 4:
            grey, radius = self._grey_and_radius()
            alpha = np.rint(np.clip(points[:, 3:] / radius, 0, 1) * OPAQUE)
            points = points[:, :3] * OPAQUE / np.maximum(alpha, 1) + grey
        levels = np.rint(np.clip(self._backward(points), 0, 255)) * (alpha > 0)
        return np.hstack([levels, alpha]).astype(np.uint8)

    def _grey_and_radius(self) -> tuple[Singles, float]:
        black, white = self._forward(np.array([[0] * 4, [255] * 4], np.uint8))
        return (black + white) / 2, float(np.linalg.norm(white - black)) / 2


SPACES: dict[SpaceName, Space] = {
    "rgb": Space(_rgb_from_colors, lambda points: points),
    "oklab": Space(_oklab_from_colors, _levels_from_oklab),
}
