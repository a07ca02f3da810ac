"""Random numbers inside kernels: the SplitMix64 generator of Steele, Lea and Flood."""

import math

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Coordinates, Floats, Indices
from ffkm_core.runtime.jit import inlined, kernel

Stream = NDArray[np.uint64]
"""The generator's state, of shape (1,)."""

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX = np.uint64(0xBF58476D1CE4E5B9)  # SplitMix64's two multipliers
_SECOND_MIX = np.uint64(0x94D049BB133111EB)


def random_stream(seed: int, number: int) -> Stream:
    """Return one of a seed's independent streams."""
    return np.array(
        [(seed * int(_FIRST_MIX) + number * int(_SECOND_MIX)) % (2**64 - 59)], np.uint64
    )


@inlined
def _next(stream: Stream) -> float:
    stream[0] += _INCREMENT
    bits = (stream[0] ^ stream[0] >> np.uint64(30)) * _FIRST_MIX
    bits = (bits ^ bits >> np.uint64(27)) * _SECOND_MIX
    return float((bits ^ bits >> np.uint64(31)) >> np.uint64(11)) / 2.0**53


@kernel
def uniform(stream: Stream) -> float:
    """Draw from 0 up to, but not including, 1."""
    return _next(stream)


@inlined
def lognormal(stream: Stream, sigma: float) -> float:
    """Draw a factor around 1. The sum of three uniform draws is normal enough for noise."""
    return math.exp(sigma * 2 * (_next(stream) + _next(stream) + _next(stream) - 1.5))


@kernel
def draw_centers(rows: Coordinates, order: Indices, stream: Stream, centers: Floats) -> None:
    """Fill `centers` with points drawn alike, whatever their weights. See `Partition.order`."""
    for center in range(len(centers)):
        draw = _next(stream)
        point = order[int(draw * len(order))] if len(order) else int(draw * len(rows))
        for axis in range(rows.shape[1]):
            centers[center, axis] = rows[point, axis]
