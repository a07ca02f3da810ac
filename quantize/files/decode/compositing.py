"""Compose the frames of a GIF or an APNG as browsers do."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from quantize.color.arrays import OPAQUE, is_opaque
from quantize.files.decode.stored import Frame, Samples

Disposal = Literal["keep", "clear", "restore"]


class DecodedPatch(NamedTuple):
    """A rectangle of RGB or RGBA to draw, and what becomes of its area after its time."""

    samples: Samples
    left: int
    top: int
    blends: bool
    disposal: Disposal
    duration: float


def compose(width: int, height: int, patches: Iterable[DecodedPatch]) -> Iterator[Frame]:
    """Yield the canvas, which starts transparent, after each patch."""
    # With alpha apart, an opaque frame is one plain copy.
    colors, alpha = np.zeros((height, width, 3), np.uint8), np.zeros((height, width), np.uint8)
    for patch in patches:
        rows, columns = patch.samples.shape[:2]
        area = np.s_[patch.top : patch.top + rows, patch.left : patch.left + columns]
        under = (colors[area].copy(), alpha[area].copy()) if patch.disposal == "restore" else (0, 0)
        _draw(patch, colors[area], alpha[area])
        opaque = alpha.min() == OPAQUE
        yield Frame(colors.copy() if opaque else np.dstack([colors, alpha]), patch.duration)
        if patch.disposal != "keep":
            colors[area], alpha[area] = under


def _draw(patch: DecodedPatch, colors: Samples, alpha: Samples) -> None:
    samples = patch.samples[: alpha.shape[0], : alpha.shape[1]]
    if is_opaque(samples):
        colors[:], alpha[:] = samples[..., :3], OPAQUE
        return
    opacity = samples[..., 3].copy()
    covers = opacity == OPAQUE
    if patch.blends and np.count_nonzero(covers) == np.count_nonzero(opacity):  # as in any GIF
        for channel, plane in enumerate([*np.moveaxis(colors, -1, 0), alpha]):
            plane += (samples[..., channel] - plane) * covers  # a masked copy would branch
        return
    if patch.blends:
        from PIL import Image

        below = Image.fromarray(np.dstack([colors, alpha]))
        samples = np.asarray(Image.alpha_composite(below, Image.fromarray(samples)))
    for channel in range(3):  # several times faster than all at once
        colors[..., channel] = samples[..., channel]
    alpha[:] = samples[..., 3]
