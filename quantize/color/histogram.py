"""An image as distinct colours and their counts."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ffkm_core.arrays import Floats, Keys
from ffkm_core.runtime.threads import parallel_map, spans, thread_count
from quantize.color.arrays import Colors, HistogramIndices, Pixels, flat
from quantize.color.kernels.counting import (
    BITMAP_WORDS,
    TRANSLUCENT_KEYS,
    Index,
    count_colors,
    list_colors,
    mark_colors,
)
from quantize.color.kernels.hashing import HashTable, hash_colors, renumber

_Strip = tuple[Colors, Floats, HistogramIndices]

UNWEIGHTED: Floats = np.empty(0)
# Pixels in one call of a kernel: a few milliseconds, and a bound on its scratch memory.
STRIP_PIXELS = 1 << 20
# Clearing and reading the bitmap takes as long as hashing and sorting about this many pixels.
_FEW_PIXELS = 1 << 16

# glibc keeps freed memory for reuse up to twice the largest block that it has seen freed, 32 MB at
# most. Without this untouched block, a photo spends a third of its time on fresh pages.
np.empty(31 << 20, np.uint8)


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


def count_pixels(frames: Sequence[Pixels]) -> tuple[Histogram, tuple[HistogramIndices, ...]]:
    """Count the colours of all frames, and find each pixel's place in the histogram."""
    places = tuple(np.empty(frame.shape[:2], np.uint32) for frame in frames)
    strips = [
        (pixels[a:b], UNWEIGHTED, found[a:b])
        for pixels, found in zip(map(flat, frames), map(np.ravel, places), strict=True)
        for a, b in spans(len(pixels), STRIP_PIXELS)
    ]
    return _count(strips), places


def count_weighted(*parts: tuple[Colors, Floats]) -> Histogram:
    """Add up lists of colours with their weights."""
    return _count(
        [(flat(colors), counts, np.empty(len(colors), np.uint32)) for colors, counts in parts]
    )


def merge(histograms: Iterable[Histogram]) -> Histogram | None:
    """Add up histograms as they come, holding about twice their sum at most."""
    waiting: list[Histogram] = []
    for histogram in histograms:
        waiting.append(histogram)
        if sum(map(len, waiting[1:])) > len(waiting[0]):
            waiting = [count_weighted(*((each.colors, each.counts) for each in waiting))]
    return count_weighted(*((each.colors, each.counts) for each in waiting)) if waiting else None


def _count(strips: list[_Strip]) -> Histogram:
    pixels = sum(len(strip[0]) for strip in strips)
    return (
        _count_by_hashing(strips, pixels)
        if pixels <= _FEW_PIXELS
        else _count_by_bitmap(strips, pixels)
    )


def _count_by_hashing(strips: list[_Strip], total: int) -> Histogram:
    slots = np.zeros(2 << total.bit_length(), np.uint32)
    table = HashTable(slots, np.empty(total, "<u4"), np.empty(total, np.int64), np.empty(total))
    count = 0
    for pixels, weights, places in strips:
        count = hash_colors(pixels, weights, table, count, places)
    order = table.keys[:count].argsort()
    for _, _, places in strips:
        renumber(order, slots, places)
    colors, keys = table.packed[order].view(np.uint8).reshape(-1, 4), table.keys[order]
    return Histogram(colors, table.counts[order], keys, int(keys.searchsorted(TRANSLUCENT_KEYS)))


def _count_by_bitmap(strips: list[_Strip], total: int) -> Histogram:
    # Threads draw strips from one iterator. Counts are whole numbers, so the order cannot matter.
    threads = min(thread_count(), 1 + total // STRIP_PIXELS)
    bitmaps, others = zip(*parallel_map(_mark, [iter(strips)] * threads), strict=True)
    bitmap, other_keys = functools.reduce(np.bitwise_or, bitmaps), _distinct(np.concatenate(others))
    opaque = int(np.bitwise_count(bitmap.view(np.uint64)).sum(dtype=np.int32))
    keys = np.empty(opaque + len(other_keys), np.int64)
    keys[opaque:] = other_keys
    index = Index(bitmap, np.empty(BITMAP_WORDS, np.uint32), keys, opaque)
    packed = np.empty(len(keys), "<u4")
    list_colors(index, packed)

    def tally(share: Iterator[_Strip]) -> Floats:
        counts = np.zeros(len(keys))
        for pixels, weights, places in share:
            count_colors(pixels, weights, index, places, counts)
        return counts

    counts = functools.reduce(np.add, parallel_map(tally, [iter(strips)] * threads))
    return Histogram(packed.view(np.uint8).reshape(-1, 4), counts, keys, opaque)


def _mark(share: Iterator[_Strip]) -> tuple[Keys, Keys]:
    bitmap, others = np.zeros(BITMAP_WORDS, np.int64), [np.empty(0, np.int64)]
    for pixels, _, places in share:
        listed = np.empty(len(pixels) if pixels.shape[1] == 4 else 0, np.int64)
        others.append(_distinct(listed[: mark_colors(pixels, bitmap, listed, places)]))
    return bitmap, np.concatenate(others)


def _distinct(keys: Keys) -> Keys:
    # np.unique hashes first, which takes several times as long as this vectorised sort.
    keys = np.sort(keys)
    return keys.compress(np.diff(keys, prepend=-1) != 0)
