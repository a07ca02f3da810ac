"""Choose a GIF's pixels together with the LZW codes that will spell them.

Every code costs about the same, whatever the length of its string. So the search looks for the
path of strings with the least squared residuals plus priced codes, by Viterbi's algorithm over a
beam of strings under way. Now and then the best path is settled, and the dictionary learns from it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, fill, load, store
from quantize.color.arrays import Entries, Float32s
from quantize.files.coded import SYMBOLS, Codes
from quantize.perceptual.kernels.candidates import NEVER
from quantize.perceptual.kernels.errors import (
    REACH,
    ROWS_ABOVE,
    Channels,
    Diffusion,
    age_residuals,
    inherit,
)
from quantize.perceptual.pixels.kernels.dictionary import (
    SETTLED,
    WORD_BITS,
    WRITTEN,
    Stream,
    Strings,
    add_symbol,
    clear,
    close,
    has_symbol,
    is_full,
    learn,
    learned,
    settle,
    spell,
)

FREE = NO_ENTRY = -1
WORDS = SYMBOLS // WORD_BITS
BEAM_SLOTS = WORD_BITS
_COST, _RESIDUAL, BEAM_ROWS = 0, 1, 4
_TO_EXTEND, _TO_BEGIN, SYMBOL_SETS = range(3)

# A path waits to be settled for at most so many pixels, and for fewer while the dictionary is
# young, since it has to learn before it is of use.
_LONGEST_WAIT, _STRINGS_PER_WAIT = 256, 4
# Margins are found by scaling them up or down until about the right number lies within.
_WIDER, _NARROWER, _MOST_NARROWINGS = np.float32(1.15), np.float32(0.75), 10
_LEAST_REACH = np.float32(0.01)
_ZERO = np.float32(0)

_Index = int | np.uint32
"""An unsigned index needs no check for being negative."""


class Band(NamedTuple):
    """Some rows to draw. Points, mask and speckle are only read where a pixel is free.

    Attributes:
        points: (3, rows, width): the colours to aim at.
        mask: (rows, width): how much an error counts there.
        speckle: (rows, width): the weight of the fourth power of a pixel's own error in hue.
        required: (rows, width): the entry that a pixel must show, or FREE.
        canvas: (rows, width): the entry that shows where the key is written.
    """

    points: Float32s
    mask: Float32s
    speckle: Float32s
    required: NDArray[np.int16]
    canvas: Entries


class Alphabet(NamedTuple):
    """The symbols, and what they cost in units of squared error.

    Attributes:
        centers: (4, whole words): the entries' points and squared lengths; NEVER bars an entry.
        points: (SYMBOLS, 4): their points and tolls. The key's point changes with each pixel.
        key: the transparent symbol, or NO_ENTRY.
        empty: the entry that stands for nothing on the canvas, or NO_ENTRY.
        code_cost: of a code.
    """

    centers: Float32s
    points: Float32s
    key: int
    empty: int
    code_cost: np.float32


class Beam(NamedTuple):
    """The strings under way, before and after a pixel.

    Attributes:
        paths: (2, BEAM_ROWS, BEAM_SLOTS): each one's cost, and its last pixel's residuals.
        codes: (2, BEAM_SLOTS).
        distances: (SYMBOLS,): from the present pixel.
        near: (SYMBOL_SETS, WORDS): the symbols with which a string may go on there, or begin.
        width: how many go on from each pixel, and about how many begin there.
    """

    paths: Float32s
    codes: Codes
    distances: Float32s
    near: NDArray[np.int64]
    width: int


class _Pixel(NamedTuple):
    """Its residual is `offset`, plus `left` times the one before, plus `mask` times a point."""

    offset: Channels
    left: Channels
    mask: np.float32
    hue: tuple[np.float32, np.float32]
    speckle: np.float32


class _Path(NamedTuple):
    cost: np.float32
    residuals: Channels


class _Front(NamedTuple):
    """The side of the beam that is current, a bit for each slot in use, and the cheapest slot."""

    side: int
    alive: int
    best: int


@inlined
def _within(values: Float32s, at: int, limit: np.float32) -> int:
    """Return a bit for each of a word's worth of values that is at most `limit`."""
    bound = fill(values, limit)
    low, high = load(values, at), load(values, at + WIDTH)
    return int(lanes.mask_at_most(low, bound) | lanes.mask_at_most(high, bound) << WIDTH)


@inlined
def _arriving(beam: Beam, side: int, slot: _Index, pixel: _Pixel, more: np.float32) -> _Path:
    """Return a path as it arrives at `pixel`, with all of the residuals but the symbol's part."""
    path, offset, left = beam.paths[np.uint32(side), :, np.uint32(slot)], pixel.offset, pixel.left
    return _Path(
        path[_COST] + more,
        (
            offset[0] + left[0] * path[_RESIDUAL],
            offset[1] + left[1] * path[_RESIDUAL + 1],
            offset[2] + left[2] * path[_RESIDUAL + 2],
        ),
    )


@inlined
def _offer(
    beam: Beam, side: int, slot: int, path: _Path, pixel: _Pixel, point: Float32s, code: _Index
) -> np.float32:
    """Put a path that goes on with a symbol's `point` into a slot, and return its cost."""
    found, cost = beam.paths[np.uint32(side), :, np.uint32(slot)], path.cost + point[3]
    red, blue = point[1] - pixel.hue[0], point[2] - pixel.hue[1]
    cost += pixel.speckle * (red * red + blue * blue) ** 2
    for channel in range(3):
        residual = path.residuals[channel] + pixel.mask * point[channel]
        found[_RESIDUAL + channel] = residual
        cost += residual * residual
    found[_COST], beam.codes[np.uint32(side), np.uint32(slot)] = cost, code
    return np.float32(cost)


@inlined
def _find_near(
    alphabet: Alphabet, beam: Beam, path: _Path, pixel: _Pixel, reach: np.float32
) -> np.float32:
    """Note the symbols that are worth trying after `path`. Returns the next pixel's `reach`."""
    centers, count, code_cost = alphabet.centers, alphabet.centers.shape[1], alphabet.code_cost
    mask, least = pixel.mask, fill(centers, NEVER)
    for first in range(0, count, WIDTH):
        distance = load(centers, 3 * count + first) * fill(centers, mask * mask)
        for channel in range(3):
            slope = fill(centers, (mask + mask) * path.residuals[channel])
            distance += load(centers, channel * count + first) * slope
        red = load(centers, count + first) - fill(centers, pixel.hue[0])
        blue = load(centers, 2 * count + first) - fill(centers, pixel.hue[1])
        dot = red * red + blue * blue
        distance += fill(centers, pixel.speckle) * dot * dot
        store(beam.distances, first, distance)
        least = lanes.minimum(distance, least)
    nearest, found = lanes.least(least), 0
    for word in range(count // WORD_BITS):
        beam.near[_TO_EXTEND, word] = _within(beam.distances, word * WORD_BITS, nearest + code_cost)
        beam.near[_TO_BEGIN, word] = _within(beam.distances, word * WORD_BITS, nearest + reach)
        found += lanes.count_bits(beam.near[_TO_BEGIN, word])
    reach *= _WIDER if found < beam.width else _NARROWER
    return min(max(reach, _LEAST_REACH * code_cost), code_cost)


@inlined
def _allow(beam: Beam, symbol: int) -> None:
    add_symbol(beam.near[_TO_EXTEND], symbol)
    add_symbol(beam.near[_TO_BEGIN], symbol)


@inlined
def _step(alphabet: Alphabet, strings: Strings, beam: Beam, pixel: _Pixel, front: _Front) -> _Front:
    """Take the strings one pixel on, and begin new ones after the best."""
    side, alive, best = front
    code_cost, points, other = alphabet.code_cost, alphabet.points, 1 - side
    base, costs = beam.paths[side, _COST, best], (other * BEAM_ROWS + _COST) * BEAM_SLOTS
    for first in range(0, BEAM_SLOTS, WIDTH):
        store(beam.paths, costs + first, fill(points, NEVER))
    count, least = 0, NEVER
    path = _arriving(beam, side, best, pixel, code_cost - base)
    for word in range(WORDS):
        bits = beam.near[_TO_BEGIN, word]
        while bits:
            symbol = np.uint32(word * WORD_BITS + lanes.lowest_bit(bits))
            bits &= bits - 1
            least = min(least, _offer(beam, other, count, path, pixel, points[symbol], symbol))
            count += count < BEAM_SLOTS // 2
    while alive:
        slot = np.uint32(lanes.lowest_bit(alive))
        alive &= alive - 1
        code, path = beam.codes[side, slot], _arriving(beam, side, slot, pixel, -base)
        for word in range(WORDS):
            bits = beam.near[_TO_EXTEND, word] & strings.followers[code, word]
            while bits:
                symbol = np.uint32(word * WORD_BITS + lanes.lowest_bit(bits))
                bits &= bits - 1
                child = strings.children[code, symbol]
                cost = _offer(beam, other, count, path, pixel, points[symbol], child)
                count += int((cost < least + code_cost) & (count < BEAM_SLOTS - 1))
                least = min(least, cost)
    return _survivors(beam, other, code_cost)


@inlined
def _survivors(beam: Beam, side: int, code_cost: np.float32) -> _Front:
    """A path that costs a code more than the best is no better than a new string after that."""
    paths, costs = beam.paths, (side * BEAM_ROWS + _COST) * BEAM_SLOTS
    least = lanes.least(lanes.minimum(load(paths, costs), load(paths, costs + WIDTH)))
    alive, margin = 0, code_cost * (1 - _LEAST_REACH)
    for _ in range(_MOST_NARROWINGS):
        alive = _within(paths, costs, least + margin)
        if lanes.count_bits(alive) <= beam.width:
            break
        margin *= _NARROWER
    return _Front(side, alive, lanes.lowest_bit(_within(paths, costs, least)))


@inlined
def _required_symbol(band: Band, key: int, y: int, x: int) -> int:
    required = band.required[y, x]
    return key if key != NO_ENTRY and required == band.canvas[y, x] else int(required)


@inlined
def _follow_required(
    band: Band, key: int, strings: Strings, stream: Stream, code: int, y: int, x: int
) -> tuple[int, int]:
    """With no choice to make, this is plain LZW. Returns the open code and the next free column."""
    width = band.required.shape[1]
    while x < width and band.required[y, x] != FREE:
        symbol = _required_symbol(band, key, y, x)
        if has_symbol(strings.followers[code], symbol):
            code = strings.children[code, np.uint32(symbol)]
        else:
            close(strings, stream, code, y * width + x)
            if is_full(stream):
                clear(strings, stream)
            learn(strings, stream, symbol)
            code = symbol
        x += 1
    return code, x


@inlined
def _pixel_at(band: Band, diffusion: Diffusion, y: int, x: int) -> _Pixel:
    if band.required[y, x] != FREE:
        return _Pixel((_ZERO, _ZERO, _ZERO), (_ZERO, _ZERO, _ZERO), _ZERO, (_ZERO, _ZERO), _ZERO)
    mask, points, inherited, left = (
        band.mask[y, x],
        band.points,
        diffusion.inherited,
        diffusion.left,
    )
    offset = (
        inherited[0, x] - mask * points[0, y, x],
        inherited[1, x] - mask * points[1, y, x],
        inherited[2, x] - mask * points[2, y, x],
    )
    hue = points[1, y, x], points[2, y, x]
    return _Pixel(offset, (left[0], left[1], left[2]), mask, hue, band.speckle[y, x])


@inlined
def _allow_keeping(alphabet: Alphabet, beam: Beam, shown: int) -> None:
    if alphabet.key != NO_ENTRY and shown != alphabet.empty:
        for channel in range(3):
            alphabet.points[np.uint32(alphabet.key), channel] = alphabet.centers[channel, shown]
        _allow(beam, alphabet.key)


@inlined
def _settled(strings: Strings, stream: Stream, beam: Beam, front: _Front, stop: int) -> _Front:
    """Keep only the best path, and start a new dictionary if this one is full."""
    code = beam.codes[front.side, front.best]
    settle(strings, stream, code, stop)
    if not is_full(stream):
        return _Front(front.side, 1 << front.best, front.best)
    close(strings, stream, code, stop)
    clear(strings, stream)
    return _Front(front.side, 0, front.best)


@inlined
def _choose_row(
    band: Band,
    alphabet: Alphabet,
    diffusion: Diffusion,
    strings: Strings,
    stream: Stream,
    beam: Beam,
    front: _Front,
    y: int,
) -> _Front:
    width, reach, x = band.required.shape[1], alphabet.code_cost, 0
    beam.paths[front.side, :, front.best] = 0
    while x < width:
        side, alive, best = front
        is_free = band.required[y, x] == FREE
        if alive == 1 << best and not is_free:
            code, x = _follow_required(
                band, alphabet.key, strings, stream, beam.codes[side, best], y, x
            )
            beam.paths[side, :, best], beam.codes[side, best] = 0, code
            stream.ends[y * width + x - 1] = code
            continue
        pixel = _pixel_at(band, diffusion, y, x)
        beam.near[:] = 0
        if is_free:
            path = _arriving(beam, side, best, pixel, _ZERO)
            reach = _find_near(alphabet, beam, path, pixel, reach)
            _allow_keeping(alphabet, beam, band.canvas[y, x])
        else:
            _allow(beam, _required_symbol(band, alphabet.key, y, x))
        front = _step(alphabet, strings, beam, pixel, front)
        x += 1
        code, stop = beam.codes[front.side, front.best], y * width + x
        stream.ends[stop - 1] = code
        waiting = stop - strings.lengths[code] - stream.cursor[SETTLED]
        patience = min(_LONGEST_WAIT, learned(stream) // _STRINGS_PER_WAIT)
        if x == width or front.alive == 1 << front.best or waiting > patience:
            front = _settled(strings, stream, beam, front, stop)
    return front


@inlined
def _diffuse_row(band: Band, centers: Float32s, diffusion: Diffusion, y: int, row: Entries) -> None:
    """Work out what a finished row leaves to the next. Required pixels leave nothing."""
    residuals, inherited = diffusion.residuals, diffusion.inherited
    for channel in range(3):
        age_residuals(diffusion, channel)
        residuals[channel, 0] = 0
    for x in range(len(row)):
        if band.required[y, x] == FREE:
            for channel in range(3):
                error = band.mask[y, x] * (centers[channel, row[x]] - band.points[channel, y, x])
                before, limit = residuals[channel, 0, x + REACH - 1], diffusion.limits[channel]
                residual = error + inherited[channel, x] + diffusion.left[channel] * before
                residuals[channel, 0, x + REACH] = min(max(residual, -limit), limit)
    for channel in range(3):
        inherit(diffusion, channel)


@kernel
def choose_strings(
    band: Band,
    alphabet: Alphabet,
    diffusion: Diffusion,
    strings: Strings,
    stream: Stream,
    beam: Beam,
    entries: Entries,
) -> int:
    """Fill `entries` with what the band will show. Returns how many codes spell it."""
    height, width = entries.shape
    clear(strings, stream)
    front, quiet_rows = _Front(0, 0, 0), 0
    for y in range(height):
        front = _choose_row(band, alphabet, diffusion, strings, stream, beam, front, y)
        if front.alive:
            spell(strings, stream, beam.codes[front.side, front.best], (y + 1) * width)
        symbols, canvas, row = stream.symbols[y * width :], band.canvas[y], entries[y]
        required, free = band.required[y], 0
        for x in range(width):
            row[x] = canvas[x] if symbols[x] == alphabet.key else symbols[x]
            free += required[x] == FREE
        quiet_rows = 0 if free else quiet_rows + 1
        if quiet_rows <= ROWS_ABOVE:
            _diffuse_row(band, alphabet.centers, diffusion, y, row)
    if front.alive:
        close(strings, stream, beam.codes[front.side, front.best], height * width)
    return int(stream.cursor[WRITTEN])
