"""A small picture that stands for a large one, or for many frames, while a palette is fitted."""

import math
from collections.abc import Sequence

import numpy as np

from quantize.color.arrays import Pixels, with_alpha
from quantize.perceptual.flats import flat_blocks
from quantize.perceptual.kernels.flats import BLOCK, MIXED

# Smaller tiles would cover a picture more evenly, but their seams would pass for texture.
_TILE_ROWS = 3 * BLOCK
_TILE_COLUMNS = 6 * BLOCK
_TILES_ACROSS = 12
_MAX_FRAMES = 16
_MAX_FRAME_PIXELS = 16 << 20  # of all the sampled frames together, to limit memory
GOLDEN_RATIO = (math.sqrt(5) - 1) / 2  # its multiples modulo 1 spread evenly, and never repeat


def some_frames(frames: Sequence[Pixels]) -> list[Pixels]:
    """Return a few frames, evenly spaced, in one pass."""
    chosen: list[Pixels] = []
    wanted = {0}
    for number, frame in enumerate(frames):
        if number == 0:
            count = min(_MAX_FRAMES, max(2, _MAX_FRAME_PIXELS // frame[..., 0].size))
            wanted = set(np.linspace(0, len(frames) - 1, count).round().astype(int).tolist())
        if number in wanted:
            chosen.append(frame)
    return chosen


def mosaic(frames: Sequence[Pixels], pixels: int) -> Pixels:
    """Return a picture of about `pixels` pixels, in tiles from all over. Flat tiles are skipped."""
    if len(frames) == 1 and frames[0][..., 0].size <= 1.5 * pixels:
        return frames[0]
    corners = np.vstack([_busy_tiles(frame, number) for number, frame in enumerate(frames)])
    across = min(len(corners), _TILES_ACROSS)
    count = (
        min(len(corners) + across - 1, pixels // (_TILE_ROWS * _TILE_COLUMNS)) // across * across
    )
    # One tile from each stretch of the list, at offsets that never fall into step with the rows.
    places = (np.arange(count) + np.arange(count) * GOLDEN_RATIO % 1) * len(corners) / count
    tiles = [_tile(frames[number], y, x) for number, y, x in corners[places.astype(int)].tolist()]
    if any(tile.shape[2] == 4 for tile in tiles):
        tiles = [with_alpha(tile) for tile in tiles]
    return np.vstack(
        [np.hstack(tiles[first : first + across]) for first in range(0, count, across)]
    )


def _busy_tiles(frame: Pixels, number: int) -> np.ndarray[tuple[int, ...], np.dtype[np.intp]]:
    """Return (n, 3): the frame's number and the top left corners, of at least one tile."""
    blocks, tall, wide = flat_blocks(frame), _TILE_ROWS // BLOCK, _TILE_COLUMNS // BLOCK
    if not blocks.size:
        blocks = np.full([-(-side // BLOCK) for side in frame.shape[:2]], MIXED)
    blocks = np.pad(blocks, ((0, -len(blocks) % tall), (0, -blocks.shape[1] % wide)), "edge")
    tiles = blocks.reshape(len(blocks) // tall, tall, -1, wide)
    lowest = tiles.min(axis=(1, 3))
    is_busy = (lowest == MIXED) | (lowest != tiles.max(axis=(1, 3)))
    is_busy[0, 0] |= not is_busy.any()
    corners = np.argwhere(is_busy) * (_TILE_ROWS, _TILE_COLUMNS)
    return np.column_stack([np.full(len(corners), number), corners])


def _tile(frame: Pixels, y: int, x: int) -> Pixels:
    y, x = max(0, min(y, len(frame) - _TILE_ROWS)), max(0, min(x, frame.shape[1] - _TILE_COLUMNS))
    tile = frame[y : y + _TILE_ROWS, x : x + _TILE_COLUMNS]
    if tile.shape[:2] == (_TILE_ROWS, _TILE_COLUMNS):
        return tile
    lacking = ((0, _TILE_ROWS - len(tile)), (0, _TILE_COLUMNS - tile.shape[1]), (0, 0))
    return np.pad(tile, lacking, "symmetric")
