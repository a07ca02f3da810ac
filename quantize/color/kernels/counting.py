"""Find and count distinct colours without sorting the pixels.

A colour's key interleaves the bits of its channels, so that rising keys follow a Morton curve.
Opaque colours set one bit each in a 2 MB bitmap, and the set bits before a colour's own are its
position. Translucent colours, which are rare, are searched for in the sorted keys.
"""

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Floats, Keys
from ffkm_core.kernels.jit import inlined, kernel
from ffkm_core.kernels.lanes import count_bits, lowest_bit
from quantize.color.arrays import OPAQUE, Colors

BITMAP_WORDS = 2**24 // 64
# Opaque keys come first, then translucent ones, then the one key of all invisible pixels.
TRANSLUCENT_KEYS, TRANSPARENT_KEY = 1 << 32, 1 << 33

Lookup = tuple[Keys, NDArray[np.int32], Keys, int]
"""The bitmap, the set bits before each of its words, all keys, and how many are opaque."""


def _spread(step: int) -> Keys:
    bits = np.arange(8)
    spread: Keys = ((np.arange(256)[:, None] >> bits & 1) << bits * step).sum(axis=1)
    return spread


_BY_THREE, _BY_FOUR = _spread(3), _spread(4)


@inlined
def _key(pixels: Colors, at: int) -> int:
    red, green, blue = pixels[at, 0], pixels[at, 1], pixels[at, 2]
    if pixels.shape[1] == 3 or pixels[at, 3] == OPAQUE:
        return int(_BY_THREE[green] << 2 | _BY_THREE[red] << 1 | _BY_THREE[blue])
    if pixels[at, 3] == 0:
        return TRANSPARENT_KEY
    mixed = _BY_FOUR[green] << 2 | _BY_FOUR[red] << 1 | _BY_FOUR[blue]
    return int(TRANSLUCENT_KEYS | _BY_FOUR[pixels[at, 3]] << 3 | mixed)


@inlined
def position(pixels: Colors, at: int, lookup: Lookup) -> int:
    """Return the place of a pixel's colour among the distinct ones."""
    bitmap, ranks, keys, opaque = lookup
    key = _key(pixels, at)
    if key < TRANSLUCENT_KEYS:
        word = np.uint64(key >> 6)
        return int(ranks[word] + count_bits(bitmap[word] & ((1 << (key & 63)) - 1)))
    low, high = opaque, len(keys) - 1
    while low < high and key != TRANSPARENT_KEY:
        middle = (low + high) >> 1
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return high


@kernel
def mark_colors(pixels: Colors, bitmap: Keys, others: Keys) -> int:
    """Set the bits of opaque colours. List the other keys in `others`, and return how many."""
    count = 0
    for at in range(len(pixels)):
        key = _key(pixels, at)
        if key < TRANSLUCENT_KEYS:
            bitmap[np.uint64(key >> 6)] |= 1 << (key & 63)
        elif count == 0 or others[count - 1] != key:
            others[count] = key
            count += 1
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
def list_colors(lookup: Lookup, colors: Colors) -> None:
    """Fill the ranks and the opaque keys from the bitmap, and `colors` from all keys."""
    bitmap, ranks, keys, opaque = lookup
    count = 0
    for word in range(len(bitmap)):
        bits = bitmap[word]
        if bits:
            ranks[word] = count
        while bits:
            keys[count] = word << 6 | lowest_bit(bits)
            bits &= bits - 1
            count += 1
    for at in range(opaque):
        colors[at, 0] = _every_third_bit(keys[at] >> 1)
        colors[at, 1] = _every_third_bit(keys[at] >> 2)
        colors[at, 2] = _every_third_bit(keys[at])
        colors[at, 3] = OPAQUE
    for at in range(opaque, len(keys)):
        key = keys[at] & (TRANSLUCENT_KEYS - 1)
        colors[at, 0] = _every_fourth_bit(key >> 1)
        colors[at, 1] = _every_fourth_bit(key >> 2)
        colors[at, 2] = _every_fourth_bit(key)
        colors[at, 3] = _every_fourth_bit(key >> 3)


@kernel
def count_colors(pixels: Colors, weights: Floats, lookup: Lookup, counts: Floats) -> None:
    """Add each pixel's weight, or 1 if `weights` is empty, to its colour's count."""
    for at in range(len(pixels)):
        counts[np.uint64(position(pixels, at, lookup))] += weights[at] if len(weights) else 1.0
