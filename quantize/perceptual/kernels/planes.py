"""Loops over planes of float32: light, cube roots and blurs."""

import numpy as np

from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, fill, load, store
from quantize.color.arrays import OPAQUE, Colors, Float32s

BACKDROP = 128
"""The grey over which translucent pixels are seen."""

_TWO = np.float32(2)
# A parabola through t^(4/3) for t in 0.25..1, which is within 1% of it.
_GUESS = (np.float32(-0.052), np.float32(0.760), np.float32(0.296))


@inlined
def light_over(grey: np.float32, level: int, alpha: int, linear: Float32s) -> np.float32:
    """Return the light of a translucent level, unrounded: low alphas would magnify the rounding."""
    mixed = grey + (np.float32(level) - grey) * np.float32(alpha) / np.float32(OPAQUE)
    whole = min(int(mixed), OPAQUE - 1)
    return np.float32(
        linear[whole] + (mixed - np.float32(whole)) * (linear[whole + 1] - linear[whole])
    )


@kernel
def absorb(pixels: Colors, linear: Float32s, cones: Float32s, light: Float32s) -> None:
    """Fill `light` (3, n) with the cones' responses to n pixels, which lie over the backdrop.

    `linear` is the light of each level. `cones` (3, 4) has each one's shares of red, green and
    blue, and the glare that it sees in the dark.
    """
    for at in range(len(pixels)):
        red, green, blue = linear[pixels[at, 0]], linear[pixels[at, 1]], linear[pixels[at, 2]]
        if pixels.shape[1] == 4 and pixels[at, 3] < OPAQUE:
            alpha = pixels[at, 3]
            red = light_over(np.float32(BACKDROP), pixels[at, 0], alpha, linear)
            green = light_over(np.float32(BACKDROP), pixels[at, 1], alpha, linear)
            blue = light_over(np.float32(BACKDROP), pixels[at, 2], alpha, linear)
        for cone in range(3):
            light[cone, at] = (
                cones[cone, 0] * red + cones[cone, 1] * green + cones[cone, 2] * blue
            ) + cones[cone, 3]


@inlined
def cube_root(value: np.float32) -> np.float32:
    """For values from the glare to 1. Unlike the library's, it can be vectorised."""
    fourth = np.sqrt(np.sqrt(value))
    root = _GUESS[0] + fourth * (_GUESS[1] + fourth * _GUESS[2])
    cube = root * root * root  # one step of Halley's method cubes the error
    return np.float32(root * (cube + _TWO * value) / (_TWO * cube + value))


@kernel
def opponents(light: Float32s, mix: Float32s, roots: Float32s, mixed: Float32s) -> None:
    """Fill `roots` (3, n) with the cube roots of `light`, and `mixed` with `mix` (3, 4) of them.

    The light must lie between the glare and 1. The last column of `mix` is added as it is.
    """
    for cone in range(3):
        values, found = light[cone], roots[cone]
        for at in range(len(values)):
            found[at] = cube_root(values[at])
    long, medium, short = roots[0], roots[1], roots[2]
    for axis in range(3):
        found, a, b, c, offset = mixed[axis], mix[axis, 0], mix[axis, 1], mix[axis, 2], mix[axis, 3]
        for at in range(len(found)):
            found[at] = a * long[at] + b * medium[at] + c * short[at] + offset


@inlined
def mirrored(at: int, count: int) -> int:
    """Reflect an index at the ends of its range, once."""
    return min(max(at, -1 - at), max(2 * count - 1 - at, 0), count - 1)


@kernel
def blur_plane(plane: Float32s, taps: Float32s, line: Float32s, out: Float32s) -> None:
    """Convolve both ways with an odd number of `taps`, at most 2 * WIDTH.

    The plane is mirrored at its edges. `line` has room for a row and 3 * WIDTH more.
    """
    height, width = plane.shape
    radius, whole = len(taps) // 2, width - width % WIDTH
    for y in range(height):
        inside = radius <= y < height - radius
        # Blur vertically into `line`: whole vectors first, then the remaining columns.
        for x in range(0, whole, WIDTH):
            total = fill(taps, 0)
            for tap in range(len(taps)):
                row = y + tap - radius if inside else mirrored(y + tap - radius, height)
                total += fill(taps, taps[tap]) * load(plane, row * width + x)
            store(line, radius + x, total)
        for x in range(whole, width):
            line[radius + x] = 0
        for tap in range(len(taps) if whole < width else 0):
            rest, sums = plane[mirrored(y + tap - radius, height), whole:], line[radius + whole :]
            for x in range(len(rest)):
                sums[x] += taps[tap] * rest[x]
        # Pad both ends of the line, and blur it horizontally into `out`.
        for step in range(radius):
            for x in (-1 - step, width + step):
                line[radius + x] = line[radius + mirrored(x, width)]
        for x in range(0, width, WIDTH):
            total = fill(taps, 0)
            for tap in range(len(taps)):
                total += fill(taps, taps[tap]) * load(line, x + tap)
            if x < whole:
                store(out, y * width + x, total)
            else:
                store(line, 0, total)
                for at in range(width - whole):
                    out[y, whole + at] = line[at]
