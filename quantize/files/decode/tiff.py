"""TIFF. tifffile returns the numbers in any layout, and this module says what they show."""

import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL import Image
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, SAMPLEFORMAT, TIFF, TiffFile, TiffPage

from ffkm_core.runtime.threads import thread_count
from quantize.color.arrays import OPAQUE, Colors, with_alpha
from quantize.files.decode.exif import valid_orientation
from quantize.files.decode.opening import file_size, is_oversized, not_supported, read_at
from quantize.files.decode.samples import look_up, to_bytes, unmultiply, white_level
from quantize.files.decode.stored import (
    Frame,
    Layout,
    Model,
    Samples,
    StoredImage,
    measurement_notes,
    plausible_dpi,
)
from quantize.files.picture import Metadata

# What each kind of page becomes, and how many of its samples are not extra ones.
_MODELS: dict[int, tuple[Model, int]] = {
    PHOTOMETRIC.MINISWHITE: ("L", 1),
    PHOTOMETRIC.MINISBLACK: ("L", 1),
    PHOTOMETRIC.RGB: ("RGB", 3),
    PHOTOMETRIC.PALETTE: ("RGB", 1),
    PHOTOMETRIC.SEPARATED: ("CMYK", 4),
    PHOTOMETRIC.YCBCR: ("RGB", 3),
    PHOTOMETRIC.CIELAB: ("RGB", 3),
}
_DEPTHS: dict[int, list[int]] = {PHOTOMETRIC.CIELAB: [8, 16], PHOTOMETRIC.YCBCR: [8]}
_FAX = (COMPRESSION.CCITTRLE, COMPRESSION.CCITT_T4, COMPRESSION.CCITT_T6)
_ONLY_IN_LIBTIFF = (*_FAX, COMPRESSION.OJPEG, COMPRESSION.THUNDERSCAN)
_UNITS_IN_AN_INCH = {2: 1, 3: 2.54}
_PROCESS_INKS = 1
# GeoTIFF's pixel scale, tie points, transformation and keys, and a satellite's camera model.
_GEOREFERENCING = (33550, 33922, 34264, 34735, 50844)


def read(file: BinaryIO) -> StoredImage:
    size = file_size(file)
    tiff = TiffFile(file, name="image")
    shown: dict[int, Layout] = {}
    notes: set[str] = set()
    for number, page in enumerate(tiff.pages):
        page = page.aspage()
        if not (page.is_reduced or page.is_mask):
            shown[number] = _layout(page, size)
            notes.update(_left_out(page))
    _check_last_link(file, tiff)
    shown = shown or {0: _layout(tiff.pages.first, size)}

    def decode() -> Iterator[Frame]:
        for number in shown:
            yield Frame(_samples(file, tiff.pages[number].aspage(), number))

    first = tiff.pages[min(shown)].aspage()
    return StoredImage(
        list(shown.values()),
        decode,
        color_table=_color_table(first),
        notes=sorted(notes),
        has_few_colors=first.bitspersample * first.samplesperpixel < 8,
    )


def _check_last_link(file: BinaryIO, tiff: TiffFile) -> None:
    """tifffile passes over pages that lie beyond the end of the file."""
    if not len(tiff.pages) or (link := tiff.pages.next_page_offset) is None:
        raise ValueError("its header cannot be read")
    data = read_at(file, link, tiff.tiff.offsetsize)
    if struct.unpack(tiff.tiff.offsetformat, data)[0] > file_size(file) - tiff.tiff.tagsize:
        raise ValueError(f"it ends after page {len(tiff.pages)}")


def _layout(page: TiffPage, size: int) -> Layout:
    if not page.dataoffsets or not page.imagewidth:
        raise ValueError("its header cannot be read")
    if what := _unsupported(page):
        raise not_supported(f"a TIFF with {what}")
    if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > size:
        raise ValueError("its pixels end early")
    profile = page.tags.valueof("InterColorProfile")
    has_profile = isinstance(profile, bytes) and page.photometric != PHOTOMETRIC.CIELAB
    units = _UNITS_IN_AN_INCH.get(page.resolutionunit, 0)
    dpi = plausible_dpi(*(value * units for value in page.resolution))
    return Layout(
        page.imagewidth,
        page.imagelength,
        "RGB" if _needs_libtiff(page) else _MODELS[page.photometric][0],
        _orientation(page),
        Metadata(dpi=dpi, profile=profile if has_profile else None),
        page.bitspersample > 8 or page.photometric == PHOTOMETRIC.CIELAB,
    )


def _left_out(page: TiffPage) -> Iterator[str]:
    if page.samplesperpixel > _MODELS[page.photometric][1] + (_alpha(page) is not None):
        yield "its channels beyond colour and alpha were left out"
    if page.dtype is not None and page.photometric != PHOTOMETRIC.CIELAB:
        is_grey = _MODELS[page.photometric][1] == 1
        signed = ", and any below 0 were read as 0" * (page.sampleformat == SAMPLEFORMAT.INT)
        for note in measurement_notes(page.dtype.kind, page.bitspersample, is_grey=is_grey):
            yield note + signed
    if any(code in page.tags for code in _GEOREFERENCING):
        yield "its georeferencing is not carried over"


def _orientation(page: TiffPage) -> int:
    return valid_orientation(page.tags.valueof("Orientation"))


def _unsupported(page: TiffPage) -> str | None:
    if page.photometric not in _MODELS:
        return f"the colour model {getattr(page.photometric, 'name', page.photometric)}"
    if page.compression not in _ONLY_IN_LIBTIFF and page.compression not in TIFF.DECOMPRESSORS:
        return f"the compression {getattr(page.compression, 'name', page.compression)}"
    inks = page.tags.valueof("InkSet", _PROCESS_INKS)
    if page.samplesperpixel < _MODELS[page.photometric][1] or inks != _PROCESS_INKS:
        return "channels other than grey, RGB, CMYK or Lab"
    if is_oversized(page.tilewidth * page.tilelength, page.imagewidth * page.imagelength):
        return "tiles that are far larger than the image"
    if page.imagedepth > 1:
        return "a volume in place of a picture"
    if page.dtype is None or page.dtype.kind == "c" or isinstance(page.bitspersample, tuple):
        return "samples that are complex, or of unequal or unusual sizes"
    if page.bitspersample not in _DEPTHS.get(page.photometric, [page.bitspersample]):
        return f"{page.bitspersample}-bit Lab or YCbCr"
    return None


def _needs_libtiff(page: TiffPage) -> bool:
    """tifffile leaves YCbCr to its JPEG decoder, which takes all channels at once."""
    if page.compression == COMPRESSION.JPEG:
        return page.shaped[0] > 1
    return page.photometric == PHOTOMETRIC.YCBCR or page.compression in _ONLY_IN_LIBTIFF


def _alpha(page: TiffPage) -> tuple[int, bool] | None:
    """Return the place of alpha among the samples, and whether colours are multiplied by it."""
    first = _MODELS[page.photometric][1]
    unnamed = [EXTRASAMPLE.UNASSALPHA] if page.samplesperpixel == first + 1 else []
    for place, kind in enumerate(page.extrasamples or unnamed, first):
        if kind != EXTRASAMPLE.UNSPECIFIED and place < page.samplesperpixel:
            return place, kind == EXTRASAMPLE.ASSOCALPHA
    return None


def _color_table(page: TiffPage) -> Colors | None:
    if page.photometric != PHOTOMETRIC.PALETTE:
        return None
    if page.colormap is None:
        raise ValueError("its palette is missing")
    # Some programs write 8-bit values where the standard has 16.
    table = page.colormap.T
    return with_alpha((table >> 8 if table.max() > OPAQUE else table).astype(np.uint8))


def _samples(file: BinaryIO, page: TiffPage, number: int) -> Samples:
    if _needs_libtiff(page):
        if (samples := _through_libtiff(file, page, number)) is not None:
            return samples
        if page.photometric != PHOTOMETRIC.RGB:
            raise not_supported("a TIFF of this layout")
    try:
        planes = page.asarray(squeeze=False, maxworkers=thread_count())[:, 0]
    except NotImplementedError as error:
        raise not_supported(f"a TIFF of this layout ({error})") from None
    values: NDArray[Any] = planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, -1)
    colors = values[..., : _MODELS[page.photometric][1]]
    place, is_multiplied = _alpha(page) or (None, False)
    is_counted = values.dtype.kind in "ub" and page.bitspersample < 32
    white = (1 << page.bitspersample) - 1 if is_counted else white_level(colors)
    if (table := _color_table(page)) is not None:
        shown = look_up(colors[..., 0], table)
    elif page.photometric == PHOTOMETRIC.CIELAB:
        high_bytes = (colors >> page.bitspersample - 8).astype(np.uint8)  # a and b keep their signs
        lab = Image.frombytes("LAB", colors.shape[1::-1], high_bytes.tobytes())
        shown = np.asarray(lab.convert("RGB"))
    elif place and is_multiplied:
        shown = unmultiply(np.dstack([colors, values[..., place]]), white)[..., :-1]
    else:
        shown = to_bytes(colors, white)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        shown = ~shown
    if place is None:
        return shown
    alpha = values[..., place]
    opaque = white if is_counted else max(white, white_level(alpha))
    return np.dstack([shown, to_bytes(alpha, opaque)])


def _through_libtiff(file: BinaryIO, page: TiffPage, number: int) -> Samples | None:
    """Return None unless it gives RGBA. Newer imagecodecs leave JPEG planes as they are stored."""
    file.seek(0)
    samples: Samples = imagecodecs.tiff_decode(file.read(), index=number, asrgb=True)
    if samples.shape != (page.imagelength, page.imagewidth, 4):
        return None
    if _alpha(page):
        samples = unmultiply(samples, OPAQUE)
    # It mirrors by the orientation but never turns, so that is undone.
    mirrored = ((), (1,), (0, 1), (0,))[(_orientation(page) - 1) % 4]
    return np.flip(samples, mirrored)
