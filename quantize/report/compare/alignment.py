"""Line palettes up, so that like colours share a column."""

from collections.abc import Iterator

import numpy as np

from quantize.color.arrays import with_alpha
from quantize.color.spaces import SPACES
from quantize.comparison import Candidate, Comparison

Slots = list[int | None]
"""For each column, an entry of one palette, or None where it has no such colour."""

# Two colours are alike when they are nearer than this share of a palette's usual spacing.
_ALIKE = 0.55


def groups(comparison: Comparison) -> Iterator[tuple[int, dict[Candidate, Slots]]]:
    """Yield each k with its candidates and their slots, from dark to light."""
    for k in dict.fromkeys(candidate.k for candidate in comparison):
        yield k, _align([candidate for candidate in comparison if candidate.k == k])


def _align(candidates: list[Candidate]) -> dict[Candidate, Slots]:
    placed: dict[Candidate, dict[int, int]] = {}
    columns, reach = np.empty((0, 4), np.float32), 0.0
    for candidate in sorted(candidates, key=lambda each: each.mean_sse):
        points = SPACES["oklab"].points(with_alpha(candidate.palette.colors), alpha=True)
        if not placed:
            gaps = np.sort(np.linalg.norm(points[:, None] - points, axis=2), axis=1)[:, 1:2]
            reach = _ALIKE * float(np.median(gaps)) if gaps.size else np.inf
        distances = np.linalg.norm(columns[:, None] - points, axis=2)
        slots: dict[int, int] = {}
        near = np.argwhere(distances <= reach)
        for column, entry in near[np.argsort(distances[tuple(near.T)], kind="stable")].tolist():
            if column not in slots and entry not in slots.values():
                slots[column] = entry
        unmatched = sorted(set(range(len(points))) - set(slots.values()))
        placed[candidate] = slots | dict(enumerate(unmatched, len(columns)))
        columns = np.vstack([columns, points[unmatched]])
    order = np.argsort(columns[:, 0], kind="stable").tolist()
    return {each: [placed[each].get(column) for column in order] for each in candidates}
