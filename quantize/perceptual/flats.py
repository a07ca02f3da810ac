"""Areas of exactly one colour, such as a page or a chart's bars, which must stay as they are."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Floats
from quantize.color.arrays import Colors, Pixels, flat
from quantize.color.grid import Bits, snap
from quantize.perceptual.kernels.flats import BLOCK, MIXED, find_flat_blocks


@dataclass(frozen=True, eq=False)
class Flats:
    """The colours that fill whole blocks.

    Attributes:
        colors: (n, 4), by falling area.
        shares: (n,), the share of a frame that those blocks take, on average.
    """

    colors: Colors
    shares: Floats

    def on_grid(self, bits: Bits) -> "Flats":
        """Leave out the colours that a screen with fewer bits cannot show."""
        kept = (snap(self.colors, bits) == self.colors).all(axis=1)
        return Flats(self.colors[kept], self.shares[kept])


def flat_blocks(pixels: Pixels) -> NDArray[np.int64]:
    """Return each whole block's colour as a little-endian number, or MIXED."""
    height, width = pixels.shape[:2]
    blocks = np.empty((height // BLOCK, width // BLOCK), np.int64)
    find_flat_blocks(flat(pixels), width, blocks)
    return blocks


def find_flats(frames: Iterable[Pixels]) -> Flats:
    """Add up the flat blocks of some frames."""
    found, pixels = [], []
    for frame in frames:
        blocks = flat_blocks(frame)
        found.append(blocks[blocks != MIXED].astype("<u4"))
        pixels.append(frame.shape[0] * frame.shape[1])
    keys, counts = np.unique(np.concatenate(found), return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return Flats(keys[order].view(np.uint8).reshape(-1, 4), counts[order] * BLOCK**2 / sum(pixels))
