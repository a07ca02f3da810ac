"""Run a named method on prepared points."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ffkm_core.methods import Method, find_method
from ffkm_core.search.lloyd import lloyd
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
    history = _run(found, points, k, settings, seed)
    starts = settings.init
    if not isinstance(starts, np.ndarray) or len(starts) != k or found.chooses_k:
        return history
    from ffkm_core.methods.numbering import numbered_like

    if k > len(points):
        return numbered_like(history, starts)
    # Where Lloyd's algorithm takes each start tells best which cluster is its own.
    is_shortcut = k == len(points) or (found.is_tuned and len(history) == 1)
    return numbered_like(history, (lloyd(points, starts) if is_shortcut else history[0]).centers)


def solve_series(
    points: Points, ks: range, method: str, seed: int, **options: Any
) -> Iterator[list[Move]]:
    """Yield the same for each of several k. The tuned search shares its work between them."""
    shared = range(ks.start, min(ks.stop, len(points)))
    if len(shared) > 1 and find_method(method).is_tuned and points.rows.shape[1] > 1:
        from ffkm_core.methods.ffkm import ffkm_series

        yield from ffkm_series(Problem(points, shared[-1], Settings(**options), seed), shared)
        ks = ks[len(shared) :]
    for k in ks:
        yield solve(points, k, method, seed, **options)


def _run(method: Method, points: Points, k: int, settings: Settings, seed: int) -> list[Move]:
    if k >= len(points):
        if not method.chooses_k or len(points) == 1:
            return [Move((), (), points.as_centers(slice(None)), 0.0, True)]
        k = len(points)
    if method.is_tuned and settings.max_moves is None and _may_lie_on_line(points):
        from ffkm_core.methods.line import optimum_on_line

        if optimum := optimum_on_line(points, k):
            return [optimum]
    if isinstance(settings.init, np.ndarray):
        settings = replace(settings, init=settings.init[: len(points)])
    history: list[Move] = []
    for move in method.run(Problem(points, k, settings, seed)):
        history.append(move)
        if not method.is_tuned:  # which tells its own
            settings.progress("Moves", len(history) - 1, settings.max_moves)
    return history


def _may_lie_on_line(points: Points) -> bool:
    if points.geometry.is_spherical:
        return False
    # Three points settle most cases, in a tenth of the time.
    origin, *others = points.as_centers(slice(None, None, max(1, (len(points) - 1) // 2))).tolist()
    sides = sorted(map(math.dist, [origin, *others], [*others, origin]))
    if len(sides) == 3 and sides[0] + sides[1] > sides[2] * (1 + _OFF_LINE):
        return False
    probes = points.spaced(_PROBES)
    extents = np.ptp(probes, axis=0)
    axis = int(extents.argmax())
    distance = distance_from_line(probes[probes[:, axis].argsort()], axis)
    return bool(distance <= _OFF_LINE * extents.max())
