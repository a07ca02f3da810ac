"""The base of the assignment steps that Python drives, so that they can use threads."""

import numpy as np

from ffkm_core.arrays import Coordinates, Floats, Labels
from ffkm_core.kernels.means import Assignment, Chunk, Pace, gather_sums
from ffkm_core.search.points import Geometry, Points
from ffkm_core.search.targets import cluster_means, on_sphere


class ThreadedSweep:
    """Points in chunks, each with sums of its own."""

    rows: Coordinates
    weights: Floats
    geometry: Geometry

    def __init__(self, points: Points, pieces: list[tuple[int, int]]) -> None:
        self.points, self.geometry = points, points.geometry
        self.rows, self.weights = points.rows, points.weights
        self.chunks = [Chunk(number, *piece) for number, piece in enumerate(pieces)]

    def step(self, state: Assignment, k: int, pace: Pace, measure: bool) -> float:
        """Assign the points, and fill in the targets if `state` has room for them."""
        centers, is_spherical = state.centers[:k], self.geometry.is_spherical
        if is_spherical:  # splits, merges and steps that overshoot all leave the sphere
            centers[:] = on_sphere(centers)
            state.planes[:, :k] = centers.T
        sse = self.assign(state, k, pace, measure)
        if len(state.sums) > 1:
            gather_sums(state.sums)
        if len(state.targets):
            means = self.means(state, k)
            state.targets[:k] = on_sphere(means, centers) if is_spherical else means
        return sse

    def assign(self, state: Assignment, k: int, pace: Pace, measure: bool) -> float:
        raise NotImplementedError

    def means(self, state: Assignment, k: int) -> Floats:
        """Return each cluster's mean, or its centre if it is empty."""
        points, sums, centers = self.points, state.sums[0, :k], state.centers[:k]
        if not self.geometry.is_uneven:
            is_filled = (sums[:, -2:] > 0).all(axis=1, keepdims=True)
            return np.divide(sums[:, :-2], sums[:, -2:-1], out=centers.copy(), where=is_filled)
        means, sums[:, -2] = cluster_means(
            self.rows, self.weights, state.labels, centers, points.order, points.scales
        )
        sums[:, :-2] = means * sums[:, -2:-1]
        return means

    def remember(self, labels: Labels, centers: Floats) -> None:
        """Take note of where the points were, if that helps."""
