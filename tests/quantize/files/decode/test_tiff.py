import itertools
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import photo, rgba, save, sprite
from PIL import Image, ImageOps
from stored_images import first

from quantize import QuantizeError
from quantize.files.decode.any_image import read_picture

PIXELS = sprite(20)[:18]
STORAGES = [
    {},
    {"byteorder": ">", "compression": "zlib"},
    {"byteorder": ">", "compression": "lzw", "predictor": True, "planarconfig": "separate"},
    {"planarconfig": "separate", "tile": (16, 16), "bigtiff": True},
    {"compression": "packbits", "rowsperstrip": 5},
]


def write(levels, dtype=np.uint8, **settings):
    is_float = np.dtype(dtype).kind == "f"
    values = levels / 255 if is_float else np.rint(levels / 255 * np.iinfo(dtype).max)
    if values.shape[2] == 1:
        values, settings = values[..., 0], settings | {"planarconfig": None}
    elif settings.get("planarconfig"):
        values = np.moveaxis(values, 2, 0)
    tifffile.imwrite("a.tif", values.astype(dtype), metadata=None, **settings)
    return "a.tif"


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "i2", "i4", "f2", "f4", "f8"])
def test_every_type_of_sample_in_every_layout(dtype):
    colors, alpha, grey = PIXELS[..., :3], PIXELS[..., 3:], PIXELS[..., :1]
    kinds = [
        ("rgb", colors, colors),
        ("minisblack", grey, grey.repeat(3, axis=2)),
        ("miniswhite", ~grey, grey.repeat(3, axis=2)),
        ("separated", np.dstack([~colors, 0 * grey]), colors),
    ]
    for storage, (kind, stored, shown), has_alpha in itertools.product(STORAGES, kinds, (0, 1)):
        if has_alpha:
            stored, shown = np.dstack([stored, alpha]), np.dstack([shown, alpha])
        extras = ["unassalpha"] * has_alpha
        path = write(stored, dtype, photometric=kind, extrasamples=extras, **storage)
        assert np.array_equal(first(path), rgba(shown)), (storage, kind, has_alpha)


def test_multiplied_alpha_is_undone_and_other_channels_are_noted():
    multiplied = np.dstack([PIXELS[..., :3] * (PIXELS[..., 3:] / 255), PIXELS[..., 3]])
    path = write(multiplied, np.uint16, photometric="rgb", extrasamples=["assocalpha"])
    assert np.abs(first(path) - rgba(PIXELS).astype(int)).max() <= 1
    picture = read_picture(write(PIXELS, photometric="rgb", extrasamples=["unspecified"]))
    assert np.array_equal(picture.frames[0], PIXELS[..., :3])
    assert "left out" in picture.notes[0]


@pytest.mark.parametrize(
    ("mode", "compression"),
    [
        *(("1", name) for name in ("raw", "tiff_ccitt", "group3", "group4")),
        *((mode, "jpeg") for mode in ("L", "RGB", "YCbCr", "CMYK")),
        *((mode, "tiff_lzw") for mode in ("P", "PA", "LA", "LAB", "YCbCr", "CMYK")),
    ],
)
@pytest.mark.parametrize("orientation", [1, 2, 3, 8])
def test_what_pillow_writes_reads_as_it_reads_it(mode, compression, orientation):
    image = Image.fromarray(photo()).convert(mode)
    image.save("a.tif", compression=compression, tiffinfo={274: orientation})
    with Image.open("a.tif") as written:
        expected = np.asarray(written.convert("RGB" if mode == "LAB" else "RGBA"))
    assert np.abs(first("a.tif") - rgba(expected).astype(int)).max() <= 1


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_turned_tiff_swaps_its_dpi_and_reads_alike_from_pillow(orientation):
    turned = Image.fromarray(photo()[..., 0])
    turned.getexif()[274] = orientation
    path = save(photo()[..., 0], "a.tif", dpi=(100, 200), tiffinfo={274: orientation})
    with path.open("rb") as file:
        loaded = Image.open(file)
        loaded.load()
    for source in (path, Image.open(path), loaded):
        picture = read_picture(source)
        assert np.array_equal(picture.frames[0][..., 0], ImageOps.exif_transpose(turned))
        assert picture.metadata.dpi == ((200, 100) if orientation > 4 else (100, 200))


@pytest.mark.parametrize("channels", [3, 4])
def test_planes_that_are_each_a_jpeg(channels):
    # Flat blocks of 8x8 survive JPEG.
    pixels = (PIXELS[4:6, 6:9, :channels] | 64).repeat(8, axis=0).repeat(8, axis=1)
    extras = ["unassalpha"] * (channels - 3)
    settings = {
        "planarconfig": "separate",
        "compression": "jpeg",
        "compressionargs": {"level": 100},
    }
    path = write(pixels, photometric="rgb", extrasamples=extras, **settings)
    assert np.abs(first(path) - rgba(pixels).astype(int)).max() <= 2


def test_lab_of_16_bits_shows_as_lab_of_8():
    lab = np.array([[[123, 0, 0], [107, 8, -44], [108, 47, 38]]])  # in CIE's units, L up to 255
    for depth in (8, 16):
        tifffile.imwrite("a.tif", (lab << depth - 8).astype(f"u{depth // 8}"), photometric="cielab")
        expected = [[114, 114, 114], [70, 97, 172], [174, 59, 40]]  # by CIE's formula
        assert np.abs(first("a.tif")[0, :, :3] - expected).max() <= 1


def test_signed_samples_get_a_note():
    tifffile.imwrite("a.tif", np.array([[-5, 0, 32767]], np.int16))
    picture = read_picture("a.tif")
    assert picture.frames[0][0, :, 0].tolist() == [0, 0, 255]
    assert "below 0" in picture.notes[0]


def test_a_valid_file_that_cannot_be_shown_is_not_called_damaged():
    tifffile.imwrite("complex.tif", np.ones((4, 4), np.complex64))
    tifffile.imwrite("sensor.tif", np.ones((4, 4), np.uint16), photometric="cfa")
    for name, what in (("complex.tif", "complex"), ("sensor.tif", "CFA")):
        with pytest.raises(QuantizeError, match=f"not supported: a TIFF with .*{what}"):
            read_picture(name)


def test_no_cut_loses_a_page_in_silence():
    with tifffile.TiffWriter("a.tif") as file:
        for page in range(3):
            file.write(photo(size=(9, 9)) // (page + 1), metadata=None)
    whole = Path("a.tif").read_bytes()
    assert len(read_picture(whole).frames) == 3
    for length in range(8, len(whole), 7):
        with pytest.raises(QuantizeError, match="damaged or truncated"):
            read_picture(whole[:length])


def test_a_tile_cannot_evade_the_limit_on_pixels():
    path = write(PIXELS[..., :3], tile=(1024, 1024), compression="zlib")
    assert read_picture(path, max_pixels=999).frames[0].shape == (18, 20, 3)
    with tifffile.TiffFile(path, mode="r+") as file:
        for name in ("TileWidth", "TileLength"):
            file.pages.first.tags[name].overwrite(32768)
    with pytest.raises(QuantizeError, match="tiles that are far larger"):
        read_picture(path, max_pixels=999)
