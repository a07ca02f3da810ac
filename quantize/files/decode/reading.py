"""Read a path, bytes, a Pillow image or an array as the picture that a viewer shows."""

import contextlib
import math
import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image

from quantize.choices import MAX_PIXELS
from quantize.color.arrays import OPAQUE, Pixels
from quantize.errors import QuantizeError
from quantize.files.decode.depth import raw_mode
from quantize.files.decode.frames import ANIMATED_FORMATS, eight_bit_frames, frame_numbers
from quantize.files.decode.opening import check_pixels, decoding, identify, open_image
from quantize.files.disk import PathLike, open_file, shown_name
from quantize.files.picture import Animation, Metadata, Picture

Source = PathLike | bytes | Image.Image | NDArray[np.uint8]

_TURNS = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
_FIRST_SIDEWAYS = 5
# Pillow hands pixels over through two full copies. Strips of this size stay in the cache.
_COPIED_AT_ONCE = 1 << 17
_MAX_DPI = 1e6  # more is a damaged field, which some formats could not store


def read_picture(
    source: Source, *, keep_profile: bool = False, max_pixels: int = MAX_PIXELS
) -> Picture:
    """Decode, turn upright and convert to sRGB. The source is not changed."""
    if isinstance(source, np.ndarray):
        return Picture((_from_array(source, max_pixels),))
    if isinstance(source, Image.Image):
        with decoding(os.fsdecode(getattr(source, "filename", "")) or "the image"):
            shown = source.tell()
            picture = _from_pillow(source, keep_profile, max_pixels)
            if source.tell() != shown:
                source.seek(shown)
            return picture
    if not isinstance(source, str | os.PathLike | bytes):
        kind = type(source).__name__
        raise TypeError(f"image must be a path, bytes, a Pillow image or a uint8 array, not {kind}")
    with open_file(source) as file:
        name = "the image" if isinstance(source, bytes) else shown_name(source)
        return decode_picture(file, name, keep_profile, max_pixels)


def decode_picture(file: BinaryIO, name: str, keep_profile: bool, max_pixels: int) -> Picture:
    """Read an open file."""
    with decoding(name):
        format_name = identify(file)
        try:
            image = open_image(file, format_name)
        except OSError:
            if format_name not in ("BMP", "TIFF"):
                raise
            pages = _with_opencv(file, format_name, max_pixels)
            return _assemble(((page, page) for page in pages), keep_profile)
        if raw_mode(image) == "RGB;16B" and "transparency" in image.info:
            frame_numbers(image, max_pixels)
            pages = _with_opencv(file, format_name, max_pixels)
            return _assemble(((page, image) for page in pages), keep_profile)
        return _from_pillow(image, keep_profile, max_pixels)


def _with_opencv(file: BinaryIO, format_name: str, max_pixels: int) -> list[Image.Image]:
    from quantize.files.decode.fallback import decode_with_opencv

    return decode_with_opencv(file, format_name, max_pixels)


def _from_array(array: NDArray[Any], max_pixels: int) -> Pixels:
    if array.dtype != np.uint8:
        raise QuantizeError(f"an image array must be uint8, not {array.dtype}: scale it to 0..255")
    if array.ndim not in (2, 3) or (array.ndim == 3 and not 1 <= array.shape[2] <= 4):
        raise QuantizeError(
            f"an image array must have shape (height, width) or (height, width, 1 to 4 channels), "
            f"not {array.shape}"
        )
    if not array.size:
        raise QuantizeError(f"the image is empty: its shape is {array.shape}")
    check_pixels(array.shape[0] * array.shape[1], max_pixels)
    pixels = np.atleast_3d(np.asarray(array))
    if pixels.shape[2] < 3:
        pixels = pixels[..., [0, 0, 0, 1][: pixels.shape[2] + 2]]
    return np.ascontiguousarray(pixels)


def _from_pillow(image: Image.Image, keep_profile: bool, max_pixels: int) -> Picture:
    if not image.width or not image.height:
        raise QuantizeError(f"it is empty: its size is {image.width}x{image.height}")
    numbers = frame_numbers(image, max_pixels)
    if image.tell() != numbers[0]:
        image.seek(numbers[0])
    plays, poster = _plays(image), bool(image.info.get("default_image"))
    frames = ((frame, image) for frame in eight_bit_frames(image, numbers, max_pixels))
    is_animation = len(numbers) > 1 and image.format in ANIMATED_FORMATS
    picture = _assemble(
        frames, keep_profile, Animation((), plays, poster) if is_animation else None
    )
    if image.format == "HEIF" and (count := getattr(image, "n_frames", 1)) > 1:
        note = f"only the primary one of its {count} images was read"
        return replace(picture, notes=(*picture.notes, note))
    return picture


def _plays(image: Image.Image) -> int:
    loop = image.info.get("loop")
    if image.format == "GIF":  # it counts the repeats after the first play
        return 1 if loop is None else loop and int(loop) + 1
    return int(loop or 0)


def _assemble(
    frames: Iterable[tuple[Image.Image, Image.Image]],
    keep_profile: bool,
    animation: Animation | None = None,
) -> Picture:
    """Finish 8-bit frames, each paired with the image that has its metadata."""
    arrays, durations, notes, metadata = [], [], set(), None
    for frame, described in frames:
        orientation, profile = _orientation(described), _profile(described)
        found = _metadata(described, sideways=orientation >= _FIRST_SIDEWAYS)
        if profile:
            from quantize.files.decode.profiles import is_rgb, to_srgb

            shares_profile = metadata is None or metadata.profile == profile
            if keep_profile and is_rgb(profile) and frame.mode != "CMYK" and shares_profile:
                found = Metadata(dpi=found.dpi, profile=profile)
            elif converted := to_srgb(frame, profile):
                frame, found = converted, Metadata(dpi=found.dpi)
            else:
                notes.add("its colour profile cannot be used, so it was read as sRGB")
        arrays.append(_to_array(frame.transpose(_TURNS[orientation]) if orientation > 1 else frame))
        durations.append(float(described.info.get("duration") or 0))
        metadata = metadata or found
    timing = animation and replace(animation, durations=tuple(durations))
    return Picture(tuple(arrays), replace(metadata or Metadata(), animation=timing), tuple(notes))


def _profile(image: Image.Image) -> bytes | None:
    if image.mode == "LAB":  # which has been converted already
        return None
    # A TIFF's `info` still holds the profile of an earlier page.
    tags = getattr(image, "tag_v2", None)
    profile = (
        image.info.get("icc_profile") if tags is None else tags.get(ExifTags.Base.InterColorProfile)
    )
    return profile if profile and isinstance(profile, bytes) else None


def _orientation(image: Image.Image) -> int:
    with contextlib.suppress(Exception):  # viewers pass over damaged EXIF data too
        orientation = int(image.getexif().get(ExifTags.Base.Orientation, 1))
        return orientation if orientation in _TURNS else 1
    return 1


def _metadata(image: Image.Image, *, sideways: bool) -> Metadata:
    info, dpi = image.info, None
    with contextlib.suppress(KeyError, TypeError, ValueError, ZeroDivisionError):
        if image.format in ("JPEG", "MPO") and not info.get("jfif_unit"):
            image.getexif()[ExifTags.Base.XResolution]  # without it, Pillow makes up 72
        across, down = map(float, info["dpi"])
        # Pillow reports 1 for a TIFF without a resolution.
        if math.isfinite(across + down) and 1 < min(across, down) <= max(across, down) < _MAX_DPI:
            dpi = (down, across) if sideways else (across, down)
    return Metadata(None, dpi, None, info.get("gamma"), info.get("chromaticity"), info.get("srgb"))


def _to_array(frame: Image.Image) -> Pixels:
    shows_through = frame.mode.endswith("A") and frame.getchannel("A").getextrema()[0] != OPAQUE
    mode = "RGBA" if shows_through else "RGB"
    pixels = np.empty((frame.height, frame.width, len(mode)), np.uint8)
    rows = max(1, _COPIED_AT_ONCE // frame.width)
    for top in range(0, frame.height, rows):
        strip = frame.crop((0, top, frame.width, min(top + rows, frame.height)))
        pixels[top : top + rows] = np.asarray(strip if strip.mode == mode else strip.convert(mode))
    return pixels
