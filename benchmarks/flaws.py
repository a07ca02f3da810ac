"""Measures of what SSIMULACRA2 misses, by none of the project's code.

Each takes RGBA pixels, gives sRGB levels of 255 or a ratio, and is better when lower. With
transparency it is the worse over a dark and a light ground.
"""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.typing import NDArray

from benchmarks.peers import Pixels

Levels = NDArray[np.float32]

GROUNDS = (25.5, 229.5)
_SMOOTH_SLOPE = 4.0  # the original is smooth where no neighbour within 3 pixels has a larger step
_LEAST_PIXELS = 200  # a percentile of fewer says nothing
_PIXELS_PER_DEGREE = 38


def seen_over(pixels: Pixels, grey: float) -> Levels:
    opacity = pixels[..., 3:] / np.float32(255)
    return np.asarray(pixels[..., :3] * opacity + grey * (1 - opacity), np.float32)


def _pairs(original: Pixels, result: Pixels) -> Iterator[tuple[Levels, Levels]]:
    for grey in GROUNDS[: 1 + (original[..., 3].min() < 255)]:
        yield seen_over(original, grey), seen_over(result, grey)


def _blur(levels: Levels, sigma: float) -> Levels:
    return np.asarray(cv2.GaussianBlur(levels, (0, 0), sigma), np.float32)


def edges(original: Pixels, result: Pixels) -> float:
    """Return the root mean square error of the pixels that are partly transparent."""
    partly = (original[..., 3] > 0) & (original[..., 3] < 255)
    if not partly.any():
        return 0.0
    return max(float(np.sqrt(((b - a)[partly] ** 2).mean())) for a, b in _pairs(original, result))


def bands(original: Pixels, result: Pixels) -> float:
    """Return the 99th percentile of the band-passed error, where it is smooth but not ground."""
    colors, counts = np.unique(original.view("<u4"), return_counts=True)
    is_ground = (original.view("<u4")[..., 0] == colors[counts.argmax()]) | (original[..., 3] == 0)
    worst = 0.0
    for before, after in _pairs(original, result):
        steps = cv2.morphologyEx(before, cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8)).max(axis=2)
        is_smooth = (cv2.dilate(steps, np.ones((7, 7), np.uint8)) <= _SMOOTH_SLOPE) & ~is_ground
        if is_smooth.sum() >= _LEAST_PIXELS:
            passed = np.abs(_blur(after - before, 1) - _blur(after - before, 6)).max(axis=2)
            worst = max(worst, float(np.percentile(passed[is_smooth], 99)))
    return worst


def texture_lost(original: Pixels, result: Pixels) -> float:
    """Return the share of the fine detail's standard deviation that is gone."""
    spreads = (
        [float((each - _blur(each, 4)).std()) for each in pair] for pair in _pairs(original, result)
    )
    return max(1 - after / before if before else 0.0 for before, after in spreads)


def streaks(original: Pixels, result: Pixels) -> float:
    """Return how much more the error lasts along rows than down columns, on the smoother half."""
    before, after = (
        np.asarray(cv2.cvtColor(seen_over(each, 0), cv2.COLOR_RGB2GRAY), np.float32)
        for each in (original, result)
    )
    roughness = _blur(np.abs(before - _blur(before, 2)), 4)
    is_smooth, error = roughness <= np.median(roughness), after - before

    def across(error: Levels, where: NDArray[np.bool_]) -> float:
        steps = np.diff(cv2.blur(np.ascontiguousarray(error), (3, 1)), axis=0)
        return float(np.sqrt((steps[where[1:]] ** 2).mean()))

    return across(error, is_smooth) / across(error.T, is_smooth.T)


def flip(original: Pixels, result: Pixels) -> float:
    """Return the mean of NVIDIA's FLIP, a judge that the search never consults."""
    import flip_evaluator

    settings = {"ppd": _PIXELS_PER_DEGREE}
    return max(
        float(flip_evaluator.evaluate(a / 255, b / 255, "LDR", parameters=settings)[1])
        for a, b in _pairs(original, result)
    )
