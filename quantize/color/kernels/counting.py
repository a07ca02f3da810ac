"""Find and count distinct colours without sorting the pixels.

A colour's key interleaves the bits of its channels, so that rising keys follow a Morton curve.
Opaque colours set one bit each in a 2 MB bitmap, and the set bits before a colour's own are its
place. Translucent colours, which are rare, are searched for in the sorted keys. Theirs
follow the curve through the colours as weighted by opacity, which is how distance is measured.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Floats, Keys
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, count_bits, fill, load, lowest_bit, mask_unequal
from quantize.color.arrays import OPAQUE, Colors, HistogramIndices

BITMAP_WORDS = 2**24 // 64
TRANSLUCENT_KEYS = 1 << 56  # the bit that sorts translucent colours after opaque ones
_TRANSPARENT_KEY = 1 << 57  # the one key of all invisible pixels, which sorts last
_LAST_BIT = -1 << 63
_KEYS_AT_ONCE = 8
_NOT_OPAQUE = np.uint32(1 << 24)


class Index(NamedTuple):
    """The bitmap, the set bits before each of its words, all keys, and how many are opaque."""

    bitmap: Keys
    ranks: NDArray[np.uint32]
    keys: Keys
    opaque: int


def _spread(step: int) -> NDArray[np.uint32]:
    bits = np.arange(8)
    return np.array(((np.arange(256)[:, None] >> bits & 1) << bits * step).sum(axis=1), np.uint32)


_BY_THREE = _spread(3)  # a byte's bits, spread out for a Morton key of RGB
_BY_FOUR = _spread(4)  # the same for RGBA


@inlined
def _key_with_alpha(pixels: Colors, at: int) -> int:
    alpha = np.int64(pixels[at, 3])
    if alpha == 0:
        return _TRANSPARENT_KEY
    curve, color = np.int64(_BY_FOUR[alpha]) << 3, 0
    for channel in range(3):
        level = np.int64(pixels[at, channel])
        curve |= np.int64(_BY_FOUR[128 + ((level - 128) * alpha >> 8)]) << channel
        color |= int(level) << 8 * channel
    return int(TRANSLUCENT_KEYS | curve << 24 | color)


@inlined
def _opaque_key(pixels: Colors, at: int) -> np.uint32:
    red, green, blue = pixels[at, 0], pixels[at, 1], pixels[at, 2]
    return np.uint32(_BY_THREE[green] << 2 | _BY_THREE[red] << 1 | _BY_THREE[blue])


@inlined
def color_key(pixels: Colors, at: int) -> int:
    """Return any pixel's key."""
    if pixels.shape[1] == 3 or pixels[at, 3] == OPAQUE:
        return int(np.int64(_opaque_key(pixels, at)))
    return _key_with_alpha(pixels, at)


@kernel
def mark_colors(pixels: Colors, bitmap: Keys, others: Keys, places: HistogramIndices) -> int:
    """Put opaque keys in `bitmap` and `places`. List the others' keys, and return how many."""
    count = 0
    for at in range(len(pixels)):
        if pixels.shape[1] == 3 or pixels[at, 3] == OPAQUE:
            key = _opaque_key(pixels, at)
            bitmap[np.uint32(key >> 6)] |= 1 << (key & 63)
            places[at] = key
        else:
            places[at] = _NOT_OPAQUE
            others[count] = _key_with_alpha(pixels, at)
            count += count == 0 or others[count - 1] != others[count]
    return count


@inlined
def _every_third_bit(bits: int) -> int:
    bits &= 0x249249
    bits = (bits | bits >> 2) & 0x0C30C3
    bits = (bits | bits >> 4) & 0x00F00F
    return (bits | bits >> 8) & 0xFF


@inlined
def _every_fourth_bit(bits: int) -> int:
    bits &= 0x11111111
    bits = (bits | bits >> 3) & 0x03030303
    bits = (bits | bits >> 6) & 0x000F000F
    return (bits | bits >> 12) & 0xFF


@kernel
def list_colors(index: Index, packed: NDArray[np.uint32]) -> None:
    """Fill the ranks and the opaque keys from the bitmap, and little-endian RGBA from all keys."""
    bitmap, ranks, keys, opaque = index
    count = 0
    for first in range(0, len(bitmap), WIDTH):
        filled = mask_unequal(load(bitmap, first), fill(bitmap, 0))
        while filled:
            word = np.uint32(first + lowest_bit(filled))
            filled &= filled - 1
            bits, ranks[word], at = bitmap[word], count, count
            count += count_bits(bits)
            # Several keys at a time, whether needed or not: most loops then run once.
            while at < count and at + _KEYS_AT_ONCE <= opaque:
                for _ in range(_KEYS_AT_ONCE):
                    keys[np.uint32(at)] = word << 6 | lowest_bit(bits | _LAST_BIT)
                    bits, at = bits & bits - 1, at + 1
            while at < count:
                keys[np.uint32(at)] = word << 6 | lowest_bit(bits)
                bits, at = bits & bits - 1, at + 1
    for at in range(opaque):
        red, green = _every_third_bit(keys[at] >> 1), _every_third_bit(keys[at] >> 2)
        packed[at] = red | green << 8 | _every_third_bit(keys[at]) << 16 | OPAQUE << 24
    for at in range(opaque, len(keys)):
        packed[at] = keys[at] & 0xFFFFFF | _every_fourth_bit(keys[at] >> 27) << 24


@inlined
def _search(keys: Keys, low: int, key: int) -> int:
    high = len(keys) - 1
    while low < high and key != _TRANSPARENT_KEY:
        middle = (low + high) >> 1
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return high


@kernel
def count_colors(
    pixels: Colors, weights: Floats, index: Index, places: HistogramIndices, counts: Floats
) -> None:
    """Turn the keys in `places` into places, and add each pixel's weight, if any, or 1."""
    bitmap, ranks, keys, opaque = index
    # Two loops, since the processor overlaps more cache misses in each than it would in one.
    for at in range(len(places)):
        if places[at] == _NOT_OPAQUE:
            places[at] = _search(keys, opaque, _key_with_alpha(pixels, at))
        else:
            word = np.uint32(places[at] >> 6)
            places[at] = ranks[word] + count_bits(bitmap[word] & (1 << (places[at] & 63)) - 1)
    for at in range(len(places)):
        counts[places[at]] += weights[at] if len(weights) else 1.0
