"""An image as distinct colours and their counts."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ffkm_core.arrays import Floats, Keys
from ffkm_core.kernels.threads import parallel_map, spans, thread_count
from quantize.color.arrays import Colors, Pixels, flat
from quantize.color.kernels.counting import (
    BITMAP_WORDS,
    Lookup,
    count_colors,
    list_colors,
    mark_colors,
)

UNWEIGHTED: Floats = np.empty(0)
# Pixels in one call of a kernel: a few milliseconds, and a bound on its scratch memory.
STRIP_PIXELS = 1 << 20


@dataclass(frozen=True, eq=False)
class Histogram:
    """Distinct colours: the opaque ones, the translucent ones, then (0, 0, 0, 0) if it occurs.

    Attributes:
        colors: (n, 4).
        counts: (n,).
        keys: (n,), rising along a Morton curve.
        opaque: how many colours are opaque.
    """

    colors: Colors
    counts: Floats
    keys: Keys
    opaque: int

    def __len__(self) -> int:
        return len(self.colors)

    @property
    def has_transparent(self) -> bool:
        return len(self) > 0 and bool(self.colors[-1, 3] == 0)

    def visible(self) -> "Histogram":
        """Leave out the fully transparent pixels."""
        end = len(self) - self.has_transparent
        return Histogram(self.colors[:end], self.counts[:end], self.keys[:end], self.opaque)


def count_pixels(frames: Sequence[Pixels]) -> tuple[Histogram, Lookup]:
    """Count the colours of all frames. The lookup finds a pixel's place in the histogram."""
    lists = [flat(frame) for frame in frames]
    strips = [pixels[a:b] for pixels in lists for a, b in spans(len(pixels), STRIP_PIXELS)]
    return _count([(strip, UNWEIGHTED) for strip in strips])


def count_weighted(*parts: tuple[Colors, Floats]) -> Histogram:
    """Add up lists of colours with their weights."""
    return _count([(flat(colors), weights) for colors, weights in parts])[0]


def merge(histograms: Iterable[Histogram]) -> Histogram | None:
    """Add up histograms as they come, holding about twice their sum at most."""
    waiting: list[Histogram] = []
    for histogram in histograms:
        waiting.append(histogram)
        if sum(map(len, waiting[1:])) > len(waiting[0]):
            waiting = [count_weighted(*((each.colors, each.counts) for each in waiting))]
    return count_weighted(*((each.colors, each.counts) for each in waiting)) if waiting else None


def _count(strips: list[tuple[Colors, Floats]]) -> tuple[Histogram, Lookup]:
    # Counts are whole numbers, so how they are shared among threads cannot change them.
    threads = min(thread_count(), 1 + sum(len(pixels) for pixels, _ in strips) // STRIP_PIXELS)
    shares = [strips[thread::threads] for thread in range(threads)]
    bitmaps, others = zip(*parallel_map(_mark, shares), strict=True)
    bitmap = functools.reduce(np.bitwise_or, bitmaps)
    opaque = int(np.bitwise_count(bitmap.view(np.uint64)).sum(dtype=np.int32))
    keys = np.concatenate([np.empty(opaque, np.int64), _distinct(np.concatenate(others))])
    lookup = (bitmap, np.empty(BITMAP_WORDS, np.int32), keys, opaque)
    colors = np.empty((len(keys), 4), np.uint8)
    list_colors(lookup, colors)

    def tally(share: list[tuple[Colors, Floats]]) -> Floats:
        counts = np.zeros(len(keys))
        for pixels, weights in share:
            count_colors(pixels, weights, lookup, counts)
        return counts

    counts = functools.reduce(np.add, parallel_map(tally, shares))
    return Histogram(colors, counts, keys, opaque), lookup


def _mark(share: list[tuple[Colors, Floats]]) -> tuple[Keys, Keys]:
    bitmap, others = np.zeros(BITMAP_WORDS, np.int64), [np.empty(0, np.int64)]
    for pixels, _ in share:
        listed = np.empty(len(pixels) if pixels.shape[1] == 4 else 0, np.int64)
        others.append(_distinct(listed[: mark_colors(pixels, bitmap, listed)]))
    return bitmap, np.concatenate(others)


def _distinct(keys: Keys) -> Keys:
    # np.unique hashes first, which takes several times as long as this vectorised sort.
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) != 0]
