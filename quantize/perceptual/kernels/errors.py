"""A pixel's error as the eye weighs it, and error diffusion.

A pixel's residual is its own weighted error, plus a filtered sum of the residuals to its left and
above. The filter is derived from the eye's blur (`objective._filter`), so that the sum of squared
residuals approximates the blurred error. That sum is the distortion that the searches minimise.
"""

from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Floats
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import Lanes, fill
from quantize.color.arrays import Entries, Float32s

ROWS_ABOVE = 2  # errors diffuse this many rows down
REACH = 2  # and this many columns to either side

RED_SPECKLE = np.float32(1.5)
"""A squared error in red-green makes this much more of a dot than one in yellow-blue."""

Channels = tuple[np.float32, np.float32, np.float32]
LaneChannels = tuple[Lanes, Lanes, Lanes]


class Target(NamedTuple):
    """Some rows of the original.

    Attributes:
        light: (4, rows, width): a power of the cones' responses over a grey, and opacity.
        gains: (4, rows, width): how much a small change of each is seen there.
        mask: (rows, width): 1 in smooth areas, less in texture, 0 where a pixel must stay exact.
        mix: (3, 3): from the cones' responses to lightness, red-green and yellow-blue.
        speckle: (rows, width): the weight of the fourth power of a pixel's own error in hue.
        grain: the same for lightness.
    """

    light: Float32s
    gains: Float32s
    mask: Float32s
    mix: Float32s
    speckle: Float32s
    grain: np.float32


class Diffusion(NamedTuple):
    """The error filter of each of the four channels, and its memory.

    Attributes:
        left: (4,): the share of the residual to the left.
        above: (4, ROWS_ABOVE, 2 * REACH + 1): the shares of those above, nearest row first.
        limits: (4,): the largest residuals that are diffused.
        residuals: (4, ROWS_ABOVE, width + 2 * REACH): those of the last rows, nearest first.
        inherited: (4, width): what they diffuse into the present row.
    """

    left: Float32s
    above: Float32s
    limits: Float32s
    residuals: Float32s
    inherited: Float32s


class Pixel(NamedTuple):
    """What turns a colour into one pixel's residual: each field has an item for each channel."""

    light: tuple[np.float32, np.float32, np.float32, np.float32]
    slopes: tuple[Channels, Channels, Channels]
    alpha_gain: np.float32
    inherited: tuple[np.float32, np.float32, np.float32, np.float32]
    speckle: np.float32
    grain: np.float32


@inlined
def _slopes(target: Target, channel: int, y: int, x: int) -> Channels:
    mix, gains = target.mix, target.gains
    return (
        mix[channel, 0] * gains[0, y, x],
        mix[channel, 1] * gains[1, y, x],
        mix[channel, 2] * gains[2, y, x],
    )


@inlined
def pixel_at(target: Target, diffusion: Diffusion, y: int, x: int) -> Pixel:
    light, inherited = target.light, diffusion.inherited
    return Pixel(
        (light[0, y, x], light[1, y, x], light[2, y, x], light[3, y, x]),
        (_slopes(target, 0, y, x), _slopes(target, 1, y, x), _slopes(target, 2, y, x)),
        target.gains[3, y, x],
        (inherited[0, x], inherited[1, x], inherited[2, x], inherited[3, x]),
        target.speckle[y, x],
        target.grain,
    )


@inlined
def _lane_error(pixel: Pixel, channel: int, colors: LaneChannels) -> Lanes:
    slopes, light, like = pixel.slopes[channel], pixel.light, colors[0]
    return (
        fill(like, slopes[0]) * (colors[0] - fill(like, light[0]))
        + fill(like, slopes[1]) * (colors[1] - fill(like, light[1]))
        + fill(like, slopes[2]) * (colors[2] - fill(like, light[2]))
    )


@inlined
def _lane_residual(
    pixel: Pixel, left: Float32s, channel: int, before: Lanes, colors: LaneChannels
) -> Lanes:
    own = _lane_error(pixel, channel, colors) + fill(before, pixel.inherited[channel])
    return own + fill(before, left[channel]) * before


@inlined
def lane_residuals(
    pixel: Pixel, left: Float32s, before: LaneChannels, colors: LaneChannels
) -> LaneChannels:
    """Return the residuals of showing `colors`, given those of the pixel `before`."""
    return (
        _lane_residual(pixel, left, 0, before[0], colors),
        _lane_residual(pixel, left, 1, before[1], colors),
        _lane_residual(pixel, left, 2, before[2], colors),
    )


@inlined
def plus_speckle(cost: Lanes, pixel: Pixel, colors: LaneChannels) -> Lanes:
    """Add the cost of a dot of another hue or lightness, even where the mean is right."""
    red, blue = _lane_error(pixel, 1, colors), _lane_error(pixel, 2, colors)
    hue = fill(cost, RED_SPECKLE) * red * red + blue * blue
    light = _lane_error(pixel, 0, colors)
    light = light * light
    return cost + fill(cost, pixel.speckle) * hue * hue + fill(cost, pixel.grain) * light * light


@inlined
def plus_squares(cost: Lanes, residuals: LaneChannels) -> Lanes:
    for channel in range(3):
        cost += residuals[channel] * residuals[channel]
    return cost


@inlined
def plus_alpha(cost: Lanes, pixel: Pixel, opacity: Lanes) -> Lanes:
    """Add the cost of showing an opacity. Its error only diffuses downward."""
    excess = opacity - fill(cost, pixel.light[3])
    residual = fill(cost, pixel.inherited[3]) + fill(cost, pixel.alpha_gain) * excess
    return cost + residual * residual


@inlined
def _weigh(target: Target, palette: Float32s, y: int, row: Entries, errors: Float32s) -> None:
    """Fill the first columns of `errors` (4, width or more) with those of a row of entries."""
    light, gains, mix = target.light, target.gains, target.mix
    for channel in range(4):
        found, shown = errors[channel], palette[channel]
        for x in range(len(row)):
            found[x] = shown[row[x]]
        wanted, gain, mask = light[channel, y], gains[channel, y], target.mask[y]
        for x in range(len(row)):
            found[x] = (found[x] - wanted[x]) * gain[x] if mask[x] > 0 else np.float32(0)
    first, second, third = errors[0], errors[1], errors[2]
    a, b, c = (
        (mix[0, 0], mix[0, 1], mix[0, 2]),
        (mix[1, 0], mix[1, 1], mix[1, 2]),
        (mix[2, 0], mix[2, 1], mix[2, 2]),
    )
    for x in range(len(row)):
        long, medium, short = first[x], second[x], third[x]
        first[x] = a[0] * long + a[1] * medium + a[2] * short
        second[x] = b[0] * long + b[1] * medium + b[2] * short
        third[x] = c[0] * long + c[1] * medium + c[2] * short


@kernel
def weigh_errors(target: Target, palette: Float32s, entries: Entries, errors: Float32s) -> None:
    """Fill `errors` (rows, 4, width). `palette` is (4, entries), like the target's light."""
    for y in range(len(entries)):
        _weigh(target, palette, y, entries[y], errors[y])


@inlined
def _clamp(residual: np.float32, limit: np.float32, is_free: bool) -> np.float32:
    bound = limit if is_free else np.float32(0)
    return min(max(residual, -bound), bound)


@inlined
def age_residuals(diffusion: Diffusion, channel: int) -> None:
    """Make room for a new row of residuals."""
    for age in range(ROWS_ABOVE - 1, 0, -1):
        older, newer = diffusion.residuals[channel, age], diffusion.residuals[channel, age - 1]
        for x in range(len(older)):
            older[x] = newer[x]


@inlined
def inherit(diffusion: Diffusion, channel: int) -> None:
    """Filter the last rows' residuals into what the next row inherits."""
    inherited = diffusion.inherited[channel]
    inherited[:] = 0
    for age in range(ROWS_ABOVE):
        for column in range(2 * REACH + 1):
            share = diffusion.above[channel, age, column]
            source = diffusion.residuals[channel, age, column:]
            for x in range(len(inherited)):
                inherited[x] += share * source[x]


@inlined
def diffuse_row(
    target: Target, palette: Float32s, diffusion: Diffusion, y: int, row: Entries, errors: Float32s
) -> float:
    """Diffuse a finished row's error downward, and return its squared residuals.

    `errors` (4, width) is scratch.
    """
    residuals, inherited, limits = diffusion.residuals, diffusion.inherited, diffusion.limits
    _weigh(target, palette, y, row, errors)
    for channel in range(4):
        age_residuals(diffusion, channel)
    left, mask = diffusion.left, target.mask[y]
    first = second = third = squares = np.float32(0)
    for x in range(len(row)):
        is_free = mask[x] > 0
        first = _clamp(errors[0, x] + inherited[0, x] + left[0] * first, limits[0], is_free)
        second = _clamp(errors[1, x] + inherited[1, x] + left[1] * second, limits[1], is_free)
        third = _clamp(errors[2, x] + inherited[2, x] + left[2] * third, limits[2], is_free)
        alpha = _clamp(errors[3, x] + inherited[3, x], limits[3], is_free)
        residuals[0, 0, x + REACH], residuals[1, 0, x + REACH] = first, second
        residuals[2, 0, x + REACH], residuals[3, 0, x + REACH] = third, alpha
        squares += first * first + second * second + third * third + alpha * alpha
    for channel in range(4):
        inherit(diffusion, channel)
    return float(squares)


@kernel
def spread_moves(moves: Float32s, entries: Entries, mask: Float32s, plane: Float32s) -> None:
    """Fill `plane` with the masked change of each pixel, when each entry makes its move."""
    for y in range(len(entries)):
        for x in range(entries.shape[1]):
            plane[y, x] = moves[entries[y, x]] * mask[y, x]


@kernel
def sum_by_entry(plane: Float32s, entries: Entries, mask: Float32s, sums: Floats) -> None:
    """Add each pixel's masked value to its entry: the transpose of `spread_moves`.

    `sums` is (4, entries). Neighbours add to different rows, so that they need not wait.
    """
    for y in range(len(entries)):
        for x in range(entries.shape[1]):
            sums[x & 3, entries[y, x]] += plane[y, x] * mask[y, x]
