"""A palette as users see it."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ffkm_core.arrays import Floats
from quantize.choices import MAX_COLORS
from quantize.color.arrays import Colors, distinct_in_order, is_opaque, with_alpha
from quantize.color.names import Rgba, parse_color, split_colors, to_hex
from quantize.errors import Note, OptionError
from quantize.files.disk import PathLike, is_taken, shown_name, write_file


@dataclass(frozen=True, eq=False)
class Palette:
    """Colours in order.

    Attributes:
        colors: uint8, (n, 3), or (n, 4) if any is not opaque.
        shares: (n,), each colour's share of the pixels. Equal where a file does not tell.
    """

    colors: NDArray[np.uint8]
    shares: Floats

    @property
    def hex(self) -> list[str]:
        """Each colour as #rrggbb, or #rrggbbaa if it is not opaque."""
        return [to_hex(color) for color in self.colors.tolist()]

    def save(self, path: PathLike) -> None:
        """Write .gpl, .hex, .pal, .txt, .act, .ase, .json, .css, or an image of swatches."""
        for note in save_palette(self, path, replace=True):
            warnings.warn(note, stacklevel=2)

    def __len__(self) -> int:
        return len(self.colors)

    def __repr__(self) -> str:
        return f"Palette({' '.join(self.hex)})"

    def _repr_html_(self) -> str:
        swatches = "".join(
            f'<span style="text-align:center;font:11px monospace" title="{share:.1%}">'
            f'<span style="display:block;width:64px;height:32px;outline:1px solid #8884;'
            f'background:{value}"></span>{value}</span>'
            for value, share in zip(self.hex, self.shares, strict=True)
        )
        return f'<div style="display:flex;flex-wrap:wrap;gap:4px">{swatches}</div>'


ColorsLike = Palette | PathLike | Iterable[Any]


def make_palette(colors: Colors, counts: Floats | None = None) -> Palette:
    """Wrap four-channel colours and their pixel counts."""
    shares = counts / counts.sum() if counts is not None else np.full(len(colors), 1 / len(colors))
    return Palette(colors[:, :3].copy() if is_opaque(colors) else colors.copy(), shares)


def read_palette(path: PathLike) -> Palette:
    """Read .gpl, .hex, .pal, .txt, .act, .ase, .json, or an image of at most 256 colours."""
    from quantize.files.palettes.any_palette import read_palette_file

    colors, shares = read_palette_file(path)
    palette = make_palette(colors)
    return palette if shares is None else Palette(palette.colors, shares)


def save_palette(palette: Palette, path: PathLike, *, replace: bool) -> list[str]:
    """Write a palette file, and return notes on what its format cannot hold."""
    from quantize.files.palettes.saving import encode_palette

    data, notes = encode_palette(with_alpha(palette.colors), palette.shares, path)
    write_file(path, data, replace=replace)
    return notes


def to_colors(given: ColorsLike, option: str, *, files: bool) -> Colors:
    """Read a palette, a list of colours, a string of them or, with `files`, a palette file."""
    if isinstance(given, Palette):
        return (
            _fitting(with_alpha(given.colors), "the palette") if files else with_alpha(given.colors)
        )
    if isinstance(given, os.PathLike) or (files and isinstance(given, str) and is_taken(given)):
        return _read_given(given)
    if not isinstance(given, Iterable):
        raise OptionError(f"{option} must be colours, not {given!r}")
    if isinstance(given, str):
        if files and "(" not in given and ("." in given or os.sep in given):
            return _read_given(given)  # which says why it cannot be read
        given = [given]
    items = list(given)
    if items and all(isinstance(item, int | np.integer) for item in items):
        items = [items]
    try:
        lists = [split_colors(item) if isinstance(item, str) else [item] for item in items]
    except ValueError as error:
        raise OptionError(f"{option}: {error}") from None
    parts = [part for each in lists for part in each]
    return np.array([_to_color(part, option) for part in parts], np.uint8).reshape(-1, 4)


def _read_given(path: PathLike) -> Colors:
    """Read a palette file that pixels are to be mapped to."""
    return _fitting(with_alpha(read_palette(path).colors), shown_name(path))


def _fitting(colors: Colors, name: str) -> Colors:
    """Make a palette fit in a file. One that fits keeps its repeats, since indices may matter."""
    if len(colors) <= MAX_COLORS:
        return colors
    distinct = distinct_in_order(colors)
    if len(distinct) > MAX_COLORS:
        raise OptionError(
            f"{name} has {len(distinct):,} different colours, and a palette holds 1 to 256: "
            "remove some, or leave out --palette to have 256 chosen"
        )
    message = f"{name} has {len(colors):,} entries, so its {len(distinct)} different colours"
    warnings.warn(Note(f"{message} are used without their repeats"), stacklevel=1)
    return distinct


def _to_color(given: Any, option: str) -> Rgba:
    if isinstance(given, str):
        color = parse_color(given)
    else:
        values = np.asarray(given)
        fits = values.shape in ((3,), (4,)) and values.dtype.kind in "iu"
        color = (
            parse_color(to_hex(values))
            if fits and 0 <= values.min() <= values.max() < 256
            else None
        )
    if color is None:
        raise OptionError(f"{option}: {given!r} is not a colour such as '#336699' or 'yellow'")
    return color
