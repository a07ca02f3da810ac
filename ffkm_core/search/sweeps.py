"""Lloyd's assignment step over all points, in three forms.

Few narrow points are swept inside compiled code. Many are cut into chunks for threads, and wide
points keep bounds on their distances.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ffkm_core.kernels.means import Assignment, Chunk, Pace
from ffkm_core.kernels.narrow import PointBlocks, assign_blocks
from ffkm_core.runtime.jit import compiled, interpreted_as
from ffkm_core.runtime.lanes import WIDTH
from ffkm_core.runtime.threads import parallel_map, spans
from ffkm_core.search.points import Points, padded
from ffkm_core.search.threaded_sweep import ThreadedSweep

Function = TypeVar("Function", bound=Callable[..., Any])

# Blocks times centres in a chunk: about a third of a millisecond, several hand-overs' worth.
_CHUNK_WORK = 300_000
_BLOCK_OVERHEAD = 96  # a block's fixed cost, in centres


Sweep = PointBlocks | ThreadedSweep


class _BlockSweep(ThreadedSweep):
    def __init__(self, points: Points, blocks: PointBlocks, pieces: list[tuple[int, int]]) -> None:
        super().__init__(points, pieces)
        self._blocks = blocks

    def assign(self, state: Assignment, k: int, pace: Pace, measure: bool) -> float:
        return sum(
            parallel_map(
                lambda chunk: assign_blocks(self._blocks, state, k, chunk, measure), self.chunks
            )
        )


def prepare_sweep(points: Points, room: int, *, exact: bool) -> tuple[Sweep, Assignment]:
    """Return the sweep that suits the points, and buffers for up to `room` centres.

    Unless it is `exact`, it may miss the nearest centre of a few wide points.
    """
    sweep: Sweep
    if (blocks := points.blocks) is None:
        from ffkm_core.search.wide_sweep import wide_sweep

        sweep = wide_sweep(points, room, exact=exact)
    else:
        size = max(_CHUNK_WORK // (room + _BLOCK_OVERHEAD), room)
        count = len(blocks.tiles)
        is_compiled = count <= size and not any(points.geometry)
        sweep = blocks if is_compiled else _BlockSweep(points, blocks, spans(count, size))
    chunks = 1 if isinstance(sweep, PointBlocks) else len(sweep.chunks)
    (n, d), dtype = points.rows.shape, points.precision
    return sweep, Assignment(
        centers=np.empty((room, d)),
        steps=np.empty((room, d)),
        planes=np.empty((d, padded(room)), dtype),
        sums=np.empty((chunks, room, d + 2)),
        labels=np.empty(padded(n) + chunks * WIDTH, np.int32),
        # A wide table's rows may include some that are no points, and are never measured.
        distances=(np.zeros if blocks is None else np.empty)(padded(n), dtype),
        targets=np.empty((room if any(points.geometry) else 0, d)),
    )


def suited_to(sweep: Sweep, driver: Function) -> Function:
    """Return a driver as machine code, unless the sweep needs Python's threads."""
    return compiled(driver) if isinstance(sweep, PointBlocks) else driver


def _on_threads(
    sweep: ThreadedSweep, state: Assignment, k: int, pace: Pace, measure: bool
) -> float:
    return sweep.step(state, k, pace, measure)


@interpreted_as(_on_threads)
def assign_points(sweep: Any, state: Assignment, k: int, pace: Pace, measure: bool) -> float:
    """Give every point its nearest centre. With `measure`, store distances and return the SSE."""
    return assign_blocks(sweep, state, k, Chunk(0, 0, len(sweep.tiles)), measure)
