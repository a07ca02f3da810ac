"""Choose a row's pixels together with the deflate tokens that will code them.

This is rate-distortion optimisation by Viterbi's algorithm. A row is parsed into tokens: a literal,
a run of one entry, or a copy from a row above. A parse costs its squared residuals (see
`kernels/errors.py`) plus `error_per_bit` times its estimated bits.

The trellis has a column for each pixel. Its states, one to a SIMD lane, are the tokens that could
cover that pixel. A state either extends its token, or starts a new one after the best path to the
pixel before. Each carries the residual of its own last pixel, so errors diffuse along every path
(per-survivor processing). Tracing back from the last column gives the row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Indices
from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import Lanes, fill, load_half, store, where_less
from quantize.color.arrays import Entries, Float32s
from quantize.perceptual.kernels.candidates import (
    CANDIDATE_ROWS,
    ENTRY,
    LANES,
    LITERAL_COST,
    NEVER,
    cheapest_lane,
)
from quantize.perceptual.kernels.errors import (
    Channels,
    Diffusion,
    LaneChannels,
    Pixel,
    Target,
    diffuse_row,
    lane_residuals,
    pixel_at,
    plus_alpha,
    plus_speckle,
    plus_squares,
)

MARGIN = LANES // 2
"""A copy reads up to this many columns to either side."""
_CALM_PIXELS = 2  # of flat ground are searched, by which time a token has begun on it

# A group of states is TOKEN_ROWS vectors. Only runs use those from _LIGHT on.
_COST = 0  # of the path, less that of the best path to the pixel before
_RESIDUAL = 1  # three rows
_START = 4  # the token's first column
_ENTRY = 5
_LIGHT = 6  # three rows
_OPACITY = 9
TOKEN_ROWS = 10
_LITERALS, _RUNS, COPIES = range(3)  # the groups; from COPIES on, one for each source row


class TokenCosts(NamedTuple):
    """What tokens cost, in units of squared error.

    Attributes:
        palette: (4, entries): their light.
        candidates: (entries, CANDIDATE_ROWS, LANES): the literals to try around each.
        run: what a run costs beyond its first literal.
        copies_by_age: (rows, LANES): a copy from each column within reach, from the nearest row up.
        copies: the same in the ring buffer's order, filled in by the search; then those from the
            frame before, if there is one.
        has_alpha: whether opacity matters.
    """

    palette: Float32s
    candidates: Float32s
    run: np.float32
    copies_by_age: Float32s
    copies: Float32s
    has_alpha: bool


class Trellis(NamedTuple):
    """The states, the back-pointers, and the rows to copy from.

    Attributes:
        shown: (rows, 4, width + 2 * MARGIN): the light of the last rows, in a ring buffer.
        entries: (rows, width + 2 * MARGIN): their entries.
        tokens: (COPIES + rows, TOKEN_ROWS, LANES): the states at the present pixel.
        steps: (width, 3): the last token of the best path to each pixel: its start, its group,
            and its entry or, for a copy, its lane.
        row: (width,): the entries of the best path.
        errors: (4, width): scratch.
        literal_counts: (entries,): how often each was a literal.
    """

    shown: Float32s
    entries: Entries
    tokens: Float32s
    steps: NDArray[np.int32]
    row: Entries
    errors: Float32s
    literal_counts: NDArray[np.int64]


class Band(NamedTuple):
    """The rows that one thread draws, at their full width, and where the present strip lies.

    Attributes:
        entries: those that are drawn, and from `top` on each pixel's nearest.
        under: in an animation, what shows so far, as one more row to copy from. Else it is empty.
        top: the strip's first row.
        columns: those that the strip has.
    """

    entries: Entries
    under: Entries
    top: int
    columns: Indices


class _Best(NamedTuple):
    """The cheapest path that ends a token at some pixel."""

    cost: np.float32
    residuals: Channels


@inlined
def _load3(array: Float32s, at: int, step: int) -> LaneChannels:
    return load_half(array, at), load_half(array, at + step), load_half(array, at + 2 * step)


@inlined
def _filled(like: Lanes, values: Channels) -> LaneChannels:
    return fill(like, values[0]), fill(like, values[1]), fill(like, values[2])


@inlined
def _where_less(a: Lanes, b: Lanes, x: LaneChannels, y: LaneChannels) -> LaneChannels:
    return where_less(a, b, x[0], y[0]), where_less(a, b, x[1], y[1]), where_less(a, b, x[2], y[2])


@inlined
def _store3(tokens: Float32s, at: int, values: LaneChannels) -> None:
    for channel in range(3):
        store(tokens, at + channel * LANES, values[channel])


@inlined
def _step_literals(
    pixel: Pixel,
    left: Float32s,
    costs: TokenCosts,
    tokens: Float32s,
    best: _Best,
    near: int,
    x: int,
) -> tuple[Lanes, Lanes]:
    """Try the candidates around `near` after `best`, and advance the runs by a pixel.

    Returns the costs of the literals, and of the runs that were already open.
    """
    # Cost each candidate as a literal that follows the best path.
    candidates, first = costs.candidates, near * CANDIDATE_ROWS * LANES
    offered, entries = (
        _load3(candidates, first, LANES),
        load_half(candidates, first + ENTRY * LANES),
    )
    begun = lane_residuals(pixel, left, _filled(entries, best.residuals), offered)
    literal = plus_squares(
        plus_speckle(load_half(candidates, first + LITERAL_COST * LANES), pixel, offered), begun
    )

    # Cost each open run, one pixel longer.
    at = _RUNS * TOKEN_ROWS * LANES
    kept = _load3(tokens, at + _LIGHT * LANES, LANES)
    residuals = lane_residuals(pixel, left, _load3(tokens, at + _RESIDUAL * LANES, LANES), kept)
    old = plus_squares(
        plus_speckle(load_half(tokens, at), pixel, kept) - fill(entries, best.cost), residuals
    )
    if costs.has_alpha:
        opacity, kept_opacity = (
            load_half(candidates, first + 3 * LANES),
            load_half(tokens, at + _OPACITY * LANES),
        )
        literal = plus_alpha(literal, pixel, opacity)
        old = plus_alpha(old, pixel, kept_opacity)
        opacity = where_less(literal + fill(entries, costs.run), old, opacity, kept_opacity)
        store(tokens, at + _OPACITY * LANES, opacity)
    # In each lane, the cheaper survives: the open run, or a new one that starts with the literal.
    new = literal + fill(entries, costs.run)
    store(tokens, at, lanes.minimum(new, old))
    _store3(tokens, at + _RESIDUAL * LANES, _where_less(new, old, begun, residuals))
    _store3(tokens, at + _LIGHT * LANES, _where_less(new, old, offered, kept))
    for row, value in ((_START, fill(entries, x)), (_ENTRY, entries)):
        store(
            tokens,
            at + row * LANES,
            where_less(new, old, value, load_half(tokens, at + row * LANES)),
        )

    # Literals are states too, so that `_step` reads any winner in the same way.
    store(tokens, _COST * LANES, literal)
    _store3(tokens, _RESIDUAL * LANES, begun)
    store(tokens, _START * LANES, fill(entries, x))
    store(tokens, _ENTRY * LANES, entries)
    return literal, old


@inlined
def _step_copies(
    pixel: Pixel, left: Float32s, costs: TokenCosts, trellis: Trellis, best: _Best, row: int, x: int
) -> Lanes:
    """Advance the copies from one source row by a pixel, and return their costs."""
    tokens, shown, plane = trellis.tokens, trellis.shown, trellis.shown.shape[2]
    at, source = (COPIES + row) * TOKEN_ROWS * LANES, row * 4 * plane + x
    # A lane is one distance. Its copy either goes on for free, or starts anew and pays for a token.
    new = load_half(costs.copies, row * LANES)
    old = load_half(tokens, at) - fill(new, best.cost)
    fresh = _filled(new, best.residuals)
    before = _where_less(new, old, fresh, _load3(tokens, at + _RESIDUAL * LANES, LANES))
    start = where_less(new, old, fill(new, x), load_half(tokens, at + _START * LANES))
    # Add the distortion of the pixel that it copies.
    copied = _load3(shown, source, plane)
    residuals = lane_residuals(pixel, left, before, copied)
    cost = plus_squares(plus_speckle(lanes.minimum(new, old), pixel, copied), residuals)
    if costs.has_alpha:
        cost = plus_alpha(cost, pixel, load_half(shown, source + 3 * plane))
    store(tokens, at, cost)
    store(tokens, at + _START * LANES, start)
    _store3(tokens, at + _RESIDUAL * LANES, residuals)
    return cost


@inlined
def _step(
    pixel: Pixel,
    left: Float32s,
    costs: TokenCosts,
    trellis: Trellis,
    best: _Best,
    near: int,
    x: int,
) -> _Best:
    """Extend the paths by pixel `x`, and return the cheapest."""
    tokens = trellis.tokens
    # Advance every state, and keep each lane's least cost and the group that has it.
    literal, run = _step_literals(pixel, left, costs, tokens, best, near, x)
    least = lanes.minimum(run, literal)
    groups = where_less(run, literal, fill(least, _RUNS), fill(least, _LITERALS))
    for row in range(len(costs.copies)):
        cost = _step_copies(pixel, left, costs, trellis, best, row, x)
        groups = where_less(cost, least, fill(least, COPIES + row), groups)
        least = lanes.minimum(cost, least)
    # The cheapest lane wins. Its token is this pixel's back-pointer.
    lane = cheapest_lane(least)
    group = np.uint32(lanes.pick(groups, lane))
    token = tokens[group, :, lane]
    trellis.steps[x, 0], trellis.steps[x, 1] = token[_START], group
    trellis.steps[x, 2] = lane if group >= COPIES else int(token[_ENTRY])
    return _Best(token[_COST], (token[_RESIDUAL], token[_RESIDUAL + 1], token[_RESIDUAL + 2]))


@inlined
def _trace_back(trellis: Trellis, row: Entries) -> None:
    """Fill `row` by following the back-pointers from its end."""
    stop = len(row)
    while stop > 0:
        start, group, which = trellis.steps[stop - 1]
        if group < COPIES:
            row[start:stop] = which
            trellis.literal_counts[which] += 1
        else:
            for x in range(start, stop):
                row[x] = trellis.entries[group - COPIES, x + which]
        stop = start


@inlined
def _remember(
    palette: Float32s, trellis: Trellis, slot: int, row: Entries, columns: Indices
) -> None:
    """Store a whole row's `columns` as a source of copies."""
    entries = trellis.entries[slot, MARGIN:]
    for x in range(len(columns)):
        entries[x] = row[np.uint64(columns[x])]
    for channel in range(4):
        shown, light = trellis.shown[slot, channel, MARGIN:], palette[channel]
        for x in range(len(columns)):
            shown[x] = light[entries[x]]


@inlined
def _choose_row(
    target: Target, diffusion: Diffusion, costs: TokenCosts, trellis: Trellis, band: Band, y: int
) -> None:
    """Choose a row of the strip, and put it both in the trellis and in the band."""
    zero, columns, steps, row = np.float32(0), band.columns, trellis.steps, trellis.row
    whole, above = band.entries[band.top + y], band.entries[max(band.top + y - 1, 0)]
    # Search forward from no open token. Flat ground changes no state, so it is passed over.
    trellis.tokens[:, _COST] = NEVER
    best, calm, before = _Best(zero, (zero, zero, zero)), 0, -1
    for x in range(len(columns)):
        near = whole[np.uint64(columns[x])]
        is_calm = target.mask[y, x] == 0 and near == before == above[np.uint64(columns[x])]
        calm, before = calm + 1 if is_calm and not len(band.under) else 0, int(near)
        if calm > _CALM_PIXELS:
            for field in range(3):
                steps[x, field] = steps[x - 1, field]
        else:
            pixel = pixel_at(target, diffusion, y, x)
            best = _step(pixel, diffusion.left, costs, trellis, best, near, x)
    # Trace the best path back. Held pixels keep their entry, whichever token covered them.
    _trace_back(trellis, row)
    for x in range(len(columns)):
        if target.mask[y, x] == 0 and not len(band.under):
            row[x] = whole[np.uint64(columns[x])]
        whole[np.uint64(columns[x])] = row[x]


@kernel
def choose_rows(
    target: Target, diffusion: Diffusion, costs: TokenCosts, trellis: Trellis, band: Band
) -> float:
    """Choose the entries of one strip of a band, and return the squared residuals."""
    rows, palette, columns = len(costs.copies_by_age), costs.palette, band.columns
    for at in range(max(0, band.top - rows), band.top):
        _remember(palette, trellis, at % rows, band.entries[at], columns)
    squares = 0.0
    for y in range(len(target.mask)):
        at = band.top + y
        # The rows above stay in their slots of the ring buffer, so their costs rotate instead.
        for slot in range(rows):
            age = (at - 1 - slot) % rows
            store(costs.copies, slot * LANES, load_half(costs.copies_by_age, age * LANES))
        if len(band.under):
            _remember(palette, trellis, rows, band.under[at], columns)
        _choose_row(target, diffusion, costs, trellis, band, y)
        # The finished row becomes a source of copies, and diffuses its error downward.
        if rows:
            _remember(palette, trellis, at % rows, band.entries[at], columns)
        squares += diffuse_row(target, palette, diffusion, y, trellis.row, trellis.errors)
    return squares
