"""ImageMagick reads what we write, without a warning, and sees the same pixels."""

import io
import shutil
import subprocess
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import photo, rgba, save, shown, sprite
from stored_images import chunks_of, png_bytes, rgb_png

import quantize
from quantize.files.annotations.marks import with_marks

if not shutil.which("convert"):
    pytest.skip("ImageMagick is not installed", allow_module_level=True)


def as_imagemagick_reads(data, extension):
    """Return every frame's pixels in one row."""
    Path(name := f"read.{extension}").write_bytes(data)
    command = ["convert", "-regard-warnings", name, "-depth", "8", "rgba:-"]
    done = subprocess.run(command, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    return rgba(np.frombuffer(done.stdout, np.uint8).reshape(-1, 4))


@pytest.mark.parametrize("name", ["PNG", "GIF", "WebP", "BMP", "TIFF"])
@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (photo(size=(33, 21)), {"k": 40, "pin": "white"}),
        (photo(size=(33, 21)), {"k": 2}),
        (photo(size=(33, 21)), {"palette": "white,black"}),
        (sprite(), {"k": 12}),
    ],
)
def test_a_file_with_metadata_and_marks_shows_its_pixels(name, pixels, options):
    source = rgb_png(pixels, (b"tEXt", b"Copyright\0Ann")) if pixels.shape[2] == 3 else pixels
    result = quantize.quantize(source, format=name, keep_metadata=name != "BMP", **options)
    data = with_marks(result.to_bytes(), name, [b"mark"])
    assert np.array_equal(as_imagemagick_reads(data, name), shown(result).reshape(-1, 4))


@pytest.mark.parametrize("palette", ["black,white", "white,black"])
def test_a_tiff_of_black_and_white_is_a_fax(palette):
    with tifffile.TiffWriter("a.tif") as file:
        for size in ((33, 21), (8, 40)):
            file.write(photo(size=size), resolution=(300, 300))
    result = quantize.quantize("a.tif", palette=palette)
    data = result.to_bytes("tif")
    for page in tifffile.TiffFile(io.BytesIO(data)).pages:
        found = page.bitspersample, page.compression, page.photometric, page.resolution
        assert found == (1, tifffile.COMPRESSION.CCITT_T6, 0, (300, 300))
    expected = np.vstack([shown(result, page).reshape(-1, 4) for page in (0, 1)])
    assert np.array_equal(as_imagemagick_reads(data, "tif"), expected)
    assert quantize.quantize(data, palette=palette).to_bytes("tif") == data


def test_a_tiffs_white_is_the_highest_value_on_every_page():
    data = quantize.quantize([photo(), photo()[::-1]], 4, pin="white")
    with pytest.warns(UserWarning, match="became pages"):
        pages = tifffile.TiffFile(io.BytesIO(data.to_bytes("tif"))).pages
    assert [page.colormap.max() for page in pages] == [65535, 65535]


def test_a_jpegs_comment_makes_a_valid_text():
    source = save(photo(), "a.jpg", comment=b"one\0\0two\0")
    data = quantize.quantize(source, 4, keep_metadata=True).to_bytes()
    assert (b"tEXt", b"Comment\0one two") in chunks_of(data)
    assert len(as_imagemagick_reads(data, "png")) == 96 * 64


def test_kept_chunks_are_copied_as_they_are():
    early = [(b"tEXt", b"Comment\0" + b"long " * 400), (b"iTXt", b"Title\0\0\0\0\0plain")]
    late = [(b"zTXt", b"Author\0\0" + zlib.compress(b"Ann", 0)), (b"saFe", b"data")]
    *given, end = chunks_of(rgb_png(photo(), *early))
    result = quantize.quantize(png_bytes(*given, *late, end), 4, keep_metadata=True)
    found = chunks_of(result.to_bytes())
    assert (found[1:3], found[-3:-1]) == (early, late)
