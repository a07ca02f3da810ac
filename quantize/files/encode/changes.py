"""What each frame of an animation has to draw, on the canvas that the one before leaves."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

import deflate
import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Flags
from ffkm_core.runtime.threads import parallel_map
from quantize.color.arrays import OPAQUE, Colors, Entries, translate
from quantize.files.picture import IndexedPicture
from quantize.streaming.progress import by_frame
from quantize.streaming.sequences import in_batches

PackedFrame = NDArray[np.unsignedinteger[Any]]
"""For each pixel a number that stands for its colour, or 0 where nothing shows."""
Written = TypeVar("Written")
Region = tuple[slice, slice]
Disposal = Literal["keep", "clear", "restore"]
"""What becomes of a frame's region when its time is up."""

# Patches are compressed side by side, about so many pixels at a time.
_PIXELS_AT_ONCE = 1 << 22
# A patch loses little by being written whole if more than this share of it has changed.
_MOSTLY = 0.5


class Rules(NamedTuple):
    """What a format can do.

    Attributes:
        disposals: those that it has.
        replaces: whether a frame can make a pixel transparent. If not, only a disposal can.
        grid: regions start at multiples of this.
        starts_whole: whether the first frame must cover the canvas.
        restores_blended: whether a frame that is to be undone may leave pixels transparent.
    """

    disposals: tuple[Disposal, ...]
    replaces: bool = True
    grid: int = 1
    starts_whole: bool = False
    restores_blended: bool = True


@dataclass(frozen=True, eq=False)
class Patch:
    """The part of a frame that is written.

    Attributes:
        number: the frame's.
        unchanged: the pixels that the canvas shows already.
    """

    number: int
    left: int
    top: int
    entries: Entries
    palette: Colors
    unchanged: Flags
    disposal: Disposal = "keep"

    @property
    def can_blend(self) -> bool:
        """Whether leaving pixels transparent is of use, and exact: all the others are opaque."""
        translucent = self.palette[:, 3] != OPAQUE
        return bool(self.unchanged.any()) and not (
            translucent.any() and translucent[self.entries[~self.unchanged]].any()
        )

    def keyed(self, key: int) -> Entries:
        """Return the entries, with `key` for the unchanged ones."""
        return np.where(self.unchanged, np.uint8(key), self.entries)


class _Frame(NamedTuple):
    entries: Entries
    palette: Colors
    shown: PackedFrame


def find_patches(picture: IndexedPicture, numbers: range, rules: Rules) -> Iterator[Patch]:
    """Yield a patch for each of some frames, starting from an empty canvas."""
    frames = _frames(picture, numbers)
    first = next(frames)
    canvas = np.zeros_like(first.shown)
    pairs = itertools.pairwise(itertools.chain([first], frames, [first]))
    for number, (frame, following) in zip(numbers, pairs, strict=True):
        changed, is_first = canvas != frame.shown, number == numbers[0]
        region = bounds(changed | (is_first and rules.starts_whole), rules.grid)
        choices = list(_disposals(canvas, frame.shown, following.shown, region, rules))
        # Decoders disagree on what lies under the first frame.
        if is_first or not (rules.restores_blended or changed[region].mean() > _MOSTLY):
            choices = [choice for choice in choices if choice.disposal != "restore"]
        # Browsers start each play on an empty canvas, but other viewers go on from the last frame.
        is_last = number == numbers[-1]
        disposal, region, canvas = choices[0] if is_last else _cheapest(choices, following)
        entries, unchanged = frame.entries[region].copy(), ~changed[region]
        left, top = region[1].start, region[0].start
        yield Patch(number, left, top, entries, frame.palette, unchanged, disposal)


def compress_patches(
    compress: Callable[[Patch], Written], patches: Iterable[Patch], count: int
) -> Iterator[Written]:
    """Yield `compress` of each of `count` patches, working on a few at a time."""
    batches = in_batches(by_frame("Writing", patches, count), _held_pixels, _PIXELS_AT_ONCE)
    for batch in batches:
        yield from parallel_map(compress, batch)


def _held_pixels(patch: Patch) -> int:
    return patch.entries.size


def bounds(marked: Flags, grid: int = 1) -> Region:
    """Return the box around the marked pixels. One pixel stands in for none, to keep the frame."""
    rows = np.flatnonzero(marked.any(axis=1)).tolist()
    if not rows:
        return slice(0, 1), slice(0, 1)
    columns = np.flatnonzero(marked[rows[0] : rows[-1] + 1].any(axis=0)).tolist()
    top, left = rows[0] - rows[0] % grid, columns[0] - columns[0] % grid
    return slice(top, rows[-1] + 1), slice(left, columns[-1] + 1)


def rough_size(entries: Entries) -> int:
    """Return a quick estimate of compressed bytes, to choose between ways to write a patch."""
    return len(deflate.deflate_compress(np.ascontiguousarray(entries).data, 1))


def _frames(picture: IndexedPicture, numbers: range) -> Iterator[_Frame]:
    def packed(palette: Colors) -> NDArray[np.uint32]:
        return np.ascontiguousarray(palette * (palette[:, 3:] > 0)).view(np.uint32).ravel()

    palettes = [np.zeros((1, 4), np.uint8), picture.palette, *picture.scenes.values()]
    colors = np.unique(packed(np.vstack(palettes)))
    for number in numbers:
        entries, palette = picture.frames[number], picture.palettes.of_frame(number)
        table = np.searchsorted(colors, packed(palette)).astype(np.min_scalar_type(len(colors) - 1))
        shown = translate(entries, table) if table.dtype == np.uint8 else table.take(entries)
        yield _Frame(entries, palette, shown)


def sample_patches(
    picture: IndexedPicture, numbers: range, rules: Rules, count: int
) -> list[Patch]:
    """Return the patches of up to `count` frames after the first, evenly spread."""
    later = numbers[1:]
    return [
        list(find_patches(picture, range(number - 1, number + 1), rules))[1]
        for number in later[:: -(-len(later) // count) or 1]
    ]


class _Choice(NamedTuple):
    disposal: Disposal
    region: Region
    leaves: PackedFrame


def _disposals(
    canvas: PackedFrame, shown: PackedFrame, following: PackedFrame, region: Region, rules: Rules
) -> Iterator[_Choice]:
    """Yield the disposals after which `following` can be drawn, and that may be of use."""
    holes = following == 0
    has_holes = bool(holes.any())

    def allows(left: PackedFrame) -> bool:
        return rules.replaces or not has_holes or not left[holes].any()

    if allows(shown):
        yield _Choice("keep", region, shown)
    if "clear" in rules.disposals and has_holes:
        wider = region if allows(shown) else bounds((canvas != shown) | (holes & (shown != 0)))
        cleared = shown.copy()
        cleared[wider] = 0
        yield _Choice("clear", wider, cleared)
    if "restore" in rules.disposals and allows(canvas):
        kept, restored = (np.count_nonzero(c[region] != following[region]) for c in (shown, canvas))
        if restored < kept:
            yield _Choice("restore", region, canvas)


def _cheapest(choices: list[_Choice], following: _Frame) -> _Choice:
    def size(choice: _Choice) -> int:
        changed = choice.leaves != following.shown
        region = bounds(changed)
        entries = following.entries[region]
        return min(rough_size(entries), rough_size(np.where(changed[region], entries, 255)))

    return choices[0] if len(choices) == 1 else min(choices, key=size)
