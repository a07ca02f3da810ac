"""Change a frame's size."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantize.color.arrays import OPAQUE, Pixels, is_opaque
from quantize.errors import OptionError


@dataclass(frozen=True)
class Resize:
    """A box to fit inside or to fill exactly, or else a factor."""

    box: tuple[int, int] | None = None
    exact: bool = False
    factor: float = 1.0

    @classmethod
    def parse(cls, size: object) -> "Resize":
        """Read 512, "640x480", "50%" or "256x256!"."""
        text = "x".join(map(str, size)) if isinstance(size, tuple) else str(size).strip().lower()
        if (scale := re.fullmatch(r"(\d{1,9}\.?\d*|\.\d+)%", text)) and float(scale[1]) > 0:
            return cls(factor=float(scale[1]) / 100)
        if box := re.fullmatch(r"0*([1-9]\d*)(?:[x×]0*([1-9]\d*))?(!?)", text):
            return cls((int(box[1]), int(box[2] or box[1])), exact=bool(box[3]))
        raise OptionError(f"resize must look like 512, 640x480, 50% or 256x256!, not {size!r}")

    def size_for(self, frame: Pixels) -> tuple[int, int]:
        """Return the new width and height."""
        height, width = frame.shape[:2]
        if self.box and self.exact:
            return self.box
        factor = min(1, self.box[0] / width, self.box[1] / height) if self.box else self.factor
        return max(1, round(width * factor)), max(1, round(height * factor))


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
