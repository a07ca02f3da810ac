"""Loops that sort a frame's pixels by the flaw that they could show, and add up their errors.

Colours are taken in sRGB levels, multiplied by their opacity. Over a grey g, an error of such
channels and of the opacity then shows as that of the channel less g times that of the opacity.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Flags, Floats, Indices
from ffkm_core.runtime.jit import inlined, kernel
from quantize.color.arrays import OPAQUE, Colors, Entries, Float32s
from quantize.color.kernels.lookup import packed_color
from quantize.perceptual.kernels.planes import mirrored

CELL = 4  # pixels a side
TILE = 4 * CELL  # about the height of a line of small text
OTHER, OUTLINE, LINE = range(3)  # a pixel's role: partly transparent, or on an edge of line art

Premultiplied = tuple[np.float32, np.float32, np.float32, np.float32]
_PER_LEVEL = np.float32(1 / OPAQUE)


class Errors(NamedTuple):
    """The sums of a frame's errors.

    Attributes:
        cells: (rows, columns, 4): in each cell.
        tiles: (rows, columns, 3): of the colour channels in each tile, on outlines and lines.
        squares: (3, 2): by role and ground, the squared errors of all three channels.
        energy: (2,): by ground, how much the sum of the squared channels has grown.
    """

    cells: Float32s
    tiles: Float32s
    squares: Floats
    energy: Floats


@inlined
def _premultiplied(color: int) -> Premultiplied:
    opacity = np.float32(color >> 24) * _PER_LEVEL
    red, green, blue = color & 255, color >> 8 & 255, color >> 16 & 255
    return (
        np.float32(red) * opacity,
        np.float32(green) * opacity,
        np.float32(blue) * opacity,
        opacity,
    )


@inlined
def _difference(color: int, other: int) -> Premultiplied:
    a, b = _premultiplied(color), _premultiplied(other)
    return a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]


@kernel
def describe_cells(
    pixels: Colors, width: int, block: Float32s, contrast: Float32s, noise: Float32s, sums: Float32s
) -> None:
    """Give each cell its widest range, its largest mean squared second difference, and its sums.

    A cell that the frame's edge cuts counts as flat. `block` (4, CELL, CELL) is scratch.
    """
    for row in range(len(pixels) // width // CELL):
        for column in range(width // CELL):
            corner = (row * width + column) * CELL
            first, unlike = packed_color(pixels, corner), 0
            for y in range(CELL):
                for x in range(CELL):
                    unlike |= packed_color(pixels, np.uint64(corner + y * width + x)) ^ first
            if not unlike:
                for channel, value in enumerate(_premultiplied(first)):
                    sums[row, column, channel] = value * CELL**2
                continue
            for y in range(CELL):
                for x in range(CELL):
                    color = _premultiplied(packed_color(pixels, np.uint64(corner + y * width + x)))
                    for channel in range(4):
                        block[channel, y, x] = color[channel]
            for channel in range(4):
                values, scale = block[channel], np.float32(OPAQUE if channel == 3 else 1)
                low = high = values[0, 0]
                total = bends = np.float32(0)
                for y in range(CELL):
                    for x in range(CELL):
                        low, high = min(low, values[y, x]), max(high, values[y, x])
                        total += values[y, x]
                    for x in range(1, CELL - 1):
                        across = values[y, x - 1] + values[y, x + 1] - values[y, x] - values[y, x]
                        down = values[x - 1, y] + values[x + 1, y] - values[x, y] - values[x, y]
                        bends += across * across + down * down
                sums[row, column, channel] = total
                contrast[row, column] = max(contrast[row, column], (high - low) * scale)
                noise[row, column] = max(noise[row, column], bends * scale * scale / CELL**2)


@kernel
def assign_roles(
    pixels: Colors,
    is_line: Flags,
    grounds: Floats,
    roles: Entries,
    counts: Float32s,
    energy: Floats,
) -> None:
    """Fill `roles`, and count each tile's pixels by role in `counts` (rows, columns, 3).

    `energy` gets the sum of the squared channels of whole cells, over each ground.
    """
    height, width = roles.shape
    before, squares = -1, (0.0, 0.0)
    dark = light = 0.0
    for y in range(height):
        for x in range(width):
            at = y * width + x
            color = packed_color(pixels, np.uint64(at))
            if color != before:
                before, squares = color, (_energy(color, grounds[0]), _energy(color, grounds[1]))
            if y < height - height % CELL and x < width - width % CELL:
                dark, light = dark + squares[0], light + squares[1]
            if 0 < color >> 24 < OPAQUE:
                roles[y, x] = OUTLINE
            elif color and is_line[y // CELL, x // CELL]:
                # A pixel between two others, unlike both, is the shading that smooths an edge.
                left, right = at - (x > 0), at + (x + 1 < width)
                above, below = at - (y > 0) * width, at + (y + 1 < height) * width
                if packed_color(pixels, left) != color != packed_color(
                    pixels, right
                ) or packed_color(pixels, above) != color != packed_color(pixels, below):
                    roles[y, x] = LINE
            if roles[y, x]:
                counts[y // TILE, x // TILE, roles[y, x]] += 1
    energy[0], energy[1] = dark, light


@inlined
def _energy(color: int, grey: float) -> float:
    red, green, blue, opacity = _premultiplied(color)
    shift = grey * opacity
    return float((red - shift) ** 2 + (green - shift) ** 2 + (blue - shift) ** 2)


@kernel
def add_errors(
    pixels: Colors,
    entries: Entries,
    palette: NDArray[np.int64],
    roles: Entries,
    grounds: Floats,
    errors: Errors,
) -> None:
    """Add up the errors of a frame. `palette` holds packed colours."""
    height, width = entries.shape
    cells, tiles, squares, _ = errors
    dark = light = 0.0
    for y in range(height):
        for x in range(width):
            color = packed_color(pixels, np.uint64(y * width + x))
            shown = palette[entries[y, x]]
            if shown == color:
                continue
            error = _difference(shown, color)
            if y < height - height % CELL and x < width - width % CELL:
                for channel in range(4):
                    cells[y // CELL, x // CELL, channel] += error[channel]
                dark += _energy(shown, grounds[0]) - _energy(color, grounds[0])
                light += _energy(shown, grounds[1]) - _energy(color, grounds[1])
            role = np.int64(roles[y, x])
            if role:
                for channel in range(3):
                    tiles[y // TILE, x // TILE, channel] += error[channel]
                    for ground in range(2):
                        squares[role, ground] += (error[channel] - grounds[ground] * error[3]) ** 2
    errors.energy[0], errors.energy[1] = dark, light


@kernel
def band_pass(
    pixels: Colors,
    entries: Entries,
    palette: NDArray[np.int64],
    cells: Float32s,
    places: Indices,
    fine: Float32s,
    coarse: Float32s,
    passed: Float32s,
) -> None:
    """Fill `passed` (n, 4) with the finely blurred error less the coarsely blurred, at `places`.

    `fine` are taps for pixels, and `coarse` (CELL, taps) for `cells`, by the place within its own.
    """
    height, width = entries.shape
    for number in range(len(places)):
        y, x = places[number]
        red = green = blue = opacity = np.float32(0)
        for down in range(len(fine)):
            row = mirrored(y + down - len(fine) // 2, height)
            for across in range(len(fine)):
                column = mirrored(x + across - len(fine) // 2, width)
                color = packed_color(pixels, row * width + column)
                r, g, b, a = _difference(palette[entries[row, column]], color)
                tap = fine[down] * fine[across]
                red, green, blue, opacity = (
                    red + tap * r,
                    green + tap * g,
                    blue + tap * b,
                    opacity + tap * a,
                )
        for down in range(coarse.shape[1]):
            row = mirrored(y // CELL + down - coarse.shape[1] // 2, height // CELL)
            for across in range(coarse.shape[1]):
                column = mirrored(x // CELL + across - coarse.shape[1] // 2, width // CELL)
                r, g, b, a = cells[row, column]
                tap = coarse[y % CELL, down] * coarse[x % CELL, across]
                red, green, blue, opacity = (
                    red - tap * r,
                    green - tap * g,
                    blue - tap * b,
                    opacity - tap * a,
                )
        passed[number] = red, green, blue, opacity
