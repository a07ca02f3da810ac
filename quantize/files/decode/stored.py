"""What each format's reader hands over: a description now, and the samples on demand."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.color.arrays import Colors, Pixels
from quantize.files.picture import Animation, Metadata

Samples = NDArray[np.uint8]
"""(height, width, channels): those of a colour model, and then perhaps straight alpha."""
Model = Literal["L", "RGB", "CMYK"]
"""Pillow's name for a colour model, which has a letter for each channel."""

_FIRST_SIDEWAYS = 5
_DEEPEST_COLOR = 16  # bits a channel that cameras and editors use
_MAX_DPI = 1e6  # more is a damaged field, which some formats could not store


class Frame(NamedTuple):
    """A frame or a page, and the milliseconds that it shows for if it is animated."""

    pixels: Pixels
    duration: float = 0


@dataclass(frozen=True)
class Layout:
    """How to show a frame's samples.

    Attributes:
        orientation: EXIF's number for the turn that makes it upright.
        metadata: as stored, before that turn.
        is_converted: whether its samples are stored with over 8 bits, or in another model.
    """

    width: int
    height: int
    model: Model = "RGB"
    orientation: int = 1
    metadata: Metadata = field(default_factory=Metadata)
    is_converted: bool = False

    @property
    def is_sideways(self) -> bool:
        return self.orientation >= _FIRST_SIDEWAYS

    @property
    def upright_size(self) -> tuple[int, int]:
        return (self.height, self.width) if self.is_sideways else (self.width, self.height)


@dataclass(frozen=True, eq=False)
class StoredImage:
    """An image of which only the headers have been read.

    Attributes:
        layouts: one for each frame or page.
        decode: yields their `Samples` from the first on, each time that it is called.
        animation: without durations, which come with the frames.
        color_table: the file's own palette, if it has one.
        has_few_colors: whether it stores entries without such a table, or under 8 bits of grey.
    """

    layouts: Sequence[Layout]
    decode: Callable[[], Iterator[Frame]]
    animation: Animation | None = None
    color_table: Colors | None = None
    notes: Sequence[str] = ()
    has_few_colors: bool = False


def measurement_notes(kind: str, bits: int, *, is_grey: bool) -> list[str]:
    """Tell of samples that are more than colours. `kind` is numpy's letter for their type."""
    if kind == "f":
        what = "floats"
    elif kind == "i" or bits > _DEEPEST_COLOR:
        what = "signed integers" if kind == "i" else "integers"
    elif is_grey and bits > 8:
        what = "grey"
    else:
        return []
    return [f"it holds measurements ({bits}-bit {what}), which 8-bit colours cannot keep"]


def plausible_dpi(across: float, down: float) -> tuple[float, float] | None:
    """Return None for the 0 or 1 that files hold in place of a resolution."""
    return (across, down) if 1 < across < _MAX_DPI and 1 < down < _MAX_DPI else None
