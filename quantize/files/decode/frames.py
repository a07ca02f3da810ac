"""An image's frames as a viewer shows them, upright and in sRGB, one at a time."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ffkm_core.runtime.threads import parallel_map
from quantize.color.arrays import OPAQUE, Pixels
from quantize.errors import QuantizeError
from quantize.files.decode.opening import check_sizes, decoding
from quantize.files.decode.samples import strips
from quantize.files.decode.stored import Frame, Layout, Samples, StoredImage
from quantize.files.picture import Metadata, Picture

if TYPE_CHECKING:
    from quantize.files.annotations.contents import Annotations
    from quantize.files.decode.profiles import Conversion

__all__ = ["Frame", "Frames"]

# For each of EXIF's orientations, the axes of the stored frame that run backwards when shown.
_REVERSED_AXES = {1: (), 2: (1,), 3: (0, 1), 4: (0,), 5: (), 6: (0,), 7: (0, 1), 8: (1,)}


class Frames:
    """Frames or pages that are decoded as they are asked for, from the start in each loop.

    Attributes:
        sizes: each one's width and height.
        metadata: its animation has no durations, which come with the frames.
        notes: anything that will be left out.
        annotations: the text, EXIF data and so on, if they were asked for.
    """

    def __init__(
        self,
        stored: StoredImage,
        name: str,
        *,
        keep_profile: bool = False,
        keep_chromaticity: bool = True,
        max_pixels: int | None = None,
    ) -> None:
        if not keep_chromaticity and (described := _with_chromaticity_as_profile(stored)):
            stored, keep_profile = described, False
        self.sizes = [layout.upright_size for layout in stored.layouts]
        if empty := next((size for size in self.sizes if not all(size)), None):
            raise QuantizeError(f"it is empty: its size is {empty[0]}x{empty[1]}")
        check_sizes(self.sizes, max_pixels)
        self._stored, self._name = stored, name
        self._conversions: dict[Layout, Conversion | None] = dict.fromkeys(stored.layouts)
        first, notes = stored.layouts[0], list(stored.notes)
        dpi, profile = first.metadata.dpi, first.metadata.profile
        metadata = replace(first.metadata, profile=None)
        if keep_profile and profile and self._all_can_keep(profile):
            metadata = Metadata(profile=profile)
        elif self._find_conversions():
            notes.append("its colour profile cannot be used, so it was read as sRGB")
        elif profile:
            metadata = Metadata()  # a profile outranks gamma and chromaticity
        dpi = dpi[::-1] if dpi and first.is_sideways else dpi
        is_converted = any(notes) or any(
            layout.is_converted or convert for layout, convert in self._conversions.items()
        )
        self.metadata = replace(
            metadata, dpi=dpi, animation=stored.animation, is_converted=is_converted
        )
        self.notes = tuple(notes)
        self.annotations: Annotations | None = None

    def __len__(self) -> int:
        return len(self.sizes)

    def __iter__(self) -> Iterator[Frame]:
        with decoding(self._name):
            for layout, frame in zip(self._stored.layouts, self._stored.decode(), strict=True):
                pixels = _show(frame.pixels, layout, self._conversions[layout])
                yield Frame(pixels, frame.duration if self._stored.animation else 0)

    def to_picture(self) -> Picture:
        """Decode them all."""
        pixels, durations = zip(*self, strict=True)
        animation = self.metadata.animation
        timing = animation and replace(animation, durations=tuple(map(float, durations)))
        return Picture(pixels, replace(self.metadata, animation=timing), self.notes)

    def _all_can_keep(self, profile: bytes) -> bool:
        from quantize.files.decode.profiles import is_rgb

        return is_rgb(profile) and all(
            each.metadata.profile == profile and each.model != "CMYK" for each in self._conversions
        )

    def _find_conversions(self) -> bool:
        """Choose each layout's way to sRGB, and tell whether a profile was of no use."""
        unusable = False
        for layout in self._conversions:
            if layout.metadata.profile or layout.model == "CMYK":
                from quantize.files.decode import profiles

                convert: Conversion | None
                convert = profiles.from_plain_cmyk if layout.model == "CMYK" else None
                try:
                    if layout.metadata.profile:
                        convert = profiles.conversion(layout.metadata.profile, layout.model)
                except profiles.UnusableProfileError:
                    unusable = True
                self._conversions[layout] = convert
        return unusable


def _with_chromaticity_as_profile(stored: StoredImage) -> StoredImage | None:
    layout = stored.layouts[0]  # only a PNG has the field, and its frames are all alike
    if not layout.metadata.chromaticity:
        return None
    from quantize.files.decode.code_points import chromaticity_profile

    if (profile := chromaticity_profile(layout.metadata)) is None:
        return None
    layout = replace(layout, metadata=replace(layout.metadata, profile=profile))
    return replace(stored, layouts=[layout] * len(stored.layouts))


def _show(samples: Samples, layout: Layout, convert: "Conversion | None") -> Pixels:
    """Return contiguous RGB, with alpha only if some pixel shows through."""
    colors = len(layout.model)
    shows_through = samples.shape[2] > colors and samples[..., colors].min() != OPAQUE
    channels = 3 + int(shows_through)
    is_ready = colors == 3 and not convert and layout.orientation == 1
    if is_ready and samples.shape[2] == channels and samples.flags.c_contiguous:
        return samples
    height, width = samples.shape[:2]
    pixels = np.empty(
        (width, height, channels) if layout.is_sideways else (height, width, channels), np.uint8
    )
    as_stored = np.flip(
        pixels.swapaxes(0, 1) if layout.is_sideways else pixels, _REVERSED_AXES[layout.orientation]
    )

    def fill(rows: slice) -> None:
        strip = convert(samples[rows, :, :colors]) if convert else samples[rows, :, :colors]
        for channel in range(3):  # several times faster than all at once
            as_stored[rows, :, channel] = strip[..., channel % strip.shape[2]]
        if shows_through:
            as_stored[rows, :, 3] = samples[rows, :, colors]

    parallel_map(fill, list(strips(height, width)))
    return pixels
