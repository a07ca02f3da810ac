"""Give weight to the colours that show in only a few frames, which a sum over all would drown."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ffkm_core.arrays import Indices
from quantize.color.arrays import Colors, Pixels, flat
from quantize.color.histogram import Histogram

_CELL_BITS = 4  # colours are told apart by so many bits a channel
_CELLS = 1 << 3 * _CELL_BITS
_STRIDES = (7, 11, 13)  # between the pixels that are looked at: one that is out of step with rows
_LEAST_SHARE = 1 / 8  # a colour counts as if it showed in at least this share of the frames


class BriefColors:
    """Watches frames pass."""

    def __init__(self) -> None:
        self._count, self._totals, self._peaks = 0, np.zeros(_CELLS), np.zeros(_CELLS)

    def watch(self, frames: Iterable[Pixels]) -> Iterator[Pixels]:
        """Yield the frames as they are."""
        before = None
        for frame in frames:
            if frame is not before:
                stride = max(_STRIDES, key=lambda each: frame.shape[1] % each > 0)
                counts = np.bincount(_cells(flat(frame)[::stride]), minlength=_CELLS)
                np.maximum(self._peaks, counts, out=self._peaks)
            self._totals += counts
            self._count, before = self._count + 1, frame
            yield frame

    def weigh(self, histogram: Histogram) -> Histogram:
        """Raise the counts of the brief colours in the histogram of those frames."""
        factors = (_LEAST_SHARE * self._count * self._peaks / self._totals.clip(1)).clip(1)
        counts = np.rint(histogram.counts * factors[_cells(histogram.colors)])
        return replace(histogram, counts=counts)


def _cells(colors: Colors) -> Indices:
    red, green, blue = (colors[:, n].astype(np.uint16) >> 8 - _CELL_BITS for n in range(3))
    return np.asarray((red << _CELL_BITS | green) << _CELL_BITS | blue, np.intp)
