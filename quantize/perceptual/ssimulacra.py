"""SSIMULACRA2, Jon Sneyers's score of how alike two pictures look: 100 is equal, 70 is good.

It follows the PyPI package `ssimulacra2` at the picture's edges. Rows pass through in bands, and
planes whose weights are too small to count are left out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ffkm_core.arrays import Floats
from ffkm_core.runtime.threads import parallel_map, spans
from quantize.color.alpha import lay_over
from quantize.color.arrays import Colors, Entries, Float32s, Pixels, is_opaque
from quantize.perceptual.kernels.planes import halve, pool_differences
from quantize.perceptual.planes import blur, cone_light, gaussian, roots_and_opponents

_Light = Callable[[slice], Float32s]
"""Some rows of a picture, as (3, rows, width) of the cones' light."""

_GLARE = 0.0037930733
_CONES = np.array(
    [
        [0.30, 0.622, 0.078, _GLARE],
        [0.23, 0.692, 0.078, _GLARE],
        [0.24342269, 0.20476744, 0.55180987, _GLARE],
    ],
    np.float32,
)
# From the cones' cube roots to X, Y and B − Y, each scaled to about 0..1.
_XYB = np.array(
    [[7, -7, 0, 0.42], [0.5, 0.5, 0, 0.01 - _GLARE ** (1 / 3)], [-0.5, -0.5, 1, 0.55]], np.float32
)
_SCALES = 6
_LEAST_SIDE = 8  # pixels: the score is not defined on less
_RADIUS = 5
_WINDOW = gaussian(1.5, _RADIUS)
# A row for each scale of X, then of Y, then of B. In it, the means of 1 − SSIM, of edges gained
# and of edges lost, then their 4-norms. Weights under 0.003 are given as 0.
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 1.10417, 0, 0],
        [0, 0, 0, 1.84225, 11.4412, 0],
        [0, 0, 0, 1.87876, 10.9491, 0],
        [0, 0.967794, 0, 0, 0.998177, 0],
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 7.46689, 0, 17.4458],
        [0, 0, 0, 6.68368, 0, 1.02789],
        [225.205, 0, 0, 19.2132, 0, 0],
        [176.393, 0, 0, 24.433, 0.285208, 0],
        [0, 0, 0, 34.7791, 44.8356, 0],
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 8.82698, 23.1924, 0],
        [95.108, 0.986398, 0.983438, 0, 171.267, 0.980786],
        [0, 0, 0, 0, 0, 0],
    ]
).reshape(-1, 2, 3)
_BAND_PIXELS = 1 << 16  # a band's planes fit the processor's cache
_LEAST_BAND_ROWS = 64  # or its margins would be most of the work


@dataclass(frozen=True)
class Differences:
    """What the score is made of.

    Attributes:
        means: (backdrops, 3, scales, 2, 3): by channel and scale, the means of the three maps and
            of their fourth powers. A picture with transparency lies over black and over white.
    """

    means: Floats

    def score(self, share: float = 1.0) -> float:
        """Return the score, or what it would be on a `share` of the area that held every error."""
        norms = self.means / share
        norms[..., 1, :] **= 0.25
        weights = _weights(self.means.shape[2])
        total = 0.9562382616834844 * (norms * weights).sum(axis=(1, 2, 3, 4))
        total *= 2.326765642916932 - 0.020884521182843837 * total + 6.248496625763138e-5 * total**2
        return float(np.mean(100 - 10 * total**0.6276336467831387))


def differences(original: Pixels, entries: Entries, palette: Colors) -> Differences:
    """Compare a frame with its quantized form."""
    if short := [max(0, _LEAST_SIDE - side) for side in entries.shape if min(entries.shape) < 8]:
        margins = [(0, rows) for rows in short]  # the score is not defined on less
        original = np.pad(original, [*margins, (0, 0)], "symmetric")
        entries = np.pad(entries, margins, "symmetric")
    greys = (0,) if is_opaque(palette) and is_opaque(original) else (0, 255)
    return Differences(np.array([_over_grey(original, entries, palette, grey) for grey in greys]))


def _weights(scales: int) -> Floats:
    # The definition uses the weights up in order, so they shift when there are fewer scales.
    return _WEIGHTS[: 3 * scales].reshape(3, scales, 2, 3)


def _over_grey(original: Pixels, entries: Entries, palette: Colors, grey: int) -> Floats:
    ground = grey, grey, grey
    shown = cone_light(lay_over(palette, ground), _CONES)
    pair: list[_Light] = [
        lambda rows: cone_light(lay_over(original[rows], ground), _CONES),
        lambda rows: shown.take(entries[rows], axis=1),
    ]
    height, width = entries.shape
    scales = sum(-(-min(height, width) >> scale) >= _LEAST_SIDE for scale in range(_SCALES))
    means = []
    for weights in _weights(scales).swapaxes(0, 1):
        halves = np.empty((2, 3, -(-height // 2), -(-width // 2)), np.float32)
        bands = spans(halves.shape[2], max(_LEAST_BAND_ROWS, _BAND_PIXELS // width) // 2)
        channels = np.flatnonzero(weights.any(axis=(1, 2))).tolist()
        sums = parallel_map(partial(_compare_band, pair, height, channels, halves), bands)
        means.append(np.sum(sums, axis=0) / (height * width))
        pair = [partial(_rows_of, half) for half in halves]
        height, width = halves.shape[2:]
    return np.stack(means, axis=1)


def _rows_of(light: Float32s, rows: slice) -> Float32s:
    return light[:, rows]


def _compare_band(
    pair: list[_Light], height: int, channels: list[int], halves: Float32s, band: tuple[int, int]
) -> Floats:
    """Return the sums (3, 2, 3) of the rows that become `band` of `halves`, and fill those."""
    top = max(0, 2 * band[0] - _RADIUS)
    first, last = 2 * band[0] - top, min(2 * band[1], height) - top
    lights = [light(slice(top, top + last + _RADIUS)) for light in pair]
    for light, half in zip(lights, halves, strict=True):
        for cone in range(3):
            halve(light[cone, first:last], half[cone, band[0] : band[1]])
    original, shown = (roots_and_opponents(light, _XYB)[1] for light in lights)
    sums, planes = np.zeros((3, 2, 3)), np.empty((4, *original.shape[1:]), np.float32)
    for channel in channels:
        planes[0] = original[channel]
        np.subtract(shown[channel], planes[0], out=planes[1])
        np.add(planes[0] ** 2, shown[channel] ** 2, out=planes[2])
        np.square(planes[1], out=planes[3])
        pool_differences(planes, blur(planes, _WINDOW, dark_sides=True), first, last, sums[channel])
    return sums
