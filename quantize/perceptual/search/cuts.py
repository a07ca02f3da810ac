"""Find where an animation cuts to a scene of other colours."""

from collections.abc import Iterable, Iterator

import numpy as np

from quantize.color.arrays import Pixels

_GRID = 48  # frames are compared at so many pixels a side
_CELL_BITS = 3  # and colours by so many bits a channel
_CHANGED_LEVELS = 12  # a pixel that moves by more would be drawn again anyway
_CHANGED_SHARE = 0.5  # a new palette redraws every pixel, which is cheap where this share changed
# A frame with more than this share of its colours in common with the scene belongs to it.
_COMMON_SHARE = 0.6
# A palette's bytes and time must be spread over at least so many pixels.
_LEAST_SCENE_PIXELS = 100_000


class CutFinder:
    """Watches frames pass. `lengths` has the number of frames in each scene so far."""

    def __init__(self) -> None:
        self.lengths = [0]

    def watch(self, frames: Iterable[Pixels]) -> Iterator[Pixels]:
        """Yield the frames as they are."""
        before, scene = np.zeros((1, 3), np.int16), np.zeros(1 << 3 * _CELL_BITS)
        for frame in frames:
            rows, columns = (np.arange(_GRID) * side // _GRID for side in frame.shape[:2])
            sample = frame[rows[:, None], columns, :3].reshape(-1, 3).astype(np.int16)
            cells = np.ravel_multi_index(tuple(sample.T >> 8 - _CELL_BITS), (1 << _CELL_BITS,) * 3)
            shares = np.bincount(cells, minlength=len(scene)) / len(cells)
            if (
                self.lengths[-1] * frame[..., 0].size >= _LEAST_SCENE_PIXELS
                and (np.abs(sample - before).max(axis=1) > _CHANGED_LEVELS).mean() > _CHANGED_SHARE
                and np.minimum(shares, scene / self.lengths[-1]).sum() < _COMMON_SHARE
            ):
                self.lengths.append(0)
                scene[:] = 0
            self.lengths[-1] += 1
            before, scene = sample, scene + shares
            yield frame
