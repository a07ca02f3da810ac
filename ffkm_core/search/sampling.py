"""A weighted sample of points that clusters like all of them."""

import numpy as np
from numpy.random import Generator

from ffkm_core.arrays import Floats
from ffkm_core.search.lloyd import Pace, lloyd
from ffkm_core.search.points import Points

# A sample is a copy, and has to be this many times smaller than the points to repay that.
_LEAST_SAVING = 2


def sample(points: Points, count: int, rng: Generator) -> Points:
    """Return about `count` of the points, or the points themselves if they are few.

    Half go by weight and half by distance from the mean, so that a small far cluster is not missed
    (the lightweight coreset of Bachem, Lucic and Krause). No point is drawn twice, so a few
    extreme ones cannot use up the draws.
    """
    if count * _LEAST_SAVING > len(points):
        return points
    places, first = points.places(), points.as_centers(slice(1))
    weights = points.weights[places]
    errors = lloyd(points, first, Pace(limit=1)).distances[places] * weights
    odds = np.minimum(1, inclusion_odds(weights, count // 2) + inclusion_odds(errors, count // 2))
    # Systematic sampling: the points' order is as good as random.
    chosen = np.flatnonzero(np.diff(np.floor(np.cumsum(odds) + rng.random()), prepend=0))
    return points.take(chosen, weights[chosen] / odds[chosen])


def inclusion_odds(scores: Floats, count: int) -> Floats:
    """Return odds of at most 1 that add up to `count`, and follow `scores` where they can."""
    if 0 < scores.max() <= scores.sum() / count:
        return np.asarray(scores / (scores.sum() / count))
    parted = np.partition(scores, -count)
    highest = np.sort(parted[-count:])
    # The bar, if all above this one were certain and the draws that are left went by score.
    bars = (parted[:-count].sum() + np.cumsum(highest)) / np.arange(1, count + 1)
    bar = bars[np.flatnonzero(highest <= bars)[-1]]
    return np.asarray(np.divide(scores, bar, out=(scores > 0) * 1.0, where=scores < bar))
