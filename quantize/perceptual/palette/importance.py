"""Weigh a picture's colours by how much an error in each would show."""

from dataclasses import replace

import numpy as np

from ffkm_core.arrays import Floats, Indices
from quantize.color.arrays import Colors, Float32s, Pixels, flat
from quantize.color.histogram import Histogram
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


def by_visibility(histogram: Histogram, sample: Pixels, k: int) -> Histogram:
    """Weigh colours by the masks of like ones in the `sample`."""
    power = min(2 + _SMOOTH_ENTRIES / k, 4)
    seen, cells = masking(to_weighted_oklab(sample)[1]).ravel() ** power, _cells(flat(sample))
    sums, sizes = (np.bincount(cells, each, 1 << 3 * _CELL_BITS) for each in (seen, None))
    means = (sums + _PRIOR_PIXELS * sums.sum() / len(seen)) / (sizes + _PRIOR_PIXELS)
    return _scaled(histogram, _FULL_WEIGHT * means[_cells(histogram.colors)])


def favoring_skin(histogram: Histogram, k: int) -> Histogram:
    """Add weight to the colours that could be skin."""
    likeness = skin_likeness(to_weighted_oklab(histogram.colors)[1])
    return _scaled(histogram, 1 + _SKIN_ENTRIES / k * likeness)


def _scaled(histogram: Histogram, factors: Floats | Float32s) -> Histogram:
    return replace(histogram, counts=np.rint(histogram.counts * factors))


def _cells(colors: Colors) -> Indices:
    red, green, blue = (
        colors[:, channel].astype(np.uint32) >> 8 - _CELL_BITS for channel in range(3)
    )
    return np.asarray((red << _CELL_BITS | green) << _CELL_BITS | blue, np.intp)
