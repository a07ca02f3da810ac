"""The base of the assignment steps that Python drives, so that they can use threads."""

from ffkm_core.arrays import Coordinates, Floats, Labels
from ffkm_core.kernels.means import Assignment, Chunk, Pace
from ffkm_core.search.points import Points


class ThreadedSweep:
    """Points in chunks, each with sums of its own."""

    rows: Coordinates
    weights: Floats

    def __init__(self, points: Points, pieces: list[tuple[int, int]]) -> None:
        self.rows, self.weights = points.rows, points.weights
        self.chunks = [Chunk(number, *piece) for number, piece in enumerate(pieces)]

    def assign(self, state: Assignment, k: int, pace: Pace, measure: bool) -> float:
        raise NotImplementedError

    def remember(self, labels: Labels, centers: Floats) -> None:
        """Take note of where the points were, if that helps."""
