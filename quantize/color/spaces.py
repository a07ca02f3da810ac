"""The spaces in which distance between colours is measured.

With transparency, a colour c of opacity α becomes (α·(c − grey), α·|white − black| / 2), where grey
is midway between black and white. Squared distance between such points is the mean of the squared
errors over a black and over a white background.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ffkm_core.arrays import Floats
from quantize.choices import SpaceName
from quantize.color.arrays import OPAQUE, Colors, Float32s, frozen
from quantize.color.grid import ALL_BITS, Bits, nearest_levels
from quantize.color.kernels.placing import (
    divide_by_opacity,
    round_channels,
    weigh_by_opacity,
    widen_channels,
)

# Björn Ottosson's matrices, from linear sRGB to cone responses and from their cube roots to Oklab.
TO_CONES = np.array(
    [
        [0.4122214708, 0.5363325363, 0.0514459929],
        [0.2119034982, 0.6806995451, 0.1073969566],
        [0.0883024619, 0.2817188376, 0.6299787005],
    ]
)
TO_OKLAB = 255 * np.array(
    [
        [0.2104542553, 0.7936177850, -0.0040720468],
        [1.9779984951, -2.4285922050, 0.4505937099],
        [0.0259040371, 0.7827717662, -0.8086757660],
    ]
)
# Stray light. The cube root is infinitely steep at zero, where near-black would soak up entries.
GLARE = 0.0038
_LUMINANCE = (0.2126, 0.7152, 0.0722)  # of sRGB's red, green and blue
_LEVELS = np.arange(256) / 255
LINEAR = np.where(_LEVELS <= 0.04045, _LEVELS / 12.92, ((_LEVELS + 0.055) / 1.055) ** 2.4)


def _rgb_from_colors(colors: Colors) -> Float32s:
    points = np.empty((len(colors), 3), np.float32)
    widen_channels(frozen(colors), points)
    return points


def _oklab_from_colors(colors: Colors) -> Float32s:
    # Not a matrix product: BLAS has threads of its own, and may round one colour in two ways.
    red, green, blue = (LINEAR.astype(np.float32).take(colors[:, channel]) for channel in range(3))
    long, medium, short = (
        np.cbrt(r * red + g * green + b * blue + GLARE) for r, g, b in TO_CONES.tolist()
    )
    return np.stack([a * long + b * medium + c * short for a, b, c in TO_OKLAB.tolist()], axis=1)


def _levels_from_oklab(points: Floats) -> Floats:
    cones = np.linalg.solve(TO_OKLAB, points.T) ** 3 - GLARE
    return linear_to_levels(np.linalg.solve(TO_CONES, cones).T)


def linear_to_levels(light: Floats) -> Floats:
    """Turn linear light into unrounded sRGB levels, clipped to 0..255."""
    return np.asarray(np.interp(light, LINEAR, np.arange(256)))


def to_grey(colors: Colors) -> Colors:
    """Return colours or pixels as the greys of the same luminance."""
    light = sum(share * LINEAR[colors[..., channel]] for channel, share in enumerate(_LUMINANCE))
    greys = colors.copy()
    greys[..., :3] = np.rint(linear_to_levels(np.asarray(light)))[..., None]
    return greys


@dataclass(frozen=True)
class Space:
    """A way from opaque colours to points, and back to unrounded sRGB levels.

    Points are rounded to colours with `bits` in each channel.
    """

    _forward: Callable[[Colors], Float32s]
    _backward: Callable[[Floats], Floats]
    bits: Bits = ALL_BITS

    def on_grid(self, bits: Bits) -> "Space":
        """Return this space for a screen with fewer bits."""
        return self if bits == self.bits else replace(self, bits=bits)

    def by_luminance(self) -> "Space":
        """Return this space with each colour in the place of the grey that is as bright."""
        return replace(self, _forward=lambda colors: self._forward(to_grey(colors)))

    def points(self, colors: Colors, *, alpha: bool) -> Float32s:
        """Return (n, 4) points with `alpha`, else (n, 3)."""
        solid = self._forward(colors)
        if not alpha:
            return solid
        points = np.empty((len(colors), 4), np.float32)
        weigh_by_opacity(frozen(colors), solid, self._middle, points)
        return points

    def colors(self, points: Floats) -> Colors:
        """Round points to the nearest colours."""
        colors, solid = np.full((len(points), 4), OPAQUE, np.uint8), np.empty((len(points), 3))
        if points.shape[1] == 4:
            divide_by_opacity(np.ascontiguousarray(points, float), self._middle, solid, colors)
        else:
            solid[:] = points
        levels = np.ascontiguousarray(self._backward(solid))
        round_channels(levels, nearest_levels(self.bits), colors)
        return colors

    def stretched(self, factors: tuple[float, float, float]) -> "Space":
        """Return this space with its axes scaled."""
        scale = np.array(factors, np.float32)
        return Space(
            lambda colors: self._forward(colors) * scale,
            lambda points: self._backward(points / scale),
        )

    @property
    def radius(self) -> float:
        """The fourth coordinate of an opaque colour."""
        return float(self._middle[3])

    @cached_property
    def _middle(self) -> Float32s:
        """The grey midway between black and white, and half their distance."""
        black, white = self._forward(np.array([[0] * 4, [255] * 4], np.uint8))
        return np.array([*(black + white) / 2, math.dist(black, white) / 2], np.float32)


SPACES: dict[SpaceName, Space] = {
    "rgb": Space(_rgb_from_colors, lambda points: points),
    "oklab": Space(_oklab_from_colors, _levels_from_oklab),
}
