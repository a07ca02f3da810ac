"""Run a named method on prepared points."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ffkm_core.methods import find_method
from ffkm_core.search.points import Points, distance_from_line
from ffkm_core.search.problem import Problem, Settings
from ffkm_core.search.solution import Move

_PROBES = 16  # points: enough to rule out a line for nearly every table and photo
_OFF_LINE = 1e-3  # a distance from the line that rules it out, as a share of the extent


def solve(points: Points, k: int, method: str, seed: int, **options: Any) -> list[Move]:
    """Return a method's history. `options` are checked fields of `Settings`, and RD's `delta`."""
    found = find_method(method)
    options = found.defaults | options
    if "split" in options or "merge" in options:
        from ffkm_core.search.detectors import with_detectors

        options = with_detectors(options)
    settings = Settings(**options)
    if k >= len(points):
        if not found.chooses_k or len(points) == 1:
            return [Move((), (), points.as_centers(slice(None)), 0.0, True)]
        k = len(points)
    if found.is_tuned and settings.max_moves is None and _may_lie_on_line(points):
        from ffkm_core.methods.line import optimum_on_line

        if optimum := optimum_on_line(points, k):
            return [optimum]
    if isinstance(settings.init, np.ndarray):
        settings = replace(settings, init=settings.init[: len(points)])
    history: list[Move] = []
    for move in found.run(Problem(points, k, settings, seed)):
        history.append(move)
        if not found.is_tuned:  # which tells its own
            settings.progress("Moves", len(history) - 1, settings.max_moves)
    return history


def _may_lie_on_line(points: Points) -> bool:
    # Three points settle most cases, in a tenth of the time.
    origin, *others = points.as_centers(slice(None, None, max(1, (len(points) - 1) // 2))).tolist()
    sides = sorted(map(math.dist, [origin, *others], [*others, origin]))
    if len(sides) == 3 and sides[0] + sides[1] > sides[2] * (1 + _OFF_LINE):
        return False
    probes = points.spaced(_PROBES)
    extents = np.ptp(probes, axis=0)
    return bool(distance_from_line(probes, int(extents.argmax())) <= _OFF_LINE * extents.max())
