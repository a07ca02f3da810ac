"""Change a frame's size: pad it, crop it and resize it."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.color.arrays import OPAQUE, Pixels, is_opaque
from quantize.errors import OptionError, QuantizeError


class Resize(NamedTuple):
    """A new size, and how to get there.

    Attributes:
        box: a width and a height, or None to scale by `factor`.
        fit: "" to fit inside the box, "!" to stretch to it, "^" to fill it and crop the excess.
        nearest: whether to copy pixels rather than blend them.
    """

    box: tuple[int, int] | None = None
    fit: str = ""
    factor: float = 1.0
    nearest: bool = False

    @classmethod
    def parse(cls, size: object, *, nearest: bool = False) -> "Resize":
        """Read 512, "640x480", "50%", "256x256!" or "800x480^"."""
        text = "x".join(map(str, size)) if isinstance(size, tuple) else str(size).strip().lower()
        if (scale := re.fullmatch(r"(\d{1,9}\.?\d*|\.\d+)%", text)) and float(scale[1]) > 0:
            return cls(factor=float(scale[1]) / 100, nearest=nearest)
        if box := re.fullmatch(r"0*([1-9]\d*)(?:[x×]0*([1-9]\d*))?([!^]?)", text):
            return cls((int(box[1]), int(box[2] or box[1])), box[3], nearest=nearest)
        raise OptionError(
            f"resize must look like 512, 640x480, 50%, 256x256! or 800x480^, not {size!r}"
        )

    def size_for(self, frame: Pixels) -> tuple[int, int]:
        """Return the new width and height."""
        height, width = frame.shape[:2]
        if self.box and self.fit:
            return self.box
        factor = min(1, self.box[0] / width, self.box[1] / height) if self.box else self.factor
        return max(1, round(width * factor)), max(1, round(height * factor))

    def apply(self, frame: Pixels) -> Pixels:
        """Return the frame at its new size."""
        size, resample = self.size_for(frame), _copy_nearest if self.nearest else resize
        if self.fit != "^":
            return resample(frame, size)
        factor = max(size[0] / frame.shape[1], size[1] / frame.shape[0])
        # Most of the excess goes first, so that a thin frame is not enlarged along all its length.
        top, left = (
            max(0, math.floor((old - new / factor) / 2))
            for old, new in zip(frame.shape[:2], size[::-1], strict=True)
        )
        frame = frame[top : frame.shape[0] - top, left : frame.shape[1] - left]
        width, height = (round(side * factor) for side in frame.shape[1::-1])
        top, left = (height - size[1]) // 2, (width - size[0]) // 2
        frame = resample(frame, (width, height))
        return np.ascontiguousarray(frame[top : top + size[1], left : left + size[0]])


class Crop(NamedTuple):
    """A rectangle of pixels."""

    width: int
    height: int
    left: int
    top: int

    @classmethod
    def parse(cls, box: object) -> "Crop":
        """Read "640x480+10+20"."""
        side, offset = r"0*([1-9]\d{0,8})", r"\+(\d{1,9})"
        if numbers := re.fullmatch(f"{side}[x×]{side}{offset}{offset}", str(box).strip().lower()):
            return cls(*map(int, numbers.groups()))
        raise OptionError(
            f"crop must look like 640x480+10+20 (width, height, left and top), not {box!r}"
        )

    def apply(self, frame: Pixels) -> Pixels:
        """Return a view of the rectangle, which must lie within the frame."""
        part = frame[self.top : self.top + self.height, self.left : self.left + self.width]
        if part.shape[:2] != (self.height, self.width):
            raise QuantizeError(
                "crop {}x{}+{}+{} reaches outside its {}x{} pixels".format(
                    *self, *frame.shape[1::-1]
                )
            )
        return part


class Framing(NamedTuple):
    """What happens to each frame's size, in order. Only a sequence, which sees all, `pads`."""

    pads: bool = False
    crop: Crop | None = None
    resize: Resize | None = None

    def size_for(self, frame: Pixels) -> tuple[int, int]:
        """Return the new width and height."""
        frame = self.crop.apply(frame) if self.crop else frame
        return self.resize.size_for(frame) if self.resize else (frame.shape[1], frame.shape[0])

    def apply(self, frame: Pixels) -> Pixels:
        """Return the frame at its new size."""
        if self.crop:
            frame = self.crop.apply(frame)
            frame = np.array(frame[..., :3] if is_opaque(frame) else frame)
        return self.resize.apply(frame) if self.resize else frame


def pad(frame: Pixels, size: tuple[int, int]) -> Pixels:
    """Centre a frame within (width, height), on the commonest colour of its border."""
    height, width, channels = frame.shape
    if size == (width, height):
        return frame
    border = np.vstack([frame[0], frame[-1], frame[:, 0], frame[:, -1]])
    colors, counts = np.unique(border, axis=0, return_counts=True)
    padded = np.full((size[1], size[0], channels), colors[counts.argmax()])
    left, top = (size[0] - width) // 2, (size[1] - height) // 2
    padded[top : top + height, left : left + width] = frame
    return padded


def _copy_nearest(frame: Pixels, size: tuple[int, int]) -> Pixels:
    """Give each new pixel the colour that lies under its centre."""
    columns, rows = (
        (2 * np.arange(new) + 1) * old // (2 * new)
        for new, old in zip(size, frame.shape[1::-1], strict=True)
    )
    return np.asarray(frame.take(rows, axis=0).take(columns, axis=1))


def resize(frame: Pixels, size: tuple[int, int]) -> Pixels:
    """Resample to (width, height). Colours count by their opacity, so none leaves a fringe."""
    if size == frame.shape[1::-1]:
        return frame
    if is_opaque(frame):
        return _resample(frame[..., :3], size, sharp=True)
    alpha = frame[..., 3].astype(np.float32)
    coverage = _resample(alpha, size, sharp=False)
    divisor = np.maximum(coverage, np.finfo(np.float32).tiny)
    planes = [_resample(frame[..., c] * alpha, size, sharp=False) / divisor for c in range(3)]
    return np.dstack([np.rint(p).clip(0, OPAQUE).astype(np.uint8) for p in (*planes, coverage)])


def _resample(pixels: NDArray[Any], size: tuple[int, int], *, sharp: bool) -> NDArray[Any]:
    import cv2  # a fifth of a second, which most runs need not pay

    height, width = pixels.shape[:2]
    shrunk = (min(size[0], width), min(size[1], height))
    if shrunk != (width, height):
        pixels = cv2.resize(pixels, shrunk, interpolation=cv2.INTER_AREA)
    if shrunk != size:
        # Cubic overshoot would ring in an alpha channel.
        pixels = cv2.resize(
            pixels, size, interpolation=cv2.INTER_CUBIC if sharp else cv2.INTER_LINEAR
        )
    return pixels
