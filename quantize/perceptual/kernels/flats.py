"""Find the blocks of a frame that have only one colour."""

import numpy as np
from numpy.typing import NDArray

from ffkm_core.runtime.jit import inlined, kernel
from quantize.color.arrays import Colors
from quantize.color.kernels.lookup import packed_color

BLOCK = 8  # pixels a side
MIXED = -1  # stands for the colour of a block that has several


@inlined
def _only_color(pixels: Colors, width: int, corner: int) -> int:
    color = packed_color(pixels, corner)
    for y in range(BLOCK):
        for x in range(BLOCK):
            if packed_color(pixels, corner + y * width + x) != color:
                return MIXED
    return color


@kernel
def find_flat_blocks(pixels: Colors, width: int, blocks: NDArray[np.int64]) -> None:
    """Give each block of a frame's `pixels` its only colour, or MIXED."""
    for row in range(blocks.shape[0]):
        for column in range(blocks.shape[1]):
            blocks[row, column] = _only_color(pixels, width, (row * width + column) * BLOCK)
