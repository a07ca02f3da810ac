"""SSIMULACRA2, Jon Sneyers's score of how alike two pictures look: 100 is equal, 70 is good.

The reference program misjudges small pictures, so the score is the reference's on the picture
mirrored out to 512 pixels a side. Only the coarse scales are really mirrored out, since the fine
ones would just repeat their errors. Planes whose weights are too small to count are left out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ffkm_core.arrays import Flags, Floats, Indices
from ffkm_core.runtime.threads import parallel_map, spans
from quantize.color.arrays import Colors, Entries, Float32s, Pixels, flat, frozen, is_opaque
from quantize.color.lookup import pack_colors
from quantize.color.spaces import LINEAR
from quantize.perceptual.kernels.flats import BLOCK
from quantize.perceptual.kernels.ssimulacra import (
    RADIUS,
    SIDE,
    TILE,
    Ground,
    Scale,
    Window,
    compare_pixels,
    compare_planes,
    mark_errors,
    shrink,
)
from quantize.perceptual.planes import any_in_squares, gaussian, widened

GROUNDS = (25.5, 229.5)
"""Transparency is seen over a dark and a light grey, and the worse of the two counts."""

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
_SCALES = 5  # the definition's sixth has no weight
LEAST_SIDE = 512  # smaller pictures are mirrored out to this
_FINE_SCALES = 2  # those that are compared on the picture itself
_TINY_SIDE = 64  # under this, half a pixel at an edge changes the score by more than a point
_TILES_AT_ONCE = 64  # about a millisecond's work for a thread
_TAPS = gaussian(1.5, RADIUS)
_LINEAR = LINEAR.astype(np.float32)
# A row for each scale of X, then of Y, then of B. In it, the means of 1 − SSIM, of edges gained
# and of edges lost, then their 4-norms. Weights under 0.003 are given as 0.
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 1.10417, 0, 0],
        [0, 0, 0, 1.84225, 11.4412, 0],
        [0, 0, 0, 1.87876, 10.9491, 0],
        [0, 0.967794, 0, 0, 0.998177, 0],
        [0, 0, 0, 7.46689, 0, 17.4458],
        [0, 0, 0, 6.68368, 0, 1.02789],
        [225.205, 0, 0, 19.2132, 0, 0],
        [176.393, 0, 0, 24.433, 0.285208, 0],
        [0, 0, 0, 34.7791, 44.8356, 0],
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 8.82698, 23.1924, 0],
        [95.108, 0.986398, 0.983438, 0, 171.267, 0.980786],
    ]
).reshape(3, _SCALES, 2, 3)


@dataclass(frozen=True)
class Differences:
    """What the score is made of.

    Attributes:
        means: (grounds, 3, scales, 2, 3): by channel and scale, the means of the three maps and
            of their fourth powers.
    """

    means: Floats

    def score(self, share: float = 1.0) -> float:
        """Return the score, or what it would be on a `share` of the area that held every error."""
        norms = self.means / share
        norms[..., 1, :] **= 0.25
        total = 0.9562382616834844 * (norms * _WEIGHTS).sum(axis=(1, 2, 3, 4)).max()
        total *= 2.326765642916932 - 0.020884521182843837 * total + 6.248496625763138e-5 * total**2
        return float(100 - 10 * total**0.6276336467831387)


class Scorer:
    """Compares one frame with any number of its quantized forms."""

    def __init__(self, original: Pixels) -> None:
        original = _evened(original)
        self._pixels, self._width = flat(original), original.shape[1]
        self._is_opaque = is_opaque(original)
        self._pyramids: dict[float, list[Float32s]] = {}

    def differences(self, entries: Entries, palette: Colors) -> Differences:
        entries = frozen(_evened(entries))
        wrong = np.zeros([-(-side // BLOCK) for side in entries.shape], bool)
        mark_errors(self._pixels, entries, pack_colors(palette), wrong)
        greys = GROUNDS[:1] if self._is_opaque and is_opaque(palette) else GROUNDS
        return Differences(np.array([self._over(grey, entries, palette, wrong) for grey in greys]))

    def _pyramid(self, grey: float) -> list[Float32s]:
        """Return the original's linear light at each scale after the first."""
        if grey not in self._pyramids:
            pyramid = [_light(self._pixels, self._width, 2, grey)]
            for scale in range(2, _SCALES):
                pyramid.append(_mirrored_out(_halved(pyramid[-1]), scale))
            self._pyramids[grey] = pyramid
        return self._pyramids[grey]

    def _over(self, grey: float, entries: Entries, palette: Colors, wrong: Flags) -> Floats:
        ground, shown = Ground(np.float32(grey), _LINEAR), _light(palette, len(palette), 1, grey)
        compare = partial(compare_pixels, self._pixels, ground, entries, shown[:, 0].copy())
        found, difference = _compare(compare, entries.shape, wrong, 0)
        means = [found]
        for scale, original in enumerate(self._pyramid(grey), 1):
            wrong = any_in_squares(wrong, 2)
            if difference.shape != original.shape:
                difference = _mirrored_out(difference, scale)
                wrong = any_in_squares(np.asarray(difference.any(axis=0)), BLOCK)
            compare = partial(compare_planes, original, difference)
            found, difference = _compare(compare, original.shape[1:], wrong, scale)
            means.append(found)
        return np.stack(means, axis=1)


def score_of(original: Pixels, entries: Entries, palette: Colors) -> float:
    """Return the score of one quantized frame."""
    return Scorer(original).differences(entries, palette).score()


def _compare(
    compare: Callable[[Indices, Scale, Window], None],
    shape: tuple[int, ...],
    wrong: Flags,
    number: int,
) -> tuple[Floats, Float32s]:
    """Return a scale's means (3, 2, 3), and the next one's difference. `wrong` marks blocks."""
    tiles = np.argwhere(any_in_squares(widened(wrong), TILE // BLOCK)).copy()
    halved = np.zeros((3, *(-(-side // 2) for side in shape)), np.float32)
    channels = np.asarray(_WEIGHTS[:, number].any(axis=(1, 2)))

    def sums(span: tuple[int, int]) -> Floats:
        is_mirrored, area = number < _FINE_SCALES, SIDE * SIDE
        scale = Scale(_CONES, _XYB, channels, _TAPS, is_mirrored, halved, np.zeros((3, 2, 3)))
        shapes = (2, 3, area), (2, 3, area), (area,), (4, area), (4, SIDE, TILE)
        compare(tiles[slice(*span)], scale, Window(*(np.zeros(s, np.float32) for s in shapes)))
        return scale.sums

    total = np.sum(parallel_map(sums, spans(len(tiles), _TILES_AT_ONCE)), axis=0)
    return total / (shape[0] * shape[1]), halved


def _evened(picture: Pixels) -> Pixels:
    """Mirror a tiny side out to a multiple that the fine scales can halve without a remainder."""
    lengths = [math.lcm(n, 1 << _FINE_SCALES) if n < _TINY_SIDE else n for n in picture.shape[:2]]
    lacking = [(0, length - n) for length, n in zip(lengths, picture.shape, strict=False)]
    if not np.any(lacking):
        return picture
    return np.pad(picture, lacking + [(0, 0)] * (picture.ndim - 2), "symmetric")


def _light(pixels: Colors, width: int, step: int, grey: float) -> Float32s:
    light = np.empty((3, -(-len(pixels) // width // step), -(-width // step)), np.float32)
    shrink(frozen(pixels), width, step, Ground(np.float32(grey), _LINEAR), light)
    return light


def _halved(light: Float32s) -> Float32s:
    """Average squares of four. An odd last row or column counts twice."""
    if any(odd := [side % 2 for side in light.shape[1:]]):
        light = np.pad(light, [(0, 0), (0, odd[0]), (0, odd[1])], "edge")
    rows = light[:, ::2] + light[:, 1::2]
    return np.asarray((rows[..., ::2] + rows[..., 1::2]) / 4)


def _mirrored_out(light: Float32s, scale: int) -> Float32s:
    lacking = [(0, max(0, (LEAST_SIDE >> scale) - side)) for side in light.shape[1:]]
    return np.pad(light, [(0, 0), *lacking], "symmetric")
