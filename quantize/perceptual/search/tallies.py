"""Sums over each frame of a draft, brought up to date by the pixels that changed."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Floats
from ffkm_core.runtime.threads import spans
from quantize.color.arrays import Colors, Entries, Pixels
from quantize.color.remap import measure_frames
from quantize.files.picture import IndexedPicture
from quantize.streaming.deltas import pixels_at, with_changes

_PIECE_PIXELS = 1 << 16  # bincount widens what it is given


def count_entries(frames: Iterable[Entries], k: int) -> Floats:
    """Return how many pixels of all frames have each of k entries."""

    def counted(entries: Entries) -> Floats:
        flat, found = entries.ravel(), np.zeros(k)
        for start, stop in spans(len(flat), _PIECE_PIXELS):
            found += np.bincount(flat[start:stop], minlength=k)
        return found

    total, counts, before = np.zeros(k), np.zeros(k), np.empty((0, 0), np.uint8)
    for entries, changed in with_changes(frames):
        if changed is None:
            counts = counted(entries)
        elif len(changed):
            counts += counted(pixels_at(entries, changed)) - counted(pixels_at(before, changed))
        total, before = total + counts, entries
    return total


class Tally(NamedTuple):
    """A frame of a draft beside its original.

    Attributes:
        sse, counts: its `measure_frames`.
        changed: the share of the pixels in which either differs from the frame before. It is 1
            where that is much.
    """

    original: Pixels
    entries: Entries
    palette: Colors
    sse: float
    counts: Floats
    changed: float


def tally_frames(originals: Iterable[Pixels], draft: IndexedPicture) -> Iterator[Tally]:
    sse, counts, before = 0.0, np.zeros(0), (np.empty(0, np.uint8),) * 2
    pairs = zip(with_changes(originals), with_changes(draft.frames), strict=True)
    for number, ((original, changed), (entries, redrawn)) in enumerate(pairs):
        palette, share = draft.palettes.of_frame(number), 0.0
        if changed is None or redrawn is None or number in draft.scenes:
            (sse, counts), share = measure_frames([original], [entries], palette), 1.0
        elif len(changed) or len(redrawn):
            marks = np.zeros(entries.size, bool)
            marks[changed] = marks[redrawn] = True
            places = np.flatnonzero(marks)
            (gone, left), (come, entered) = (
                measure_frames([pixels_at(pixels, places)], [pixels_at(shown, places)], palette)
                for pixels, shown in (before, (original, entries))
            )
            sse, counts = max(0.0, sse - gone + come), counts - left + entered
            share = len(places) / entries.size
        before = original, entries
        yield Tally(original, entries, palette, sse, counts, share)
