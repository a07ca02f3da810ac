"""SSIMULACRA2's sums, one tile at a time, so that tiles without an error cost nothing.

A tile is read with a margin into a window, in linear light. Its difference is halved for the next
scale, and both pictures are turned into XYB, blurred and compared.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Flags, Floats, Indices
from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, Lanes, fill, load, store
from quantize.color.arrays import OPAQUE, Colors, Entries, Float32s
from quantize.color.kernels.lookup import packed_color
from quantize.perceptual.kernels.flats import BLOCK
from quantize.perceptual.kernels.planes import cube_root, light_over, mirrored

TILE = WIDTH  # pixels a side
RADIUS = 5  # of the blur, and so of a window's margin
SIDE = TILE + 2 * RADIUS
_STABILIZER = np.float32(0.0009)  # SSIM's constant for the variances
# The reference's recursive blur runs in float32. Its variances are off by this share of a squared
# mean, which costs a bright, smooth picture a point or two wherever it is not exact.
_ROUNDING = np.float32(5e-7)
_ONSET = np.float32(100)  # times the squared error bounds that, so exact pixels cost nothing
_QUARTER = np.float32(0.25)


class Ground(NamedTuple):
    """How a frame is seen.

    Attributes:
        grey: the level that shows through transparency.
        linear: (256,): the light of each level.
    """

    grey: np.float32
    linear: Float32s


class Scale(NamedTuple):
    """What to compare at one scale, and where the results go.

    Attributes:
        cones: (3, 4): each cone's shares of red, green and blue, and its glare.
        xyb: (3, 4): each channel's shares of the cones' cube roots, and its offset.
        channels: (3,): whether X, Y and B count at this scale.
        taps: the blur's.
        is_mirrored: whether the blur sees a mirror image beyond the edges, rather than zeros.
        halved: (3, rows, columns): the next scale's difference in linear light.
        sums: (3, 2, 3): by channel, the sums of the three maps and of their fourth powers.
    """

    cones: Float32s
    xyb: Float32s
    channels: Flags
    taps: Float32s
    is_mirrored: bool
    halved: Float32s
    sums: Floats


class Window(NamedTuple):
    """Scratch memory.

    Attributes:
        light: (2, 3, SIDE²): the original's and the result's.
        roots: the same shape.
        inside: (SIDE²,): 1 where the blur sees the picture, else 0.
        planes: (4, SIDE²): the original, the error, both pictures' squares and the error's square.
        across: (4, SIDE, TILE): those, blurred along their rows.
    """

    light: Float32s
    roots: Float32s
    inside: Float32s
    planes: Float32s
    across: Float32s


@inlined
def _linear(
    pixels: Colors, at: int | np.uint64, ground: Ground
) -> tuple[np.float32, np.float32, np.float32]:
    grey, linear = ground
    if pixels.shape[1] == 3 or pixels[at, 3] == OPAQUE:
        return linear[pixels[at, 0]], linear[pixels[at, 1]], linear[pixels[at, 2]]
    return (
        light_over(grey, pixels[at, 0], pixels[at, 3], linear),
        light_over(grey, pixels[at, 1], pixels[at, 3], linear),
        light_over(grey, pixels[at, 2], pixels[at, 3], linear),
    )


@kernel
def shrink(pixels: Colors, width: int, step: int, ground: Ground, light: Float32s) -> None:
    """Fill `light` (3, rows, columns) with the means of squares of `step` pixels, 1 or 2."""
    height = len(pixels) // width
    for y in range(light.shape[1]):
        upper, lower = step * y * width, min(step * y + step - 1, height - 1) * width
        for x in range(light.shape[2]):
            left, right = step * x, min(step * x + step - 1, width - 1)
            a, b = _linear(pixels, upper + left, ground), _linear(pixels, upper + right, ground)
            c, d = _linear(pixels, lower + left, ground), _linear(pixels, lower + right, ground)
            for channel in range(3):
                light[channel, y, x] = (
                    a[channel] + b[channel] + c[channel] + d[channel]
                ) * _QUARTER


@kernel
def mark_errors(pixels: Colors, entries: Entries, palette: NDArray[np.int64], wrong: Flags) -> None:
    """Mark each block in which a pixel differs from its entry's packed colour."""
    height, width = entries.shape
    for y in range(height):
        row, marks = entries[y], wrong[y // BLOCK]
        for block in range(len(marks)):
            if not marks[block]:
                differences = 0
                for x in range(block * BLOCK, min(block * BLOCK + BLOCK, width)):
                    at = np.uint64(y * width + x)
                    differences |= packed_color(pixels, at) ^ palette[row[np.uint64(x)]]
                marks[block] = differences != 0


@inlined
def _blurred(values: Float32s, first: int, step: int, taps: Float32s) -> Lanes:
    total = fill(taps, taps[RADIUS]) * load(values, first + RADIUS * step)
    for tap in range(RADIUS):
        pair = load(values, first + tap * step) + load(values, first + (2 * RADIUS - tap) * step)
        total += fill(taps, taps[tap]) * pair
    return total


@inlined
def _pool(window: Window, taps: Float32s, rows: int, columns: int, sums: Floats) -> None:
    """Add up the tile's three maps: 1 - SSIM, edges gained and edges lost."""
    planes, across = window.planes, window.across
    for line in range(4 * SIDE):
        store(across, line * TILE, _blurred(planes, line * SIDE, 1, taps))
    zero, one, beyond = fill(taps, 0), fill(taps, 1), -1 << columns
    unlike = gained = lost = unlike4 = gained4 = lost4 = zero
    for y in range(rows):
        mean = _blurred(across, y * TILE, TILE, taps)
        bias = _blurred(across, (SIDE + y) * TILE, TILE, taps)
        squares = _blurred(across, (2 * SIDE + y) * TILE, TILE, taps)
        errors = _blurred(across, (3 * SIDE + y) * TILE, TILE, taps)
        spread = squares - mean * mean - (mean + bias) * (mean + bias) + fill(taps, _STABILIZER)
        noise = (errors - bias * bias) / spread
        distance = noise + bias * bias * (one - noise)
        slip = fill(taps, _ROUNDING) * mean * mean
        least = lanes.minimum(slip, fill(taps, _ONSET) * errors) / spread
        distance = lanes.zero_where(beyond, lanes.where_less(distance, least, least, distance))
        at = (y + RADIUS) * SIDE + RADIUS
        detail = load(planes, at) - mean
        edge = lanes.magnitude(detail)
        shown_edge = lanes.magnitude(detail + load(planes, SIDE * SIDE + at) - bias)
        change = lanes.zero_where(beyond, (shown_edge - edge) / (one + edge))
        less = zero - lanes.minimum(change, zero)
        more = change + less
        unlike, gained, lost = unlike + distance, gained + more, lost + less
        unlike4 += (distance * distance) * (distance * distance)
        gained4 += (more * more) * (more * more)
        lost4 += (less * less) * (less * less)
    for which, (plain, fourth) in enumerate(((unlike, unlike4), (gained, gained4), (lost, lost4))):
        sums[0, which] += lanes.total(plain)
        sums[1, which] += lanes.total(fourth)


@kernel
def _compare_window(
    window: Window, scale: Scale, top: int, left: int, height: int, width: int
) -> None:
    light, roots, inside, planes = window.light, window.roots, window.inside, window.planes
    rows, columns = min(TILE, height - top), min(TILE, width - left)
    # Pass the difference on to the next scale.
    for channel in range(3):
        before, after = light[0, channel], light[1, channel]
        for y in range((rows + 1) // 2):
            halved = scale.halved[channel, top // 2 + y, left // 2 :]
            for x in range((columns + 1) // 2):
                at, total = (2 * y + RADIUS) * SIDE + 2 * x + RADIUS, np.float32(0)
                for offset in (0, 1, SIDE, SIDE + 1):
                    total += after[np.uint32(at + offset)] - before[np.uint32(at + offset)]
                halved[x] = total * _QUARTER
    inside[:] = 1
    for y in range(0 if scale.is_mirrored else SIDE):
        for x in range(SIDE):
            is_inside = 0 <= top + y - RADIUS < height and 0 <= left + x - RADIUS < width
            inside[y * SIDE + x] = is_inside
    # Only B needs the third cone.
    for picture in range(2):
        red, green, blue = light[picture, 0], light[picture, 1], light[picture, 2]
        for cone in range(2 + scale.channels[2]):
            found, (r, g, b, glare) = roots[picture, cone], scale.cones[cone]
            for at in range(SIDE * SIDE):
                found[at] = cube_root(r * red[at] + g * green[at] + b * blue[at] + glare)
    for channel in range(3):
        if scale.channels[channel]:
            long, medium, short, offset = scale.xyb[channel]
            for picture in range(2):
                found, cones = planes[picture], roots[picture]
                for at in range(SIDE * SIDE):
                    value = long * cones[0, at] + medium * cones[1, at] + short * cones[2, at]
                    found[at] = (value + offset) * inside[at]
            for at in range(SIDE * SIDE):
                original, shown = planes[0, at], planes[1, at]
                planes[1, at] = shown - original
                planes[2, at] = original * original + shown * shown
                planes[3, at] = (shown - original) * (shown - original)
            _pool(window, scale.taps, rows, columns, scale.sums[channel])


@kernel
def compare_pixels(
    pixels: Colors,
    ground: Ground,
    entries: Entries,
    palette: Float32s,
    tiles: Indices,
    scale: Scale,
    window: Window,
) -> None:
    """Compare the `tiles` (n, 2) of the first scale. `palette` (3, entries) is in linear light."""
    (height, width), light = entries.shape, window.light
    for tile in range(len(tiles)):
        top, left = tiles[tile, 0] * TILE, tiles[tile, 1] * TILE
        is_inner = RADIUS <= left <= width - TILE - RADIUS
        for y in range(SIDE):
            row = np.uint64(mirrored(top + y - RADIUS, height))
            for x in range(SIDE):
                column = left + x - RADIUS if is_inner else mirrored(left + x - RADIUS, width)
                color = _linear(pixels, np.uint64(np.int64(row) * width + column), ground)
                at, entry = np.uint64(y * SIDE + x), entries[row, np.uint64(column)]
                for channel in range(3):
                    light[0, channel, at] = color[channel]
                    light[1, channel, at] = palette[channel, entry]
        _compare_window(window, scale, top, left, height, width)


@kernel
def compare_planes(
    original: Float32s, difference: Float32s, tiles: Indices, scale: Scale, window: Window
) -> None:
    """Compare the `tiles` of a later scale, whose planes (3, height, width) are linear light."""
    _, height, width = original.shape
    for tile in range(len(tiles)):
        top, left = tiles[tile, 0] * TILE, tiles[tile, 1] * TILE
        is_inner = RADIUS <= left <= width - TILE - RADIUS
        for channel in range(3):
            for y in range(SIDE):
                row = mirrored(top + y - RADIUS, height)
                values, changes = original[channel, row], difference[channel, row]
                before = window.light[0, channel, y * SIDE :]
                after = window.light[1, channel, y * SIDE :]
                for x in range(SIDE):
                    column = left + x - RADIUS if is_inner else mirrored(left + x - RADIUS, width)
                    before[x] = values[np.uint64(column)]
                    after[x] = values[np.uint64(column)] + changes[np.uint64(column)]
        _compare_window(window, scale, top, left, height, width)
