"""Choose a GIF's pixels together with their LZW codes: rate-distortion optimisation by beam search.

Every code costs about the same, whatever the length of its string. So the search looks for the
parse into dictionary strings with the least squared residuals (see `kernels/errors.py`) plus a
fixed cost for each code. A symbol is a palette entry, or the key: GIF's transparent index, which
keeps what the frame before shows.

The beam holds a few paths, each with an open string and the residual of its own last pixel. At each
pixel, a path may extend its string by a nearby symbol that the dictionary allows, and the best path
may pay for a code and begin a new string. The dearest paths are then pruned. Now and then the best
path is committed and the others are dropped, which lets the dictionary grow.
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
    COMMITTED,
    WORD_BITS,
    WRITTEN,
    Stream,
    Strings,
    add_string,
    add_symbol,
    clear,
    close,
    commit,
    expand,
    has_symbol,
    is_full,
    string_count,
)

FREE = NO_ENTRY = -1
WORDS = SYMBOLS // WORD_BITS
BEAM_SLOTS = WORD_BITS  # so that one word says which are in use
_COST = 0  # a path's rows: its cost, then three of residuals
_RESIDUAL = 1
BEAM_ROWS = 4
_TO_EXTEND, _TO_BEGIN, SYMBOL_SETS = range(3)

_MAX_DELAY = 256  # pixels for which the best path may stay uncommitted
_STRINGS_PER_DELAY = 4  # for each pixel of delay: a small dictionary has to grow before it helps
# A margin of cost is scaled until about the beam's width lies within it, which needs no sorting.
_WIDER = np.float32(1.15)
_NARROWER = np.float32(0.75)
_MAX_NARROWINGS = 10  # paths that tie cannot be parted by any margin
_MIN_MARGIN = np.float32(0.01)  # in codes; from 0 it could not widen again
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
        points: (SYMBOLS, 4): their points and redraw costs. The key's point changes at each pixel.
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
    """The paths, before and after a pixel.

    Attributes:
        paths: (2, BEAM_ROWS, BEAM_SLOTS): each one's cost, and its last pixel's residuals.
        codes: (2, BEAM_SLOTS): that of each one's open string.
        distances: (SYMBOLS,): each symbol's distortion at the present pixel, less a constant.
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
    """The current half of the beam's double buffer, a bit per slot in use, and the best slot."""

    side: int
    alive: int
    best: int


@inlined
def _at_most(values: Float32s, at: int, limit: np.float32) -> int:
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
    alphabet: Alphabet, beam: Beam, path: _Path, pixel: _Pixel, margin: np.float32
) -> np.float32:
    """Note the symbols that are worth trying after `path`. Returns the next pixel's `margin`."""
    centers, count, code_cost = alphabet.centers, alphabet.centers.shape[1], alphabet.code_cost
    mask, least = pixel.mask, fill(centers, NEVER)
    # Work out every symbol's distortion, without the term that is the same for all.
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
    # Extending may save a code, so it may cost that much more. Beginning gets a tighter margin.
    nearest, found = lanes.least(least), 0
    for word in range(count // WORD_BITS):
        beam.near[_TO_EXTEND, word] = _at_most(
            beam.distances, word * WORD_BITS, nearest + code_cost
        )
        beam.near[_TO_BEGIN, word] = _at_most(beam.distances, word * WORD_BITS, nearest + margin)
        found += lanes.count_bits(beam.near[_TO_BEGIN, word])
    margin *= _WIDER if found < beam.width else _NARROWER
    return min(max(margin, _MIN_MARGIN * code_cost), code_cost)


@inlined
def _allow(beam: Beam, symbol: int) -> None:
    add_symbol(beam.near[_TO_EXTEND], symbol)
    add_symbol(beam.near[_TO_BEGIN], symbol)


@inlined
def _step(alphabet: Alphabet, strings: Strings, beam: Beam, pixel: _Pixel, front: _Front) -> _Front:
    """Advance the beam by one pixel. Costs are kept relative to the best path's."""
    side, alive, best = front
    code_cost, points, other = alphabet.code_cost, alphabet.points, 1 - side
    base, costs = beam.paths[side, _COST, best], (other * BEAM_ROWS + _COST) * BEAM_SLOTS
    # Empty the other half of the double buffer.
    for first in range(0, BEAM_SLOTS, WIDTH):
        store(beam.paths, costs + first, fill(points, NEVER))
    count, least = 0, NEVER
    # Begin a string with each near symbol, after the best path. These get up to half of the slots.
    path = _arriving(beam, side, best, pixel, code_cost - base)
    for word in range(WORDS):
        bits = beam.near[_TO_BEGIN, word]
        while bits:
            symbol = np.uint32(word * WORD_BITS + lanes.lowest_bit(bits))
            bits &= bits - 1
            least = min(least, _offer(beam, other, count, path, pixel, points[symbol], symbol))
            count += count < BEAM_SLOTS // 2
    # Extend each open string by the near symbols that follow it in the dictionary.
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
                # The next offer overwrites this one, unless it is within a code of the best so far.
                count += int((cost < least + code_cost) & (count < BEAM_SLOTS - 1))
                least = min(least, cost)
    return _survivors(beam, other, code_cost)


@inlined
def _survivors(beam: Beam, side: int, code_cost: np.float32) -> _Front:
    """Prune to the beam's width. A path a code dearer than the best loses to a new string."""
    paths, costs = beam.paths, (side * BEAM_ROWS + _COST) * BEAM_SLOTS
    least = lanes.least(lanes.minimum(load(paths, costs), load(paths, costs + WIDTH)))
    alive, margin = 0, code_cost * (1 - _MIN_MARGIN)
    for _ in range(_MAX_NARROWINGS):
        alive = _at_most(paths, costs, least + margin)
        if lanes.count_bits(alive) <= beam.width:
            break
        margin *= _NARROWER
    return _Front(side, alive, lanes.lowest_bit(_at_most(paths, costs, least)))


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
            add_string(strings, stream, symbol)
            code = symbol
        x += 1
    return code, x


@inlined
def _pixel_at(band: Band, diffusion: Diffusion, y: int, x: int) -> _Pixel:
    if band.required[y, x] != FREE:
        return _Pixel((_ZERO, _ZERO, _ZERO), (_ZERO, _ZERO, _ZERO), _ZERO, (_ZERO, _ZERO), _ZERO)
    mask, points = band.mask[y, x], band.points
    inherited, left = diffusion.inherited, diffusion.left
    offset = (
        inherited[0, x] - mask * points[0, y, x],
        inherited[1, x] - mask * points[1, y, x],
        inherited[2, x] - mask * points[2, y, x],
    )
    hue = points[1, y, x], points[2, y, x]
    return _Pixel(offset, (left[0], left[1], left[2]), mask, hue, band.speckle[y, x])


@inlined
def _allow_keeping(alphabet: Alphabet, beam: Beam, shown: int) -> None:
    """Offer the key, which here has the colour of the entry that is already `shown`."""
    if alphabet.key != NO_ENTRY and shown != alphabet.empty:
        for channel in range(3):
            alphabet.points[np.uint32(alphabet.key), channel] = alphabet.centers[channel, shown]
        _allow(beam, alphabet.key)


@inlined
def _commit_best(strings: Strings, stream: Stream, beam: Beam, front: _Front, stop: int) -> _Front:
    """Keep only the best path, and start a new dictionary if this one is full."""
    code = beam.codes[front.side, front.best]
    commit(strings, stream, code, stop)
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
    width, margin, x = band.required.shape[1], alphabet.code_cost, 0
    beam.paths[front.side, :, front.best] = 0  # no residual passes from the last row's end
    while x < width:
        side, alive, best = front
        is_free = band.required[y, x] == FREE
        # With one path and no choice, skip the search up to the next free pixel.
        if alive == 1 << best and not is_free:
            code, x = _follow_required(
                band, alphabet.key, strings, stream, beam.codes[side, best], y, x
            )
            beam.paths[side, :, best], beam.codes[side, best] = 0, code
            stream.ends[y * width + x - 1] = code
            continue
        # List the symbols that this pixel may take.
        pixel = _pixel_at(band, diffusion, y, x)
        beam.near[:] = 0
        if is_free:
            path = _arriving(beam, side, best, pixel, _ZERO)
            margin = _find_near(alphabet, beam, path, pixel, margin)
            _allow_keeping(alphabet, beam, band.canvas[y, x])
        else:
            _allow(beam, _required_symbol(band, alphabet.key, y, x))
        # Advance the beam, and record the best path's back-pointer.
        front = _step(alphabet, strings, beam, pixel, front)
        x += 1
        code, stop = beam.codes[front.side, front.best], y * width + x
        stream.ends[stop - 1] = code
        # Commit at the end of the row, when one path is left, or when the delay grows too long.
        delay = stop - strings.lengths[code] - stream.cursor[COMMITTED]
        max_delay = min(_MAX_DELAY, string_count(stream) // _STRINGS_PER_DELAY)
        if x == width or front.alive == 1 << front.best or delay > max_delay:
            front = _commit_best(strings, stream, beam, front, stop)
    return front


@inlined
def _diffuse_row(band: Band, centers: Float32s, diffusion: Diffusion, y: int, row: Entries) -> None:
    """Diffuse a finished row's error downward. Required pixels have none."""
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
    """Fill `entries` with what the band will show. Returns the number of codes."""
    height, width = entries.shape
    clear(strings, stream)
    front, quiet_rows = _Front(0, 0, 0), 0
    for y in range(height):
        front = _choose_row(band, alphabet, diffusion, strings, stream, beam, front, y)
        if front.alive:
            expand(strings, stream, beam.codes[front.side, front.best], (y + 1) * width)
        # Turn the row's symbols into the entries that will show.
        symbols, canvas, row = stream.symbols[y * width :], band.canvas[y], entries[y]
        required, free = band.required[y], 0
        for x in range(width):
            row[x] = canvas[x] if symbols[x] == alphabet.key else symbols[x]
            free += required[x] == FREE
        # After ROWS_ABOVE rows without a free pixel, no error is left to diffuse.
        quiet_rows = 0 if free else quiet_rows + 1
        if quiet_rows <= ROWS_ABOVE:
            _diffuse_row(band, alphabet.centers, diffusion, y, row)
    if front.alive:
        close(strings, stream, beam.codes[front.side, front.best], height * width)
    return int(stream.cursor[WRITTEN])
