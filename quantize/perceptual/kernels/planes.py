"""Loops over planes of float32: light, cube roots, blurs and the sums of SSIMULACRA2."""

import numpy as np

from ffkm_core.arrays import Floats
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, fill, load, store
from quantize.color.arrays import OPAQUE, Colors, Float32s

BACKDROP = 128
"""The grey over which translucent pixels are seen."""

_ZERO, _ONE, _TWO = np.float32(0), np.float32(1), np.float32(2)
# A parabola through t^(4/3) for t in 0.25..1, which is within 1% of it.
_GUESS = (np.float32(-0.052), np.float32(0.760), np.float32(0.296))
# SSIM's constant for the variances.
_STABILIZER = np.float32(0.0009)


@inlined
def _over_backdrop(level: int, alpha: int, linear: Float32s) -> np.float32:
    """Return the light of a translucent level, unrounded: low alphas would magnify the rounding."""
    mixed = BACKDROP + (np.float32(level) - BACKDROP) * alpha / OPAQUE
    whole = min(int(mixed), OPAQUE - 1)
    return np.float32(linear[whole] + (mixed - whole) * (linear[whole + 1] - linear[whole]))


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
            red = _over_backdrop(pixels[at, 0], alpha, linear)
            green = _over_backdrop(pixels[at, 1], alpha, linear)
            blue = _over_backdrop(pixels[at, 2], alpha, linear)
        for cone in range(3):
            light[cone, at] = (
                cones[cone, 0] * red + cones[cone, 1] * green + cones[cone, 2] * blue
            ) + cones[cone, 3]


@kernel
def opponents(light: Float32s, mix: Float32s, roots: Float32s, mixed: Float32s) -> None:
    """Fill `roots` (3, n) with the cube roots of `light`, and `mixed` with `mix` (3, 4) of them.

    The light must lie between the glare and 1. The last column of `mix` is added as it is.
    """
    for cone in range(3):
        values, found = light[cone], roots[cone]
        for at in range(len(values)):
            fourth = np.sqrt(np.sqrt(values[at]))
            root = _GUESS[0] + fourth * (_GUESS[1] + fourth * _GUESS[2])
            cube = root * root * root  # one step of Halley's method cubes the error
            found[at] = root * (cube + _TWO * values[at]) / (_TWO * cube + values[at])
    long, medium, short = roots[0], roots[1], roots[2]
    for axis in range(3):
        found, a, b, c, offset = mixed[axis], mix[axis, 0], mix[axis, 1], mix[axis, 2], mix[axis, 3]
        for at in range(len(found)):
            found[at] = a * long[at] + b * medium[at] + c * short[at] + offset


@inlined
def _mirrored(at: int, count: int) -> int:
    return min(max(at, -1 - at), max(2 * count - 1 - at, 0), count - 1)


@kernel
def blur_plane(
    plane: Float32s, taps: Float32s, dark_sides: bool, line: Float32s, out: Float32s
) -> None:
    """Convolve both ways with an odd number of `taps`, at most 2 * WIDTH.

    The plane is mirrored at its edges, or with `dark_sides` is zero to the left and right. `line`
    has room for a row and 3 * WIDTH more.
    """
    height, width = plane.shape
    radius, whole = len(taps) // 2, width - width % WIDTH
    for y in range(height):
        inside = radius <= y < height - radius
        # Blur vertically into `line`: whole vectors first, then the remaining columns.
        for x in range(0, whole, WIDTH):
            total = fill(taps, 0)
            for tap in range(len(taps)):
                row = y + tap - radius if inside else _mirrored(y + tap - radius, height)
                total += fill(taps, taps[tap]) * load(plane, row * width + x)
            store(line, radius + x, total)
        for x in range(whole, width):
            line[radius + x] = 0
        for tap in range(len(taps) if whole < width else 0):
            rest, sums = plane[_mirrored(y + tap - radius, height), whole:], line[radius + whole :]
            for x in range(len(rest)):
                sums[x] += taps[tap] * rest[x]
        # Pad both ends of the line, and blur it horizontally into `out`.
        for step in range(radius):
            for x in (-1 - step, width + step):
                line[radius + x] = _ZERO if dark_sides else line[radius + _mirrored(x, width)]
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


@kernel
def halve(plane: Float32s, out: Float32s) -> None:
    """Average squares of four. An odd last row or column counts twice."""
    height, width = plane.shape
    for y in range(len(out)):
        upper, lower, row = plane[2 * y], plane[min(2 * y + 1, height - 1)], out[y]
        for x in range(width // 2):
            pairs = upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]
            row[x] = pairs * np.float32(0.25)
        if width % 2:
            row[-1] = (upper[-1] + lower[-1]) / _TWO


@kernel
def pool_differences(
    planes: Float32s, blurred: Float32s, first: int, last: int, sums: Floats
) -> None:
    """Add SSIMULACRA2's three maps of some rows to `sums` (2, 3): as they are, and to the fourth.

    `planes` (4, height, width) are the original, the error, the sum of both pictures' squares and
    the error's square. The maps are 1 - SSIM, edges gained and edges lost.
    """
    for y in range(first, last):
        original, error = planes[0, y], planes[1, y]
        means, biases, squares, errors = blurred[0, y], blurred[1, y], blurred[2, y], blurred[3, y]
        unlike = gained = lost = unlike4 = gained4 = lost4 = _ZERO
        for x in range(len(original)):
            mean, bias = means[x], biases[x]
            spread = squares[x] - mean * mean - (mean + bias) * (mean + bias) + _STABILIZER
            noise = (errors[x] - bias * bias) / spread
            distance = max(noise + bias * bias * (_ONE - noise), _ZERO)
            edge = abs(original[x] - mean)
            change = (abs(original[x] - mean + error[x] - bias) - edge) / (_ONE + edge)
            more, less = max(change, _ZERO), max(-change, _ZERO)
            unlike, gained, lost = unlike + distance, gained + more, lost + less
            unlike4 += (distance * distance) * (distance * distance)
            gained4 += (more * more) * (more * more)
            lost4 += (less * less) * (less * less)
        for which, (plain, fourth) in enumerate(
            ((unlike, unlike4), (gained, gained4), (lost, lost4))
        ):
            sums[0, which] += plain
            sums[1, which] += fourth
