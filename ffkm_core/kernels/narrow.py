"""Nearest centres in few dimensions.

Points lie along a space-filling curve, so a block of `WIDTH` of them fills a small box. One
vector test per block rules out most centres, and the block is measured against the rest.
"""

from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Coordinates, Floats, Labels
from ffkm_core.kernels.means import Assignment, Chunk, transfer
from ffkm_core.runtime import lanes
from ffkm_core.runtime.jit import inlined, kernel
from ffkm_core.runtime.lanes import WIDTH, Lanes, fill, load, store

# Enough for colour with alpha. Boxes rule out little beyond that, and a bound on the loops over
# axes lets LLVM unroll them.
MAX_AXES = 4

# A box is widened by this share of its coordinates, which covers the rounding of the test against
# it. Otherwise a box that holds one far point could rule out the centre of all its others.
_BOX_MARGIN = 2.0**-48

_Tile = tuple[Lanes, Lanes, Lanes, Lanes]


class PointBlocks(NamedTuple):
    """Points in blocks of `WIDTH`.

    Attributes:
        rows: (n, d).
        weights: (n,).
        tiles: (blocks, d + 1, WIDTH), a plane for each coordinate and one for the weights.
        boxes: (blocks, d, 2), each block's low + high and high - low.
    """

    rows: Coordinates
    weights: Floats
    tiles: Coordinates
    boxes: Coordinates


@kernel
def pack_blocks(blocks: PointBlocks) -> None:
    """Fill the tiles and boxes. The last tile is padded with the last point, without weight."""
    rows, weights, tiles, boxes = blocks
    d = rows.shape[1]
    for block in range(len(tiles)):
        first = block * WIDTH
        part, masses = rows[first : first + WIDTH], weights[first : first + WIDTH]
        if d == 3 and len(part) == WIDTH:  # fixed strides let colours be vectorised
            for lane in range(WIDTH):
                for axis in range(3):
                    tiles.flat[(4 * block + axis) * WIDTH + lane] = part.flat[3 * lane + axis]
                tiles.flat[(4 * block + 3) * WIDTH + lane] = masses[lane]
            continue
        for axis in range(d):
            for lane in range(WIDTH):
                tiles[block, axis, lane] = part[min(lane, len(part) - 1), axis]
        for lane in range(WIDTH):
            tiles[block, d, lane] = masses[lane] if lane < len(masses) else 0
    for block in range(len(tiles)):
        for axis in range(d):
            plane = load(tiles, (block * (d + 1) + axis) * WIDTH)
            low, high = lanes.least(plane), -lanes.least(fill(tiles, 0) - plane)
            boxes[block, axis, 0] = low + high
            boxes[block, axis, 1] = (high - low) + _BOX_MARGIN * max(abs(low), abs(high))


@inlined
def _add_block(blocks: PointBlocks, block: int, labels: Labels, sums: Floats, d: int) -> None:
    """Add a whole block to the sums, a cluster at a time: five times as fast as point by point."""
    tiles, weights = blocks.tiles, blocks.weights[block * WIDTH :]
    waiting = (1 << WIDTH) - 1
    while waiting:
        cluster = labels[lanes.lowest_bit(waiting)]
        others = lanes.mask_unequal(load(labels, 0), fill(labels, cluster))
        shares = lanes.zero_where(others, load(weights, 0))
        for axis in range(d):
            plane = lanes.widen(load(tiles, (block * (d + 1) + axis) * WIDTH))
            sums[cluster, axis] += lanes.total(shares * plane)
        sums[cluster, d] += lanes.total(shares)
        sums[cluster, d + 1] += WIDTH - lanes.count_bits(others)
        waiting &= others


@inlined
def _rivals(
    blocks: PointBlocks, block: int, planes: Coordinates, anchor: int, base: int, d: int
) -> int:
    """Return a bit for each centre from `base` that is as near as `anchor` somewhere in a box."""
    margin = zero = fill(planes, 0)
    for axis in range(d):
        others = load(planes, axis * planes.shape[1] + base)
        apart = others - fill(planes, planes[axis, anchor])
        toward = others + fill(planes, planes[axis, anchor] - blocks.boxes[block, axis, 0])
        reach = lanes.magnitude(apart) * fill(planes, blocks.boxes[block, axis, 1])
        margin = margin + apart * toward - reach
    found: int = lanes.mask_at_most(margin, zero)
    return found


@inlined
def _squared_distances(tile: _Tile, planes: Coordinates, center: np.uint64, d: int) -> Lanes:
    delta = fill(planes, planes[0, center]) - tile[0]
    distances = delta * delta
    for axis in range(1, MAX_AXES):
        if axis < d:
            delta = fill(planes, planes[axis, center]) - tile[axis]
            distances += delta * delta
    return distances


@inlined
def distances_to_centers(planes: Coordinates, base: int, point: Coordinates, d: int) -> Lanes:
    """Return a point's squared distances to the `WIDTH` centres from `base` of transposed ones."""
    distances = fill(planes, 0)
    for axis in range(d):
        delta = load(planes, axis * planes.shape[1] + base) - fill(planes, point[axis])
        distances += delta * delta
    return distances


@inlined
def _load_tile(tiles: Coordinates, block: int, d: int) -> _Tile:
    """Bring a block's coordinates into registers. A missing axis repeats the last one."""
    first = block * (d + 1) * WIDTH
    second, third = first + min(1, d - 1) * WIDTH, first + min(2, d - 1) * WIDTH
    last = first + (d - 1) * WIDTH
    return load(tiles, first), load(tiles, second), load(tiles, third), load(tiles, last)


@kernel
def assign_blocks(
    blocks: PointBlocks, state: Assignment, k: int, chunk: Chunk, measure: bool
) -> float:
    """Give the points of some blocks their nearest centre.

    With `measure`, store their distances too, and return their SSE.
    """
    rows, weights, tiles, _ = blocks
    planes, labels, d = state.planes, state.labels, min(rows.shape[1], MAX_AXES)
    spare = (len(tiles) + chunk.number) * WIDTH
    sse = 0.0
    for block in range(chunk.start, chunk.stop):
        first = block * WIDTH
        anchor = labels[first + WIDTH // 2]
        is_new = anchor < 0
        if is_new:
            anchor = labels[first - 1] if block > chunk.start else 0
        before = load(labels, first)
        may_skip = k <= WIDTH and not (measure or lanes.mask_unequal(before, fill(labels, anchor)))
        if may_skip and _rivals(blocks, block, planes, anchor, 0, d) == 1 << anchor:
            continue  # with few centres, most blocks lie deep inside one cluster
        for line in range(4):
            lanes.prefetch(weights, first + 8 * line)
        for line in range(2 * d):
            lanes.prefetch(rows, first * d + 16 * line)
        tile, best = _load_tile(tiles, block, d), fill(tiles, np.inf)
        nearest = fill(labels, 0)
        for base in range(0, k, 2 * WIDTH):
            # Two vectors at a time, since each loop over candidates ends in a mispredicted branch.
            candidates = _rivals(blocks, block, planes, anchor, base, d)
            if base + WIDTH < k:
                candidates |= _rivals(blocks, block, planes, anchor, base + WIDTH, d) << WIDTH
            while candidates:
                center = np.uint64(base + lanes.lowest_bit(candidates))
                candidates &= candidates - 1
                distance = _squared_distances(tile, planes, center, d)
                nearest = lanes.where_less(distance, best, fill(labels, center), nearest)
                best = lanes.minimum(distance, best)
        if measure:
            store(state.distances, first, best)
            sse += lanes.total(best * load(tiles, first * (d + 1) + d * WIDTH))
        store(labels, first, nearest)
        if is_new and first + WIDTH <= len(rows):
            _add_block(blocks, block, labels[first : first + WIDTH], state.sums[chunk.number], d)
            continue
        changed = lanes.mask_unequal(nearest, before)
        store(labels, spare, before)
        while changed:
            lane = lanes.lowest_bit(changed)
            changed &= changed - 1
            point = first + lane
            if point < len(rows):
                old, new = labels[spare + lane], labels[point]
                transfer(state.sums, chunk.number, rows, point, weights[point], old, new, d)
    return sse
