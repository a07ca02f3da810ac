"""Pictures as planes of float32, and the operations that the objective and the score share."""

import functools
import math

import numpy as np

from ffkm_core.arrays import Flags
from ffkm_core.runtime.lanes import WIDTH
from quantize.color.arrays import Float32s, Pixels, flat
from quantize.color.spaces import LINEAR
from quantize.perceptual.kernels.planes import absorb, blur_plane, opponents

_LINEAR = LINEAR.astype(np.float32)
_CACHE_LINE = 64


def cone_light(pixels: Pixels, cones: Float32s) -> Float32s:
    """Return (3, ...): what each of `cones` (3, 4) absorbs. Alpha shows a grey ground."""
    light = np.empty((3, *pixels.shape[:-1]), np.float32)
    absorb(flat(pixels), _LINEAR, cones, light.reshape(3, -1))
    return light


def roots_and_opponents(light: Float32s, mix: Float32s) -> tuple[Float32s, Float32s]:
    """Return the cube roots of `light` (3, ...), and the three mixes (3, 4) of them."""
    roots, mixed = np.empty((2, *light.shape), np.float32)
    opponents(
        np.ascontiguousarray(light).reshape(3, -1), mix, roots.reshape(3, -1), mixed.reshape(3, -1)
    )
    return roots, mixed


@functools.cache
def gaussian(sigma: float, radius: int) -> Float32s:
    """Return taps that add up to 1."""
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return np.asarray(taps / taps.sum(), np.float32)


def blur(planes: Float32s, taps: Float32s) -> Float32s:
    """Blur each of `planes` (n, height, width), mirrored at the edges."""
    blurred, line = np.empty_like(planes), np.zeros(planes.shape[2] + 3 * WIDTH, np.float32)
    for plane, out in zip(planes, blurred, strict=True):
        blur_plane(plane, taps, line, out)
    return blurred


def aligned(shape: tuple[int, ...]) -> Float32s:
    """Return zeros that begin on a cache line. A vector stored across two is slow to read back."""
    size = math.prod(shape)
    room = np.zeros(size + _CACHE_LINE // 4, np.float32)
    first = -room.ctypes.data % _CACHE_LINE // 4
    return room[first : first + size].reshape(shape)


def any_in_squares(marks: Flags, side: int) -> Flags:
    """Return one mark for each square of `side`, and for each part of one at the edges."""
    for _ in range(2):
        merged = marks[::side].copy()
        for offset in range(1, side):
            rows = marks[offset::side]
            merged[: len(rows)] |= rows
        marks = merged.T
    return marks


def widened(marks: Flags) -> Flags:
    """Also mark the eight neighbours of each mark."""
    for _ in range(2):
        wider = marks.copy()
        wider[1:] |= marks[:-1]
        wider[:-1] |= marks[1:]
        marks = wider.T
    return marks
