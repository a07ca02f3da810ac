"""Read a path, bytes, a Pillow image or an array as the picture that a viewer shows."""

import importlib
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, BinaryIO, TypeAlias, TypedDict, Unpack

import numpy as np
from numpy.typing import NDArray

from quantize.choices import MAX_PIXELS
from quantize.errors import QuantizeError
from quantize.files.decode.frames import Frames
from quantize.files.decode.opening import decoding, identify, not_supported
from quantize.files.decode.stored import Frame, Layout, StoredImage
from quantize.files.disk import PathLike, open_file, shown_name
from quantize.files.picture import Picture

if TYPE_CHECKING:
    from PIL import Image

Source: TypeAlias = "PathLike | bytes | Image.Image | NDArray[np.uint8]"

_TINY_SIDE = 4  # pixels: up to this height, a grey image of 3 or 4 columns is as likely as a list


class Reading(TypedDict, total=False):
    """How to read an image.

    Attributes:
        keep_profile: leave the colours of an RGB profile as they are, and report the profile.
        keep_chromaticity: do so with a PNG's cHRM chunk, which only a PNG can carry. The default.
        max_pixels: the limit on all frames together. `check_sizes` has the default limits.
    """

    keep_profile: bool
    keep_chromaticity: bool
    max_pixels: int | None


@contextmanager
def open_frames(
    source: Source, *, keep_metadata: bool = False, **how: Unpack[Reading]
) -> Iterator[Frames]:
    """Read a source's headers, and keep it open for its frames. The source is not changed."""
    if isinstance(source, str | os.PathLike | bytes):
        name = "the image" if isinstance(source, bytes) else shown_name(source)
        with open_file(source) as file:
            yield decode_frames(file, name, keep_metadata=keep_metadata, **how)
    elif isinstance(source, np.ndarray):
        yield Frames(_from_array(source), "the image", **how)
    elif "PIL.Image" in sys.modules and isinstance(source, sys.modules["PIL.Image"].Image):
        yield _from_pillow(source, keep_metadata, how)
    else:
        kind = type(source).__name__
        raise TypeError(f"image must be a path, bytes, a Pillow image or a uint8 array, not {kind}")


def decode_frames(
    file: BinaryIO, name: str, *, keep_metadata: bool = False, **how: Unpack[Reading]
) -> Frames:
    """Read the headers of a file, which must stay open while its frames are used."""
    with decoding(name):
        format_name = identify(file)
        frames = Frames(open_image(file, format_name), name, **how)
        if keep_metadata:
            from quantize.files.annotations.extract import read_annotations

            frames.annotations = read_annotations(file, format_name)
        return frames


def open_image(file: BinaryIO, format_name: str) -> StoredImage:
    """Read the headers, with the module that is named after the format."""
    try:
        reader = importlib.import_module(f"quantize.files.decode.{format_name.lower()}")
    except ImportError as error:  # such as a Pillow that was built without AVIF
        raise not_supported(f"{format_name} in this installation ({error})") from None
    stored: StoredImage = reader.read(file)
    return stored


def read_picture(
    source: Source, *, keep_profile: bool = False, max_pixels: int = MAX_PIXELS
) -> Picture:
    """Decode all of a source at once."""
    with open_frames(source, keep_profile=keep_profile, max_pixels=max_pixels) as frames:
        return frames.to_picture()


def decode_picture(
    file: BinaryIO, name: str, keep_profile: bool, max_pixels: int | None
) -> Picture:
    """Decode all of an open file at once."""
    limit = max_pixels or MAX_PIXELS
    return decode_frames(file, name, keep_profile=keep_profile, max_pixels=limit).to_picture()


def _from_pillow(image: "Image.Image", keep_metadata: bool, how: Reading) -> Frames:
    from quantize.files.decode.pillow import read_image, untouched_file

    name = os.fsdecode(getattr(image, "filename", "")) or "the image"
    with decoding(name):
        if (data := untouched_file(image)) is None:
            frames = Frames(read_image(image), name, **how)
            if keep_metadata:
                from quantize.files.annotations.extract import image_annotations

                frames.annotations = image_annotations(image)
            return frames
    return decode_frames(io.BytesIO(data), name, keep_metadata=keep_metadata, **how)


def _from_array(array: NDArray[Any]) -> StoredImage:
    if array.dtype != np.uint8:
        raise QuantizeError(f"an image array must be uint8, not {array.dtype}: scale it to 0..255")
    if array.ndim not in (2, 3) or (array.ndim == 3 and not 1 <= array.shape[2] <= 4):
        raise QuantizeError(
            f"an image array must have shape (height, width) or (height, width, 1 to 4 channels), "
            f"not {array.shape}"
        )
    if not array.size:
        raise QuantizeError(f"the image is empty: its shape is {array.shape}")
    notes = []
    if array.ndim == 2 and array.shape[1] in (3, 4):
        remedy = "pass array[None] for a list of pixels, or array[..., None] for a grey image"
        if len(array) > _TINY_SIDE:
            raise QuantizeError(
                f"an array of shape {array.shape} can be read in two ways: {remedy}"
            )
        notes.append(f"an array of shape {array.shape} was read as a grey image: {remedy}")
    samples = np.atleast_3d(np.asarray(array))
    height, width, channels = samples.shape
    layout = Layout(width, height, "L" if channels < 3 else "RGB")
    return StoredImage([layout], lambda: iter([Frame(samples)]), notes=notes)
