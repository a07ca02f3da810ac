"""Images that Pillow has opened: JPEG files, and whatever a caller passes."""

import contextlib
import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageMode

from quantize.files.decode.exif import exif_orientation, valid_orientation
from quantize.files.decode.heif import heif_profile
from quantize.files.decode.opening import HEAD_BYTES, sniff
from quantize.files.decode.samples import strips, to_bytes, white_level, with_key
from quantize.files.decode.stored import (
    Frame,
    Layout,
    Model,
    Samples,
    StoredImage,
    measurement_notes,
    plausible_dpi,
)
from quantize.files.picture import Animation, Metadata

_ANIMATED_FORMATS = ("GIF", "PNG", "WEBP", "AVIF")
_OWN_READERS = (*_ANIMATED_FORMATS, "BMP", "TIFF")
_WHITE_IS_ZERO = 0  # a value of TIFF's PhotometricInterpretation
_THUMBNAIL = 1  # a bit of TIFF's NewSubfileType
_Tag = ExifTags.Base


def read_image(image: Image.Image) -> StoredImage:
    """Describe an image, which is left at the frame where it stands."""
    count, animation = getattr(image, "n_frames", 1), None
    if count > 1 and image.format in _ANIMATED_FORMATS:
        animation = Animation((), _plays(image), bool(image.info.get("default_image")))
        layouts = dict.fromkeys(range(count), layout_of(image))
    elif count > 1 and image.format == "TIFF":
        with _staying(image):
            layouts = {n: layout_of(image) for n in range(count) if _seek_page(image, n)}
    else:  # a JPEG's or a HEIC's other images are previews and depth maps
        layouts = {image.tell(): layout_of(image)}

    def decode() -> Iterator[Frame]:
        with _staying(image):
            for number in layouts:
                if number != image.tell():
                    image.seek(number)
                samples = to_samples(image)
                yield Frame(samples, _number(image.info.get("duration")) or 0)

    notes: list[str] = []
    if isinstance(image.info.get("nclx_profile"), dict):
        profile, notes = heif_profile(image.info)
        layouts = {
            n: replace(each, metadata=Metadata(profile=profile)) for n, each in layouts.items()
        }
    if image.mode.startswith(("I", "F")):
        values = np.dtype(ImageMode.getmode(image.mode).typestr)
        notes += measurement_notes(values.kind, 8 * values.itemsize, is_grey=True)
    if image.format == "HEIF" and count > 1:
        notes.append(f"only the primary one of its {count} images was read")
    return StoredImage(list(layouts.values()), decode, animation, notes=notes)


def untouched_file(image: Image.Image) -> bytes | None:
    """Return the file that an image still stands for, so that it reads as its path does."""
    file = getattr(image, "fp", None) or getattr(image, "_fp", None)
    if image.format not in _OWN_READERS or not isinstance(file, io.IOBase) or file.closed:
        return None
    position = file.tell()
    file.seek(0)
    data: bytes = file.read()
    file.seek(position)
    if sniff(data[:HEAD_BYTES]) != image.format:
        return None
    if getattr(image, "is_animated", False):  # to seek its frames is to read the file anyway
        return data
    is_loaded = getattr(image, "_im", None) is not None
    return None if is_loaded or image.info != type(image)(io.BytesIO(data)).info else data  # type: ignore[call-arg]


@contextlib.contextmanager
def _staying(image: Image.Image) -> Iterator[None]:
    shown = image.tell()
    try:
        yield
    finally:
        if image.tell() != shown:
            image.seek(shown)


def _seek_page(image: Image.Image, number: int) -> bool:
    """Go to a TIFF's image, and tell whether it is a page rather than a thumbnail."""
    image.seek(number)
    return not number or not _tags(image).get(_Tag.NewSubfileType, 0) & _THUMBNAIL


def _tags(image: Image.Image) -> Any:
    return getattr(image, "tag_v2", {})


def _number(value: object) -> float | None:
    """A PNG's text lies among Pillow's fields, and is not to be taken for one."""
    return float(value) if isinstance(value, int | float) else None


def _plays(image: Image.Image) -> int:
    loop = _number(image.info.get("loop"))
    if image.format == "GIF":  # it counts the repeats after the first play
        return 1 if loop is None else int(loop and loop + 1)
    return int(loop or 0)


def _model(image: Image.Image) -> Model:
    if image.mode in ("1", "L", "LA", "La") or image.mode.startswith(("I", "F")):
        return "L"
    return "CMYK" if image.mode == "CMYK" else "RGB"


def layout_of(image: Image.Image) -> Layout:
    info, tags, dpi = image.info, _tags(image), _dpi(image)
    # A TIFF's `info` still holds the profile of an earlier page. Lab is converted without one.
    profile = tags.get(_Tag.InterColorProfile) if tags else info.get("icc_profile")
    if not isinstance(profile, bytes) or image.mode == "LAB":
        profile = None
    # Pillow turns a TIFF itself, and leaves its resolution as it was.
    turned = tags and (
        image.width != tags.get(_Tag.ImageWidth)
        or Layout(0, 0, orientation=valid_orientation(tags.get(_Tag.Orientation))).is_sideways
    )
    chromaticity, intent = info.get("chromaticity"), info.get("srgb")
    metadata = Metadata(
        dpi=dpi[::-1] if dpi and turned else dpi,
        profile=profile or None,
        gamma=_number(info.get("gamma")),
        chromaticity=chromaticity if isinstance(chromaticity, tuple) else None,
        srgb_intent=intent if isinstance(intent, int) else None,
    )
    orientation = 1 if tags else exif_orientation(info.get("exif"))
    return Layout(*image.size, _model(image), orientation, metadata, image.mode == "LAB")


def _dpi(image: Image.Image) -> tuple[float, float] | None:
    with contextlib.suppress(KeyError, TypeError, ValueError, ZeroDivisionError):
        if image.format in ("JPEG", "MPO") and not image.info.get("jfif_unit"):
            image.getexif()[_Tag.XResolution]  # without it, Pillow makes up 72
        return plausible_dpi(*map(float, image.info["dpi"]))
    return None


def to_samples(image: Image.Image) -> Samples:
    """Return the current frame in eight bits, with a colour key turned into alpha."""
    image.load()
    key = image.info.get("transparency")
    key = None if isinstance(key, str) else key
    if image.mode.startswith(("I", "F")):
        values, tags = np.asarray(image)[..., None], _tags(image)
        is_twelve_bit = tags.get(_Tag.BitsPerSample) == (12,)
        grey = to_bytes(values, 4095 if is_twelve_bit else white_level(values))
        if tags.get(_Tag.PhotometricInterpretation) == _WHITE_IS_ZERO:
            grey = ~grey
        return grey if key is None else with_key(grey, values, key)
    has_alpha = key is not None or image.mode.endswith(("A", "a"))
    has_alpha |= image.palette is not None and image.palette.mode == "RGBA"
    mode = _model(image) + "A" * has_alpha
    if image.mode != mode:
        image = image.convert(mode)
    samples = np.empty((image.height, image.width, len(mode)), np.uint8)
    for rows in strips(image.height, image.width):
        # Pillow hands pixels over through two copies, and `crop` obeys its own limit on pixels.
        strip = Image.new(mode, (image.width, rows.stop - rows.start), None)
        strip.paste(image, (0, -rows.start))
        samples[rows] = np.atleast_3d(np.asarray(strip))
    return samples
