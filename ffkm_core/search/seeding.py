"""Starting centres."""

import math

import numpy as np
from numpy.random import Generator

from ffkm_core.arrays import Floats, Indices
from ffkm_core.kernels.wide import shrink_distances
from ffkm_core.search.points import Points


def draw(weights: Floats, count: int, rng: Generator) -> Indices:
    """Draw `count` indices by weight, with replacement."""
    running = np.cumsum(weights)
    return np.asarray(np.searchsorted(running[:-1], rng.random(count) * running[-1], "right"))


def random_centers(points: Points, k: int, rng: Generator) -> Floats:
    """Draw k different points by weight."""
    waiting_times = rng.exponential(size=len(points)) / points.weights[points.places()]
    return points.as_centers(np.sort(np.argpartition(waiting_times, k - 1)[:k]))


def kmeans_plus_plus(points: Points, k: int, rng: Generator) -> Floats:
    """Draw centres by squared distance, keeping the best of 2 + ln k draws each time.

    This is the greedy form, which scikit-learn uses too.
    """
    rows, weights = points.rows, points.weights
    places = np.arange(len(rows))[points.places()]
    distances = np.full(len(rows), np.inf)
    chosen: list[int] = []
    for _ in range(k):
        odds, draws = (distances * weights, 2 + int(math.log(k))) if chosen else (weights, 1)
        options = []
        for point in places[draw(odds[places], draws, rng)].tolist():
            center, shrunk = points.at(slice(point, point + 1))[0], np.empty_like(distances)
            sse = shrink_distances(rows, points.scales, weights, center, distances, shrunk)
            options.append((sse, point, shrunk))
        _, point, distances = min(options, key=lambda option: option[0])
        chosen.append(point)
    return points.at(np.array(chosen))
