"""Frames that come with the LZW codes that they were drawn for.

The perceptual dither chooses a GIF's pixels so that certain codes spell them. A compressor would
not find those codes again, so they travel with the frames.
"""

import copy
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from quantize.color.arrays import Entries, frozen, translate
from quantize.files.spool import FrameSpool, Spool
from quantize.streaming.deltas import map_pixelwise
from quantize.streaming.sequences import Selection

Codes = NDArray[np.uint16]

SYMBOLS = 256  # one code for each entry of a full palette
MAX_CODES = 4096  # GIF's codes have at most 12 bits
CLEAR = SYMBOLS  # the code that empties the dictionary
FIRST_STRING = SYMBOLS + 2  # after the clear code and the end code


class Placement(NamedTuple):
    """Where a frame's codes go on the canvas.

    Attributes:
        key: the symbol that leaves the canvas as it is, if there is one.
        clears: whether the region is emptied when the frame's time is up.
    """

    left: int
    top: int
    width: int
    height: int
    key: int | None
    clears: bool


class CodedFrame(NamedTuple):
    """What a frame shows, and the codes that draw it. They have 8-bit symbols, and no end code."""

    entries: Entries
    placement: Placement
    codes: Codes


class CodedFrames(Sequence[Entries]):
    """Frames of entries. They cannot be changed, since their codes would not follow."""

    def __init__(self, frames: Iterable[CodedFrame]) -> None:
        entries, codes = FrameSpool(), Spool()
        self._entries: Sequence[Entries] = entries
        self._codes: Sequence[bytes] = codes
        self._placements: list[Placement] = []
        self._numbers: NDArray[np.integer] | None = None
        for frame in frames:
            entries.append(frame.entries)
            codes.append(frame.codes.tobytes())
            self._placements.append(frame.placement)

    def renumbered(self, numbers: NDArray[np.integer]) -> "CodedFrames":
        """Return a view for a palette in which each entry has its place in `numbers`, or -1."""
        view = copy.copy(self)
        view._numbers = numbers if self._numbers is None else numbers[self._numbers]
        return view

    def joined(self, starts: Sequence[int]) -> "CodedFrames":
        """Return a view with one frame for each run of equal ones, which begin at `starts`."""
        view = copy.copy(self)
        view._entries = Selection(self._entries, starts)
        view._codes = Selection(self._codes, starts)
        view._placements = [
            self._placements[start]._replace(clears=self._placements[stop - 1].clears)
            for start, stop in itertools.pairwise([*starts, len(self)])
        ]
        return view

    def may_join(self, start: int, number: int) -> bool:
        """Tell whether frame `start` can take over the disposal of a later one that equals it."""
        first, later = self._placements[start], self._placements[number]
        return not self._placements[number - 1].clears and (
            not later.clears or later[:4] == first[:4]
        )

    def codes(self) -> Iterator[tuple[Placement, Codes]]:
        """Yield each frame's placement and codes."""
        for placement, stored in zip(self._placements, self._codes, strict=True):
            codes = np.frombuffer(stored, np.uint16)
            yield (
                (placement, codes)
                if self._numbers is None
                else _renumbered(placement, codes, self._numbers)
            )

    def coded(self) -> Iterator[CodedFrame]:
        """Yield each frame whole."""
        for entries, codes in zip(self, self.codes(), strict=True):
            yield CodedFrame(entries, *codes)

    def __iter__(self) -> Iterator[Entries]:
        return map(frozen, map_pixelwise(self._translated, self._entries))

    def _translated(self, entries: Entries) -> Entries:
        return entries if self._numbers is None else translate(entries, self._numbers)

    def __len__(self) -> int:
        return len(self._placements)

    @overload
    def __getitem__(self, index: int) -> Entries: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Entries]: ...
    def __getitem__(self, index: int | slice) -> Entries | Sequence[Entries]:
        if isinstance(index, slice):
            return tuple(self[number] for number in range(len(self))[index])
        return frozen(self._translated(self._entries[index]))


def _renumbered(
    placement: Placement, codes: Codes, numbers: NDArray[np.integer]
) -> tuple[Placement, Codes]:
    """The key stays the transparent entry, or else becomes any symbol that draws nothing."""
    key, symbols = placement.key, np.arange(MAX_CODES, dtype=np.uint16)
    symbols[: len(numbers)] = numbers.clip(0)
    if key is not None:
        # Each symbol that occurs at all occurs as a code of its own.
        is_free = np.ones(MAX_CODES, bool)
        is_free[symbols[codes[codes != key]]] = False
        if key >= len(numbers) or not is_free[symbols[key]]:
            symbols[key] = is_free.argmax()
        key = int(symbols[key])
    return placement._replace(key=key), symbols[codes]
