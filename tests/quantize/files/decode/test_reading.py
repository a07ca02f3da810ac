import functools
import io
import os
import struct
import sys
import threading
import time
import zlib
from pathlib import Path

import cv2
import numpy as np
import pytest
from helpers import data, decoded, photo, rgba, save, shown, sprite
from PIL import AvifImagePlugin, Image, ImageCms, ImageOps, TiffImagePlugin
from stored_images import first, header, png_bytes

import quantize
from quantize.files.decode import opening
from quantize.files.decode.any_image import decode_picture, open_frames, read_picture


@pytest.mark.parametrize("suite", ["pngsuite", "bmpsuite"])
def test_the_suites_read_as_opencv_reads_them(suite):
    for path in sorted(data(suite).glob("*.[pb][nm][gp]")):
        # OpenCV ignores the unusual masks of this one, which shows the same picture.
        twin = str(path).replace("rgb32bf", "rgb32")
        theirs = cv2.imread(twin, cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH)[..., ::-1]
        theirs, ours = theirs / (257 if theirs.dtype == np.uint16 else 1), first(path)
        if path.name.startswith("exif"):
            assert ours.shape[:2] == theirs.shape[:2]
        # OpenCV widens five bits by shifting, and so never reaches white.
        slack = 7 if path.name.startswith("rgb16") else 1
        assert np.abs(ours[..., :3] - theirs)[ours[..., 3] > 0].max() <= slack, path.name


def test_the_suites_colour_keys_hide_the_same_background():
    counts = {
        name: (first(data("pngsuite", f"{name}.png"))[..., 3] == 0).sum()
        for name in ("tbbn0g04", "tbwn0g16", "tbbn2c16", "tbrn2c08", "tbbn3p08")
    }
    assert counts == {
        "tbbn0g04": 464,
        "tbwn0g16": 453,
        "tbbn2c16": 453,
        "tbrn2c08": 453,
        "tbbn3p08": 454,
    }


@pytest.mark.parametrize(
    ("depth", "kind", "row", "key"),
    [
        (2, 0, b"\x60", b"\0\1"),
        (4, 0, b"\x12", b"\0\1"),
        (16, 0, b"\x80\0\x80\1", b"\x80\0"),
        (16, 2, b"\x80\0" * 3 + b"\x80\1" * 3, b"\x80\0" * 3),
    ],
)
def test_a_colour_key_is_matched_at_the_files_own_depth(depth, kind, row, key):
    file = png_bytes(
        header(2, 1, depth, kind),
        (b"tRNS", key),
        (b"IDAT", zlib.compress(b"\0" + row)),
        (b"IEND", b""),
    )
    assert first(file)[0, :, 3].tolist() == [0, 255]


@pytest.mark.parametrize(
    ("dtype", "white"), [(np.uint16, 65535), (np.float32, 1), (np.float32, 255), (np.int32, 65535)]
)
def test_deep_grey_is_scaled_not_clipped(dtype, white):
    levels = np.arange(256).reshape(16, 16)
    assert np.array_equal(
        first(save((levels / 255 * white).astype(dtype), "grey.tif"))[..., 0], levels
    )


def test_colour_tiffs_of_floats_keep_every_page():
    pages = [
        (pixels[..., ::-1] / 255).astype(np.float32) for pixels in (photo(), photo("chelsea.png"))
    ]
    cv2.imwritemulti("float.tif", pages, [cv2.IMWRITE_TIFF_COMPRESSION, 1])
    assert np.array_equal(read_picture("float.tif").frames, [photo(), photo("chelsea.png")])


@pytest.mark.parametrize("extension", ["png", "jpg", "tif", "webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_applied_and_exif_is_left_behind(extension, orientation):
    exif = Image.Exif()
    exif[274], exif[315] = orientation, "a secret"
    path = save(photo(), f"turned.{extension}", exif=exif)
    upright = ImageOps.exif_transpose(Image.open(io.BytesIO(path.read_bytes())))
    assert np.array_equal(first(path), rgba(upright))
    assert b"a secret" not in quantize.quantize(path, 2).to_bytes()


@functools.cache  # it holds the time of day
def swapped_profile():
    """sRGB with its red and blue primaries exchanged."""
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return profile.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")


def test_a_profile_is_converted_or_kept():
    path = save(sprite(), "swapped.png", icc_profile=swapped_profile())
    assert np.abs(first(path) - rgba(sprite())[..., [2, 1, 0, 3]].astype(int)).max() <= 1
    assert "icc_profile" not in Image.open(io.BytesIO(quantize.quantize(path).to_bytes())).info
    kept = quantize.quantize(path, keep_profile=True)
    assert np.array_equal(shown(kept), shown(quantize.quantize(sprite())))
    for extension in ("png", "webp", "tif"):
        assert (
            Image.open(io.BytesIO(kept.to_bytes(extension))).info["icc_profile"]
            == swapped_profile()
        )
    with pytest.raises(quantize.QuantizeError, match="cannot keep"):
        kept.to_bytes("gif")


def test_an_srgb_or_a_damaged_profile_changes_no_pixel():
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    assert np.array_equal(first(save(photo(), "a.png", icc_profile=srgb)), rgba(photo()))
    damaged = read_picture(save(photo(), "b.png", icc_profile=srgb[:99]))
    assert np.array_equal(damaged.frames[0], photo())
    assert "profile" in damaged.notes[0]


def test_dpi_gamma_and_chromaticity_carry_over():
    chunks = [
        (b"gAMA", (70000).to_bytes(4)),
        (b"cHRM", bytes(range(32))),
        (b"pHYs", struct.pack(">IIB", 11811, 5906, 1)),
    ]
    file = png_bytes(header(1, 1), *chunks, (b"IDAT", zlib.compress(b"\0\7")), (b"IEND", b""))
    written = quantize.quantize(file).to_bytes()
    assert all(name + body in written for name, body in chunks)


def test_the_content_decides_the_format():
    assert np.array_equal(first(save(photo(), "really-png.jpg", format="PNG")), rgba(photo()))


@pytest.mark.parametrize("extension", ["png", "jpg", "gif", "bmp", "tif", "webp", "avif"])
def test_a_truncated_file_is_refused_by_name(extension):
    whole = save(photo(), f"cut.{extension}").read_bytes()
    for length in (20, len(whole) // 2):
        Path(f"cut.{extension}").write_bytes(whole[:length])
        with pytest.raises(
            quantize.QuantizeError, match=rf"cut\.{extension}: .*damaged or truncated"
        ):
            read_picture(f"cut.{extension}")


def test_too_many_pixels_are_refused_from_the_header():
    with pytest.raises(quantize.QuantizeError, match=r"900,000,000 pixels .* --max-pixels"):
        read_picture(png_bytes(header(30_000, 30_000), (b"IDAT", b"")))
    save(photo(), "two.gif", save_all=True, append_images=[Image.fromarray(photo("chelsea.png"))])
    with pytest.raises(quantize.QuantizeError, match="12,288 pixels"):
        read_picture("two.gif", max_pixels=10_000)


@pytest.mark.parametrize("extension", ["png", "jpg", "gif", "bmp", "tif", "webp", "avif"])
def test_pillows_own_limit_neither_applies_nor_changes(extension, monkeypatch):
    class Watched(io.BytesIO):
        def read(self, *size):
            assert Image.MAX_IMAGE_PIXELS == 10
            return super().read(*size)

    file = Watched(save(photo(), f"photo.{extension}").read_bytes())
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    assert decode_picture(file, "photo", False, 10_000).frames[0].shape == (64, 96, 3)


def test_the_hosts_decoders_are_left_as_they_were(monkeypatch):
    heif = pytest.importorskip("pillow_heif")
    heif.from_pillow(Image.fromarray(photo())).save("photo.heic")
    monkeypatch.setattr(heif.options, "DECODE_THREADS", 77)
    monkeypatch.setattr(AvifImagePlugin, "DEFAULT_MAX_THREADS", 77)
    for path in ("photo.heic", save(photo(), "photo.avif")):
        assert np.abs(first(path)[..., :3] - photo().astype(int)).mean() < 9
    assert (heif.options.DECODE_THREADS, AvifImagePlugin.DEFAULT_MAX_THREADS) == (77, 77)
    assert "HEIF" not in Image.OPEN


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_while_a_heic_is_opened_gets_the_hosts_setting(monkeypatch):
    heif = pytest.importorskip("pillow_heif")
    heif.from_pillow(Image.fromarray(photo())).save("photo.heic")
    is_opening, open_heif = threading.Event(), heif.open_heif

    def open_slowly(data):
        is_opening.set()
        time.sleep(0.1)
        return open_heif(data)

    monkeypatch.setattr(heif.options, "DECODE_THREADS", 77)
    monkeypatch.setattr(heif, "open_heif", open_slowly)
    (reader := threading.Thread(target=first, args=["photo.heic"])).start()
    assert is_opening.wait(60)
    if (pid := os.fork()) == 0:
        os._exit(heif.options.DECODE_THREADS)
    reader.join()
    assert os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) == 77


@pytest.mark.parametrize("extension", ["gif", "png", "webp", "avif", "tif"])
def test_frames_come_one_at_a_time_and_again_from_the_start(extension, monkeypatch):
    images = [Image.new("RGB", (16, 8), color) for color in ("red", "lime", "blue")]
    images[0].save(f"a.{extension}", save_all=True, append_images=images[1:], duration=[20, 30, 40])
    monkeypatch.setattr(opening, "MAX_PIXELS", 128)  # which is for one frame
    with open_frames(f"a.{extension}") as frames:
        assert frames.sizes == [(16, 8)] * 3
        next(iter(frames))
        for one, other in zip(frames, frames, strict=True):
            assert np.array_equal(one.pixels, other.pixels)
        assert [frame.pixels[0, 0].argmax() for frame in list(frames)] == [0, 1, 2]
        assert [each.duration for each in frames] == (
            [0] * 3 if extension == "tif" else [20, 30, 40]
        )
    monkeypatch.setattr(opening, "MAX_FRAMES", 2)
    with pytest.raises(quantize.QuantizeError, match=r"3 frames .* --max-pixels 384"):
        open_frames(f"a.{extension}").__enter__()


def test_an_orientation_that_is_only_in_xmp_is_not_applied():
    for extension in ("jpg", "webp"):
        path = save(photo(), f"a.{extension}", xmp=b'<rdf:Description tiff:Orientation="6"/>')
        assert first(path).shape == first(Image.open(path)).shape == (64, 96, 4)


def test_a_pillow_image_that_was_changed_is_read_as_it_stands():
    path = save(photo(), "a.png", icc_profile=swapped_profile())
    stripped, painted = Image.open(path), Image.open(save(photo(), "b.png"))
    del stripped.info["icc_profile"]
    painted.paste("black", (0, 0, 96, 64))
    assert np.array_equal(first(stripped), rgba(photo()))
    assert not first(painted)[..., :3].any()


@pytest.mark.parametrize(
    ("start", "what"), [(b"\xff\xc1\0\x11\x0c", "12 bits"), (b"\xff\xc5\0\x11\x08", "hierarch")]
)
def test_a_rare_kind_of_jpeg_is_not_called_damaged(start, what):
    file = save(photo(), "a.jpg").read_bytes().replace(b"\xff\xc0\0\x11\x08", start)
    with pytest.raises(quantize.QuantizeError, match=f"not supported: .*{what}"):
        read_picture(file)


def test_apng_frames_are_blended_as_a_browser_blends_them():
    below, above = (
        Image.new("RGBA", (2, 2), (255, 0, 0, 255)),
        Image.new("RGBA", (2, 2), (0, 0, 255, 128)),
    )
    below.save("over.png", save_all=True, append_images=[above], blend=1)
    assert rgba(read_picture("over.png").frames[1])[0, 0].tolist() == [127, 0, 128, 255]


def test_real_files_of_every_format():
    for path in sorted(data("formats").iterdir()):
        picture = read_picture(path)
        assert np.ptp(picture.frames[-1]) > 0, path.name
        if path.name.startswith(("cmyk", "alpha", "photo_fox")) or path.suffix == ".gif":
            assert np.array_equal(list(map(rgba, picture.frames)), decoded(path)), path.name
    upright = first(data("orientation", "Landscape_1.jpg")).astype(int)
    assert all(
        np.abs(first(path) - upright).mean() < 5 for path in data("orientation").glob("*.jpg")
    )


def test_a_highlight_in_floats_is_clipped():
    levels = np.linspace(0, 1, 256, dtype=np.float32).reshape(16, 16)
    levels[-1, -1] = 40
    assert first(save(levels, "bright.tif"))[..., 0].ravel().tolist() == list(range(256))


def test_each_page_has_its_own_profile():
    with TiffImagePlugin.AppendingTiffWriter("pages.tif", new=True) as file:
        for profile in (swapped_profile(), None):
            Image.new("RGB", (1, 1), "red").save(file, "TIFF", icc_profile=profile)
            file.newFrame()
    assert [page.argmax() for page in read_picture("pages.tif").frames] == [2, 0]


def test_no_dpi_is_made_up():
    exif = Image.Exif()
    exif[315] = "someone"
    assert read_picture(save(photo(), "a.jpg", exif=exif)).metadata.dpi is None
    assert read_picture(save(photo(), "b.jpg", exif=exif, dpi=(90, 90))).metadata.dpi == (90, 90)


def test_a_decoder_that_is_not_installed_does_not_make_a_file_damaged(monkeypatch):
    path = save(photo(), "a.tif")
    monkeypatch.delitem(sys.modules, "quantize.files.decode.tiff", raising=False)
    monkeypatch.setitem(sys.modules, "tifffile", None)
    with pytest.raises(quantize.QuantizeError, match=r"not supported: TIFF in this .*tifffile"):
        first(path)
