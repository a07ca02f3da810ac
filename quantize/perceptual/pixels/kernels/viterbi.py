"""Choose a row's pixels together with the deflate tokens that will code them.

A row is a path of tokens: a literal, a run of one entry, or a copy from the rows above. Viterbi's
algorithm finds the path of least squared residuals plus priced bits. Each lane of a vector is one
token under way, and carries the residual of its own last pixel.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, Lanes, fill, load, store, where_less
from quantize.color.arrays import Entries, Float32s
from quantize.perceptual.kernels.candidates import (
    CANDIDATE_ROWS,
    ENTRY,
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

MARGIN = WIDTH // 2
"""A copy reads up to this many columns to either side."""

# A group of tokens is these rows of WIDTH values. Only runs use those from _LIGHT on.
_COST, _RESIDUAL, _START, _ENTRY, _LIGHT, _OPACITY, TOKEN_ROWS = 0, 1, 4, 5, 6, 9, 10
# The groups: literals, runs, and then the copies from each remembered row.
_LITERALS, _RUNS, COPIES = 0, 1, 2


class TokenCosts(NamedTuple):
    """What tokens cost, in units of squared error.

    Attributes:
        palette: (4, entries): their light.
        candidates: (entries, CANDIDATE_ROWS, WIDTH): the literals to try around each.
        run: what a run costs beyond its first literal.
        by_age: (rows, WIDTH): a copy from each column within reach, from the nearest row up.
        copies: the same in the order of the ring, which the search fills in; then those from the
            frame before, if there is one.
        has_alpha: whether opacity matters.
    """

    palette: Float32s
    candidates: Float32s
    run: np.float32
    by_age: Float32s
    copies: Float32s
    has_alpha: bool


class Trellis(NamedTuple):
    """The search's memory.

    Attributes:
        shown: (rows, 4, width + 2 * MARGIN): the light of the last rows, in a ring.
        entries: (rows, width + 2 * MARGIN): their entries.
        tokens: (COPIES + rows, TOKEN_ROWS, WIDTH): those under way.
        steps: (width, 3): the last token of the best path to each pixel: its start, its group,
            and its entry or, for a copy, its lane.
        errors: (4, width).
        literal_counts: (entries,): how often each was a literal.
    """

    shown: Float32s
    entries: Entries
    tokens: Float32s
    steps: NDArray[np.int32]
    errors: Float32s
    literal_counts: NDArray[np.int64]


class _Best(NamedTuple):
    """The cheapest path that ends a token at some pixel."""

    cost: np.float32
    residuals: Channels


@inlined
def _three(array: Float32s, at: int, step: int) -> LaneChannels:
    return load(array, at), load(array, at + step), load(array, at + 2 * step)


@inlined
def _filled(like: Float32s, values: Channels) -> LaneChannels:
    return fill(like, values[0]), fill(like, values[1]), fill(like, values[2])


@inlined
def _where_less(a: Lanes, b: Lanes, x: LaneChannels, y: LaneChannels) -> LaneChannels:
    return where_less(a, b, x[0], y[0]), where_less(a, b, x[1], y[1]), where_less(a, b, x[2], y[2])


@inlined
def _store_three(tokens: Float32s, at: int, values: LaneChannels) -> None:
    for channel in range(3):
        store(tokens, at + channel * WIDTH, values[channel])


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
    """Try the candidates around `near` after `best`, and take the runs one pixel on.

    A literal takes over its lane's run if that is cheaper. Returns the costs of both.
    """
    candidates, first = costs.candidates, near * CANDIDATE_ROWS * WIDTH
    offered, entries = _three(candidates, first, WIDTH), load(candidates, first + ENTRY * WIDTH)
    begun = lane_residuals(pixel, left, _filled(left, best.residuals), offered)
    literal = plus_squares(
        plus_speckle(load(candidates, first + LITERAL_COST * WIDTH), pixel, left, offered), begun
    )

    at = _RUNS * TOKEN_ROWS * WIDTH
    kept = _three(tokens, at + _LIGHT * WIDTH, WIDTH)
    residuals = lane_residuals(pixel, left, _three(tokens, at + _RESIDUAL * WIDTH, WIDTH), kept)
    old = plus_squares(
        plus_speckle(load(tokens, at), pixel, left, kept) - fill(left, best.cost), residuals
    )
    if costs.has_alpha:
        opacity, kept_opacity = (
            load(candidates, first + 3 * WIDTH),
            load(tokens, at + _OPACITY * WIDTH),
        )
        literal = plus_alpha(literal, pixel, left, opacity)
        old = plus_alpha(old, pixel, left, kept_opacity)
        opacity = where_less(literal + fill(left, costs.run), old, opacity, kept_opacity)
        store(tokens, at + _OPACITY * WIDTH, opacity)
    new = literal + fill(left, costs.run)
    store(tokens, at, lanes.minimum(new, old))
    _store_three(tokens, at + _RESIDUAL * WIDTH, _where_less(new, old, begun, residuals))
    _store_three(tokens, at + _LIGHT * WIDTH, _where_less(new, old, offered, kept))
    for row, value in ((_START, fill(left, x)), (_ENTRY, entries)):
        store(tokens, at + row * WIDTH, where_less(new, old, value, load(tokens, at + row * WIDTH)))

    store(tokens, _COST * WIDTH, literal)
    _store_three(tokens, _RESIDUAL * WIDTH, begun)
    store(tokens, _START * WIDTH, fill(left, x))
    store(tokens, _ENTRY * WIDTH, entries)
    return literal, old


@inlined
def _step_copies(
    pixel: Pixel, left: Float32s, costs: TokenCosts, trellis: Trellis, best: _Best, row: int, x: int
) -> Lanes:
    """Take the copies from one row one pixel on, or begin them after `best`. Return their costs."""
    tokens, shown, plane = trellis.tokens, trellis.shown, trellis.shown.shape[2]
    at, source = (COPIES + row) * TOKEN_ROWS * WIDTH, row * 4 * plane + x
    old, new = load(tokens, at) - fill(left, best.cost), load(costs.copies, row * WIDTH)
    fresh = _filled(left, best.residuals)
    before = _where_less(new, old, fresh, _three(tokens, at + _RESIDUAL * WIDTH, WIDTH))
    start = where_less(new, old, fill(left, x), load(tokens, at + _START * WIDTH))
    copied = _three(shown, source, plane)
    residuals = lane_residuals(pixel, left, before, copied)
    cost = plus_squares(plus_speckle(lanes.minimum(new, old), pixel, left, copied), residuals)
    if costs.has_alpha:
        cost = plus_alpha(cost, pixel, left, load(shown, source + 3 * plane))
    store(tokens, at, cost)
    store(tokens, at + _START * WIDTH, start)
    _store_three(tokens, at + _RESIDUAL * WIDTH, residuals)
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
    """Extend the paths by pixel `x`, note the cheapest in the steps, and return it."""
    tokens = trellis.tokens
    literal, run = _step_literals(pixel, left, costs, tokens, best, near, x)
    least = lanes.minimum(run, literal)
    groups = where_less(run, literal, fill(left, _RUNS), fill(left, _LITERALS))
    for row in range(len(costs.copies)):
        cost = _step_copies(pixel, left, costs, trellis, best, row, x)
        groups = where_less(cost, least, fill(left, COPIES + row), groups)
        least = lanes.minimum(cost, least)
    lane = cheapest_lane(left, least)
    group = np.uint32(lanes.pick(groups, lane))
    token = tokens[group, :, lane]
    trellis.steps[x, 0], trellis.steps[x, 1] = token[_START], group
    trellis.steps[x, 2] = lane if group >= COPIES else int(token[_ENTRY])
    return _Best(token[_COST], (token[_RESIDUAL], token[_RESIDUAL + 1], token[_RESIDUAL + 2]))


@inlined
def _trace_back(trellis: Trellis, row: Entries) -> None:
    """Fill `row` from the best path."""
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
def _remember(palette: Float32s, trellis: Trellis, slot: int, row: Entries) -> None:
    entries = trellis.entries[slot, MARGIN:]
    for x in range(len(row)):
        entries[x] = row[x]
    for channel in range(4):
        shown, light = trellis.shown[slot, channel, MARGIN:], palette[channel]
        for x in range(len(row)):
            shown[x] = light[row[x]]


@kernel
def choose_rows(
    target: Target,
    diffusion: Diffusion,
    costs: TokenCosts,
    trellis: Trellis,
    top: int,
    under: Entries,
    entries: Entries,
) -> float:
    """Choose the `entries` of a strip, which come as each pixel's nearest.

    The strip begins at row `top` of its band. In an animation, one more row to copy from is what
    shows `under` it; else that has no rows. Returns the squared residuals.
    """
    left, zero, rows = diffusion.left, np.float32(0), len(costs.by_age)
    squares = 0.0
    for y in range(len(entries)):
        for slot in range(rows):
            store(
                costs.copies,
                slot * WIDTH,
                load(costs.by_age, (top + y - 1 - slot) % rows * WIDTH),
            )
        if len(under):
            _remember(costs.palette, trellis, rows, under[y])
        trellis.tokens[:, _COST] = NEVER
        best, row = _Best(zero, (zero, zero, zero)), entries[y]
        for x in range(len(row)):
            best = _step(pixel_at(target, diffusion, y, x), left, costs, trellis, best, row[x], x)
        _trace_back(trellis, row)
        if rows:
            _remember(costs.palette, trellis, (top + y) % rows, row)
        squares += diffuse_row(target, costs.palette, diffusion, y, row, trellis.errors)
    return squares
