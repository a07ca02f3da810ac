import io
import os
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import decoded, photo, save, sprite
from PIL import ExifTags, Image, PngImagePlugin

import quantize
from quantize.files.annotations.contents import Annotations
from quantize.files.annotations.embed import annotate
from quantize.files.annotations.marks import read_marks, room_for_marks, with_marks
from quantize.files.decode.any_image import open_frames, read_picture

Tag = ExifTags.Base
XMP = b'<x:xmpmeta><rdf:Description tiff:Orientation="%d" dc:rights="Ann"/></x:xmpmeta>'
FORMATS = ["PNG", "GIF", "WebP", "TIFF", "BMP"]


def annotations(source):
    with open_frames(source, keep_metadata=True) as frames:
        return frames.annotations


def plain(format_name):
    return quantize.quantize(photo(size=(33, 21)), 5).to_bytes(format_name)


def camera_exif(orientation=6):
    exif = Image.Exif()
    exif[Tag.Orientation], exif[Tag.Copyright] = orientation, "© Ann".encode()
    exif[Tag.ExifOffset] = {Tag.DateTimeOriginal: "2020:01:02 03:04:05"}
    exif[Tag.GPSInfo] = {ExifTags.GPS.GPSLatitudeRef: "N"}
    return exif


def assert_is_the_cameras(exif):
    assert exif.get(Tag.Orientation, 1) == 1
    assert exif[Tag.Copyright].encode("latin-1") == "© Ann".encode()
    assert exif.get_ifd(Tag.ExifOffset)[Tag.DateTimeOriginal] == "2020:01:02 03:04:05"
    assert exif.get_ifd(Tag.GPSInfo)[ExifTags.GPS.GPSLatitudeRef] == "N"


@pytest.mark.parametrize("format_name", ["PNG", "WebP", "TIFF"])
@pytest.mark.parametrize("extension", ["jpg", "webp"])
def test_exif_and_xmp_carry_over_upright(extension, format_name):
    path = save(photo(), f"a.{extension}", exif=camera_exif().tobytes(), xmp=XMP % 6)
    written, notes = annotate(plain(format_name), format_name, annotations(path))
    image = Image.open(io.BytesIO(written))
    assert_is_the_cameras(image.getexif())
    assert (image.info["xmp"], notes) == (XMP % 1, [])
    assert np.array_equal(decoded(io.BytesIO(written)), decoded(io.BytesIO(plain(format_name))))
    again = annotations(written)
    assert_is_the_cameras(Image.open(io.BytesIO(annotate(plain("PNG"), "PNG", again)[0])).getexif())
    assert again.xmp == XMP % 1


def test_an_avif_has_them_too():
    found = annotations(save(photo(), "a.avif", exif=camera_exif(), xmp=XMP % 6))
    assert (b"2020:01:02" in found.exif, found.xmp) == (True, XMP % 1)


def test_a_pngs_text_and_the_chunks_that_are_safe_to_copy_carry_over():
    texts = {"Copyright": "© Ann", "Title": "東京", "gamma": "text " * 300}
    info = PngImagePlugin.PngInfo()
    for keyword, text in texts.items():
        info.add_text(keyword, text, zip=True)
    info.add_itxt("Author", "Anne", lang="fr")
    info.add(b"saFe", b"copy me")
    info.add(b"unSA", b"depends on the pixels")
    path = save(photo(), "a.png", pnginfo=info)
    os.utime(path, ns=(0, 10**18))
    written, notes = annotate(plain("PNG"), "PNG", found := annotations(path))
    image = Image.open(io.BytesIO(written))
    assert (image.text, image.text["Author"].lang) == (texts | {"Author": "Anne"}, "fr")
    assert (image.private_chunks, notes) == ([(b"saFe", b"copy me")], [])
    assert found.modified_ns == 10**18


@pytest.mark.parametrize(
    ("format_name", "lacks"),
    [
        ("GIF", "EXIF data, IPTC data, saFe chunk"),
        ("WebP", "text 'Title', IPTC data, saFe chunk"),
        ("TIFF", "text 'Title', saFe chunk"),
        ("BMP", "text 'Title', EXIF data, XMP data, IPTC data, saFe chunk"),
    ],
)
def test_what_a_format_cannot_hold_is_named(format_name, lacks):
    exif, chunks = camera_exif(1).tobytes()[6:], ((b"saFe", b""),)
    given = Annotations((("Title", "Hi"),), exif, XMP % 1, b"\x1c\x02\x74\0\3Ann", chunks)
    written, notes = annotate(plain(format_name), format_name, given)
    assert notes == [f"{format_name} has no place for its {lacks}"]
    assert np.array_equal(read_picture(written).frames, read_picture(plain(format_name)).frames)


def test_copyright_finds_a_place_in_each_format():
    given = Annotations((("Copyright", "Ann"),), xmp=XMP % 1)
    for format_name in ("WebP", "TIFF"):
        written = annotate(plain(format_name), format_name, given)[0]
        assert Image.open(io.BytesIO(written)).getexif()[Tag.Copyright] == "Ann"
    gif = annotations(annotate(plain("GIF"), "GIF", given)[0])
    assert (gif.texts, gif.xmp) == ((("Comment", "Copyright: Ann"),), XMP % 1)


def test_a_tiff_keeps_its_pages_and_a_webp_its_alpha():
    given = Annotations(xmp=XMP % 1)
    pages = save(photo(), "a.tif", save_all=True, append_images=[Image.new("RGB", (3, 3))])
    written = annotate(quantize.quantize(pages).to_bytes("tif"), "TIFF", given)[0]
    assert len(tifffile.TiffFile(io.BytesIO(written)).pages) == 2
    webp = quantize.quantize(sprite()).to_bytes("webp")
    written = annotate(webp, "WebP", given)[0]
    assert np.array_equal(decoded(io.BytesIO(written)), decoded(io.BytesIO(webp)))


def test_a_text_that_unpacks_beyond_the_limit_matters_only_when_it_is_kept():
    data = b"zTXtComment\0\0" + zlib.compress(bytes(65_000_000), 1)
    chunk = struct.pack(">I", len(data) - 4) + data + zlib.crc32(data).to_bytes(4)
    Path("a.png").write_bytes(plain("PNG")[:33] + chunk + plain("PNG")[33:])
    assert read_picture("a.png").frames[0].shape == (21, 33, 3)
    with pytest.raises(quantize.QuantizeError, match="limit of 64 MB"):
        annotations("a.png")


@pytest.mark.parametrize("format_name", FORMATS)
def test_marks_are_found_again_and_change_no_pixel(format_name):
    marks, before = [bytes([n]) * 4 for n in range(20)], io.BytesIO(plain(format_name))
    after = io.BytesIO(with_marks(before.getvalue(), format_name, marks))
    assert (read_marks(before), read_marks(after)) == ([], marks[-16:])
    assert len(after.getvalue()) - len(before.getvalue()) <= room_for_marks(20)
    assert np.array_equal(decoded(after), decoded(before))
    assert not read_picture(after.getvalue()).notes
