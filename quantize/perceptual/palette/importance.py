"""Weigh a picture's colours by how much an error in each would show."""

from dataclasses import replace

import numpy as np

from ffkm_core.arrays import Floats, Indices
from quantize.color.alpha import lay_over
from quantize.color.arrays import Colors, Float32s, Pixels, flat, is_opaque
from quantize.color.histogram import Histogram
from quantize.perceptual.kernels.planes import BACKDROP
from quantize.perceptual.objective import masking, skin_likeness, to_weighted_oklab

_FULL_WEIGHT = 256  # of a smooth pixel; weights are integers, whose sums are the same in any order
_CELL_BITS = 6  # masks are averaged in cells of colour, with this many bits a channel
_PRIOR_PIXELS = 1  # of the mean mask in each cell, for colours that the sample missed
# An error counts by the square of its mask. With few entries any mixture shows in a smooth area, so
# the power rises by _SMOOTH_ENTRIES / k, up to 4.
_SMOOTH_ENTRIES = 64
# People forgive a grey wall, but not a grey face. Skin tones weigh 1 + _SKIN_ENTRIES / k: with few
# entries they get one of their own, and with many they need no help.
_SKIN_ENTRIES = 80


class Visibility:
    """The masks of a `sample`, by which like colours are weighed."""

    def __init__(self, sample: Pixels) -> None:
        self.sample = sample
        self._masks, self._cells = (
            masking(to_weighted_oklab(sample)[1]).ravel(),
            _cells(flat(sample)),
        )
        self._sizes = np.bincount(self._cells, minlength=1 << 3 * _CELL_BITS)

    def for_dither(self, histogram: Histogram, k: int) -> Histogram:
        """Weigh the colours for being dithered with k entries."""
        return self.weigh(histogram, min(2 + _SMOOTH_ENTRIES / k, 4))

    def weigh(self, histogram: Histogram, power: float = 2) -> Histogram:
        """Scale each count by the mean of a `power` of the masks of like colours."""
        seen, cells = self._masks**power, _cells(histogram.colors)
        sums = np.bincount(self._cells, seen, len(self._sizes))[cells]
        means = (sums + _PRIOR_PIXELS * seen.mean()) / (self._sizes[cells] + _PRIOR_PIXELS)
        return _scaled(histogram, _FULL_WEIGHT * means)


def favoring_skin(histogram: Histogram, k: int) -> Histogram:
    """Add weight to the colours that could be skin."""
    likeness = skin_likeness(to_weighted_oklab(histogram.colors)[1])
    return _scaled(histogram, 1 + _SKIN_ENTRIES / k * likeness)


def _scaled(histogram: Histogram, factors: Floats | Float32s) -> Histogram:
    return replace(histogram, counts=np.rint(histogram.counts * factors))


def _cells(colors: Colors) -> Indices:
    if not is_opaque(colors):
        colors = lay_over(colors, (BACKDROP, BACKDROP, BACKDROP))
    red, green, blue = (
        colors[:, channel].astype(np.uint32) >> 8 - _CELL_BITS for channel in range(3)
    )
    return np.asarray((red << _CELL_BITS | green) << _CELL_BITS | blue, np.intp)
