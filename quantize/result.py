"""A quantized image."""

import base64
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ffkm_core.names import Effort
from quantize.color.arrays import with_alpha
from quantize.files.disk import PathLike, write_file
from quantize.files.formats import GIF, PNG, Format, encode_in_parts, find_format
from quantize.files.picture import IndexedPicture, Metadata, ScenePalettes
from quantize.files.spool import FrameSpool
from quantize.palette import Palette
from quantize.text.words import decibels

if TYPE_CHECKING:
    from PIL import Image


def to_mse(sse: float, pixels: float) -> float:
    """Turn a sum with channels in 0..1 into a mean with channels in 0..255."""
    return sse * 255**2 / (3 * pixels)


def to_psnr(mse: float) -> float | None:
    return 10 * math.log10(255**2 / mse) if mse > 0 else None


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """An image as a palette and indices into it. Errors are in RGB, against the resized input.

    Attributes:
        palette: the entries that are not opaque, then the others, each by falling share. A given
            palette keeps its order. Where a GIF's scenes each have one, this is the first.
        frames: uint8 (height, width) indices for each frame or page; one for a still image. A
            long animation's wait in a temporary file, and are read as they are asked for.
        sse: the sum of squared differences, with channels in 0..1. With transparency, the mean
            of that over a black and over a white background.
        notes: anything that the caller should know, such as a target that was not reached.
        score: SSIMULACRA2, where `quality` or `max_size` had it measured. For an animation, the
            mean over its frames.
    """

    palette: Palette
    frames: Sequence[NDArray[np.uint8]]
    sse: float
    notes: tuple[str, ...] = ()
    _metadata: Metadata = field(default_factory=Metadata)
    _effort: Effort = "normal"
    _format: str = "png"
    _is_fitted: bool = False
    _scenes: tuple[tuple[int, Palette], ...] = ()
    score: float | None = None

    @property
    def indices(self) -> NDArray[np.uint8]:
        """The first frame."""
        return self.frames[0]

    @property
    def durations(self) -> tuple[float, ...] | None:
        """Each frame's milliseconds; None unless it is an animation."""
        return self._metadata.animation.durations if self._metadata.animation else None

    @property
    def mse(self) -> float:
        """The mean squared difference over pixels and channels, in 0..255."""
        frames = self.frames
        pixels = frames.nbytes if isinstance(frames, FrameSpool) else sum(f.size for f in frames)
        return to_mse(self.sse, pixels)

    @property
    def psnr(self) -> float | None:
        """In decibels; None when there is no error."""
        return to_psnr(self.mse)

    def palette_of(self, frame: int) -> Palette:
        """Return the palette of one frame. Only a perceptual GIF of several scenes has several."""
        return self._palettes.of_frame(range(len(self.frames))[frame])

    @property
    def _palettes(self) -> ScenePalettes[Palette]:
        return ScenePalettes(self.palette, dict(self._scenes))

    def to_image(self, frame: int = 0) -> "Image.Image":
        """Return one frame as a mode P image."""
        from quantize.files.encode.pillow import to_pillow

        image = to_pillow(self.frames[frame], with_alpha(self.palette_of(frame).colors))
        carried = {"dpi": self._metadata.dpi, "icc_profile": self._metadata.profile}
        image.info.update({key: value for key, value in carried.items() if value})
        return image

    def to_bytes(self, format: str | None = None) -> bytes:
        """Return a png, gif, webp, bmp or tiff file. Warns of what the format cannot hold.

        The default is the `format` that `quantize` was given, or else png.
        """
        return b"".join(self._parts(format or self._format))

    def save(self, path: PathLike, format: str | None = None) -> None:
        """Write or replace a file, whole or not at all. The format defaults to its extension."""
        parts = self._parts(format or PurePath(path).suffix)
        write_file(path, parts, modified_ns=modification_time(self))

    def _parts(self, format: str) -> Iterable[bytes]:
        parts, notes = result_in_parts(self, find_format(format))
        for note in notes:
            warnings.warn(note, stacklevel=3)
        return parts

    def __repr__(self) -> str:
        height, width = self.indices.shape
        return f"Result({width}x{height}, {len(self.palette)} colours, sse={self.sse:.6g})"

    def _repr_html_(self) -> str:
        is_document = len(self.frames) > 1 and not self._metadata.animation
        shown = Result(self.palette, self.frames[:1], 0) if is_document else self
        target = GIF if self._scenes else PNG
        kind = target.name.lower()
        data = base64.b64encode(encode_result(shown, target)[0]).decode()
        figures = f"SSE {self.sse:.2f}, PSNR {decibels(self.psnr, is_lossless=False)}"
        quality = "lossless" if has_lost_nothing(self) else figures
        return (
            f'<div><img src="data:image/{kind};base64,{data}" alt="The quantized image">'
            f"<p>{len(self.palette)} colours, {quality}</p>{self.palette._repr_html_()}</div>"
        )


def has_lost_nothing(result: Result) -> bool:
    """Tell whether neither reading nor quantizing changed a pixel."""
    return not result.sse and not result._metadata.is_converted


def modification_time(result: Result) -> int | None:
    """Return the input's, in nanoseconds, if it is to be kept."""
    return result._metadata.annotations.modified_ns if result._metadata.annotations else None


def as_picture(result: Result) -> IndexedPicture:
    """Return a result as the writers take it."""
    colors = result._palettes.map(lambda palette: with_alpha(palette.colors))
    metadata, may_reorder = result._metadata, result._is_fitted
    return IndexedPicture(result.frames, colors.first, metadata, colors.later, may_reorder)


def result_in_parts(result: Result, target: Format) -> tuple[Iterable[bytes], list[str]]:
    """Return the file's parts, which are made as they are taken, and notes on any changes."""
    return encode_in_parts(as_picture(result), target, result._effort)


def encode_result(result: Result, target: Format) -> tuple[bytes, list[str]]:
    """Return the file, and notes on whatever had to change for it."""
    parts, notes = result_in_parts(result, target)
    return b"".join(parts), notes
