"""What the eye sees of an error: the weights of its channels, its blur, and masking by texture.

The objective is the sum over channels of (m·e)ᵀ A (m·e), where e is the error in Oklab, m is the
mask, and A is a spike plus two Gaussians. A dot that stands out also costs the fourth power of its
error: speckle in hue, and grain in lightness. Distances are in weighted Oklab, where black and
white are about 215 apart. The gap is the typical distance between the entries that a pixel mixes.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ffkm_core.arrays import Floats
from quantize.color.arrays import OPAQUE, Colors, Float32s, Pixels
from quantize.color.grid import Bits, snap
from quantize.color.spaces import GLARE, TO_CONES, TO_OKLAB, linear_to_levels
from quantize.perceptual.kernels.errors import REACH, ROWS_ABOVE, Diffusion, Target
from quantize.perceptual.kernels.planes import BACKDROP
from quantize.perceptual.planes import blur, cone_light, gaussian, roots_and_opponents

_ALPHA_RADIUS = 107.5  # half of black to white: what full opacity changes over either of them
CHANNEL_WEIGHTS = np.array([1.0, 0.8, 0.8])
"""Of lightness, red-green and yellow-blue."""
SIGMAS = np.array([1.33, 1.95])  # of A's Gaussians, in pixels
SPREADS = np.array([[10.0, 2.0], [3.0, 9.5], [3.0, 9.5], [10.0, 2.0]])
"""The weights of A's Gaussians beside its spike, by channel. The eye blurs hue more widely."""
# Error diffusion cannot take a pixel back, so it needs a stronger blur to reach the same balance.
_DIFFUSION_BOOST = 3.0
# From about this `error_per_bit`, in squared gaps, rows are mostly runs. A run that makes up for
# the one above it shows as a streak, so the step between rows, blurred along them, is charged too.
_STREAKING_ERROR_PER_BIT = 0.03
_STREAK_WEIGHT = 0.6  # beside the spike; it makes errors last no longer along rows than down them
_STREAK_SIGMA = 3.0  # in pixels

# The mask is (1 + local variance / _MASKING_VARIANCE) ** -_MASKING_POWER.
_MASKING_VARIANCE = 40.0
_MASKING_POWER = 0.17
MASK_RADIUS = 4  # in pixels
_MASK_WINDOW = gaussian(1.7, MASK_RADIUS)

_DENSE_GAP = 28.0  # up to this gap, a palette's sparsity is 0
_SPARSE_GAP = 56.0  # from this gap, it is 1
_MIN_GAP = 6.0  # smaller gaps count as this, or the penalties below would grow without bound
_SPECKLE_GAPS = 2.25  # the error in hue, in gaps, at which speckle doubles a dot's cost
# The error in lightness at which grain does so, at _MIN_GAP. It grows as the square of the gap,
# because few entries cannot give a shade without such dots.
_GRAIN_DISTANCE = 6.2
_SKIN_SPECKLE = 7.0  # the error in hue that doubles a dot's cost on skin, however few the entries
# Fair and dark skin have about the same hue in Oklab. They lie in an ellipsoid, whose axes are
# lightness (from the middle grey), chroma along that hue, and chroma across it.
_SKIN_HUE = math.radians(60)
_SKIN_CENTER = (35, 16, 0)
_SKIN_RADII = (95, 12, 8)

# Entries mix as a power of the cones' cube roots, where 1 would be Oklab.
_DENSE_POWER = 2.0  # for a dense palette
_LINEAR_POWER = 3.0  # linear light, for a sparse one
_MIDDLE_ROOT = 0.7  # a middle tone's cube root, whose slope a sparse palette uses for all tones
_DENSE_LIMITS = np.array([60.0, 60.0, 60.0, 20.0])  # a dense palette's largest diffused residuals
_SHARE_OF_EXTENT = 0.75  # a sparse palette's, as a share of its own range
_EXACT_GAIN = 3e4  # makes changing a pixel that must stay exact dearer than any saving
_OPAQUE_GAIN = 1e7  # the same for an opaque pixel's alpha

_CONES = np.column_stack([TO_CONES, np.full(3, GLARE)]).astype(np.float32)
_MIX = (TO_OKLAB * CHANNEL_WEIGHTS[:, None]).astype(np.float32)
# Lightness is centred, so that squared lengths keep their precision.
_TO_POINTS = np.column_stack([_MIX, [-BACKDROP, 0, 0]]).astype(np.float32)


def to_weighted_oklab(pixels: Pixels) -> tuple[Float32s, Float32s]:
    """Return the cones' cube roots (3, ...) over a grey backdrop, and weighted Oklab (4, ...).

    The fourth coordinate is for alpha, and is 0 where that is opaque.
    """
    roots, mixed = roots_and_opponents(cone_light(pixels, _CONES), _TO_POINTS)
    points = np.zeros((4, *mixed.shape[1:]), np.float32)
    points[:3] = mixed
    if pixels.shape[-1] == 4:
        points[3] = (pixels[..., 3] - np.float32(OPAQUE)) * np.float32(_ALPHA_RADIUS / OPAQUE)
    return roots, points


def colors_at(points: Floats | Float32s, bits: Bits) -> Colors:
    """Round points (4, n) to the colours that have them, or to the nearest that a screen has."""
    opacity = np.rint((1 + points[3:].T / _ALPHA_RADIUS).clip(1 / OPAQUE, 1) * OPAQUE) / OPAQUE
    roots = np.linalg.solve(_TO_POINTS[:, :3], points[:3] - _TO_POINTS[:, 3:])
    levels = linear_to_levels(np.linalg.solve(TO_CONES, roots**3 - GLARE).T)
    levels = ((levels - BACKDROP) / opacity + BACKDROP).clip(0, 255)
    return snap(np.rint(np.hstack([levels, opacity * OPAQUE])).astype(np.uint8), bits)


def masking(points: Float32s) -> Float32s:
    """Return how much of an error shows at each of `points` (4, height, width): 1 down to 0.4."""
    planes = points if points[3].any() else points[:3]
    variance = blur(np.einsum("cyx,cyx->yx", planes, planes)[None], _MASK_WINDOW)[0]
    means = blur(planes, _MASK_WINDOW)
    variance -= np.einsum("cyx,cyx->yx", means, means)
    return np.asarray((1 + np.abs(variance) / _MASKING_VARIANCE) ** -_MASKING_POWER, np.float32)


def skin_likeness(points: Float32s) -> Float32s:
    """Return 1 where `points` (4, ...) could well be skin, falling to 0 where they could not."""
    lightness, red, yellow = (points[axis] / float(CHANNEL_WEIGHTS[axis]) for axis in range(3))
    cosine, sine = math.cos(_SKIN_HUE), math.sin(_SKIN_HUE)
    axes = (lightness, cosine * red + sine * yellow, sine * red - cosine * yellow)
    squares = sum(
        ((axis - center) / radius) ** 2
        for axis, center, radius in zip(axes, _SKIN_CENTER, _SKIN_RADII, strict=True)
    )
    return np.asarray(np.clip(2 - 2 * squares, 0, 1))


def grain_weight(gap: float) -> float:
    """Return the weight of the fourth power of an error in lightness."""
    return (_GRAIN_DISTANCE * max(gap / _MIN_GAP, 1) ** 2) ** -2


def speckle_weights(points: Float32s, gap: float) -> Float32s:
    """Return the weight of the fourth power of an error in hue, at each of `points` (4, ...)."""
    usual = (_SPECKLE_GAPS * max(gap, _MIN_GAP)) ** -2
    return usual + max(_SKIN_SPECKLE**-2 - usual, 0) * skin_likeness(points)


@dataclass(frozen=True, eq=False)
class Objective:
    """The objective as it applies to one palette, and to the palettes refitted from that.

    Attributes:
        gap: how far apart the entries are that a typical pixel is mixed from.
        extents: (4,), the palette's range in each channel.
        has_opaque: whether there is an entry for opaque pixels to stay opaque with.
    """

    gap: float
    extents: Floats
    has_opaque: bool

    @property
    def sparsity(self) -> float:
        """0 where entries lie close, to 1 where they are far apart, as on e-paper.

        Then they mix in linear light, nothing is masked, and every error is diffused in full.
        """
        return min(max((self.gap - _DENSE_GAP) / (_SPARSE_GAP - _DENSE_GAP), 0.0), 1.0)

    @property
    def _power(self) -> float:
        return _DENSE_POWER + (_LINEAR_POWER - _DENSE_POWER) * self.sparsity

    def light(self, colors: Colors) -> Float32s:
        """Return (4, n): the coordinates in which colours mix."""
        return self._light(colors, to_weighted_oklab(colors)[0])

    def uniform_points(self, roots: Float32s) -> Float32s:
        """Return (3, ...): coordinates in which colours mix, and distances are errors."""
        power = 1 + (_LINEAR_POWER - 1) * self.sparsity
        if self.sparsity:
            roots = roots**power * np.float32(_MIDDLE_ROOT ** (1 - power) / power)
        return np.asarray(np.einsum("ac,c...->a...", _MIX, roots))

    def _light(self, pixels: Pixels, roots: Float32s) -> Float32s:
        light = np.empty((4, *roots.shape[1:]), np.float32)
        light[:3] = roots**self._power
        light[3] = pixels[..., 3] / np.float32(OPAQUE) if pixels.shape[-1] == 4 else 1
        return light

    def target(self, pixels: Pixels, roots: Float32s, points: Float32s, mask: Float32s) -> Target:
        """Return what the kernels need of some rows. Pixels whose `mask` is 0 must stay exact."""
        light = self._light(pixels, roots)
        gains = np.empty_like(light)
        if self.sparsity:
            mask = np.where(mask > 0, mask + self.sparsity * (1 - mask), mask)
            roots = roots + self.sparsity * (_MIDDLE_ROOT - roots)
        gains[:3] = roots ** (1 - self._power)
        weights = np.where(mask > 0, mask, np.float32(_EXACT_GAIN))
        gains[:3] *= weights / np.float32(self._power)
        np.multiply(weights, _ALPHA_RADIUS, out=gains[3])
        if self.has_opaque:
            gains[3][light[3] == 1] = _OPAQUE_GAIN
        speckle = (1 - self.sparsity) * speckle_weights(points, self.gap)
        grain = np.float32((1 - self.sparsity) * grain_weight(self.gap))
        return Target(light, gains, np.ascontiguousarray(mask), _MIX, speckle, grain)

    def diffusion(self, width: int, error_per_bit: float = 0.0) -> Diffusion:
        """Return the error filters, with no error diffused yet."""
        taps, against_streaks = (
            np.array([_filter(channel, weight) for channel in range(4)])
            for weight in (0.0, _STREAK_WEIGHT)
        )
        runs = error_per_bit**2 / (
            error_per_bit**2 + (_STREAKING_ERROR_PER_BIT * max(self.gap, _MIN_GAP) ** 2) ** 2
        )
        taps += runs * (1 - self.sparsity) * (against_streaks - taps)
        # A sparse palette's taps add up to 1, so that no error is lost and tones come out right.
        taps[:3] *= 1 + self.sparsity * (1 / taps[:3].sum(axis=1, keepdims=True) - 1)
        limits = _DENSE_LIMITS.copy()
        limits[:3] += self.sparsity * (_SHARE_OF_EXTENT * self.extents[:3] - limits[:3])
        return Diffusion(
            taps[:, 0].astype(np.float32),
            taps[:, 1:].reshape(4, ROWS_ABOVE, -1).astype(np.float32),
            limits.astype(np.float32),
            np.zeros((4, ROWS_ABOVE, width + 2 * REACH), np.float32),
            np.zeros((4, width), np.float32),
        )


@functools.cache
def _filter(channel: int, streak_weight: float) -> Floats:
    """Return the diffusion taps, for the left neighbour and then the rows above, that suit A.

    They are the linear predictor of a signal whose autocorrelation is A. With them the sum of
    squared residuals stands in for the objective, and can be lowered one row at a time.
    """
    spread, diffuses_right = SPREADS[channel], channel < 3

    def correlation(offsets: Floats) -> Floats:
        squares = (offsets**2).sum(axis=-1)
        bells = np.exp(-squares[..., None] / (2 * SIGMAS**2)) / (2 * np.pi * SIGMAS**2)
        down, across = np.abs(offsets[..., 0]), offsets[..., 1]
        streaks = np.exp(-(across**2) / (2 * _STREAK_SIGMA**2)) * ((down == 0) - (down == 1) / 2)
        blurs = _DIFFUSION_BOOST * (bells * spread).sum(axis=-1)
        return np.asarray((squares == 0) + blurs + streak_weight * streaks)

    above = [(-up, x) for up in range(1, ROWS_ABOVE + 1) for x in range(-REACH, REACH + 1)]
    support = np.array([(0, -1)] * diffuses_right + above, float)
    taps = np.linalg.solve(correlation(support[:, None] - support), correlation(support))
    return np.pad(taps, (int(not diffuses_right), 0))
