import io
import zlib

import numpy as np
import pytest
from helpers import decoded, photo, rgba, save, sprite
from PIL import Image
from stored_images import first, header, png_bytes, rgb_png

from quantize import QuantizeError
from quantize.files.decode.any_image import read_picture
from quantize.files.picture import Metadata

FIELDS = "gamma duration bbox transparency loop srgb dpi icc_profile exif interlace chromaticity"


@pytest.mark.parametrize("keyword", FIELDS.split())
def test_text_is_not_taken_for_a_field(keyword):
    file = rgb_png(photo(), (b"tEXt", keyword.encode() + b"\0" + b"1"))
    for source in (file, Image.open(io.BytesIO(file))):
        picture = read_picture(source)
        assert np.array_equal(picture.frames[0], photo())
        assert (picture.metadata, picture.notes) == (Metadata(), ())


@pytest.mark.parametrize("keyword", ["gamma", "transparency", "srgb", "nclx_profile"])
def test_nor_is_it_in_an_image_that_pillow_has_loaded(keyword):
    file = rgb_png(photo(), (b"tEXt", keyword.encode() + b"\0" + b"1"))
    picture = read_picture(Image.open(io.BytesIO(file)).copy())
    assert np.array_equal(picture.frames[0], photo())
    assert (picture.metadata, picture.notes) == (Metadata(), ())


def test_long_xmp_and_profiles_are_read_up_to_a_stated_limit():
    xmp = (b"iTXt", b"XML:com.adobe.xmp\0\1\0\0\0" + zlib.compress(b" " * 5_000_000))
    profiles = [(b"iCCP", b"a\0\0" + zlib.compress(bytes(n * 10**6), 1)) for n in (3, 65)]
    assert np.array_equal(first(rgb_png(photo(), xmp, profiles[0])), rgba(photo()))
    with pytest.raises(QuantizeError, match="profile is larger than the limit of 64 MB"):
        read_picture(rgb_png(photo(), profiles[1]))


@pytest.mark.parametrize(("depth", "kind", "row_bytes"), [(1, 0, 5), (8, 2, 99), (16, 6, 264)])
def test_random_rows_under_every_filter_read_as_pillow_reads_them(depth, kind, row_bytes):
    rng = np.random.default_rng(0)
    rows = rng.integers(0, 256, (90, 1 + row_bytes), np.uint8)
    rows[:, 0] %= 5
    file = png_bytes(header(33, 90, depth, kind), (b"IDAT", zlib.compress(rows)), (b"IEND", b""))
    assert np.array_equal(first(file), decoded(io.BytesIO(file))[0])


def test_surplus_rows_are_passed_over_and_wrong_ones_refused():
    def file(stream):
        return png_bytes(header(1, 1), (b"IDAT", stream))

    good = zlib.compress(b"\0\7")
    assert first(file(zlib.compress(b"\0\7\0\0")))[0, 0, 0] == 7
    for stream in (zlib.compress(b"\5\7"), zlib.compress(b"\0"), good[:-1] + b"?"):
        with pytest.raises(QuantizeError, match="damaged"):
            read_picture(file(stream))


@pytest.mark.parametrize(("mode", "disposal"), [("L", 0), ("LA", 1), ("RGBA", 1), ("RGBA", 2)])
def test_an_apng_shows_the_frames_that_were_put_in(mode, disposal):
    images = [Image.fromarray(np.roll(sprite(), n, 0)).convert(mode) for n in (0, 3, 9)]
    images[0].save("a.png", save_all=True, append_images=images[1:], disposal=disposal)
    for frame, image in zip(read_picture("a.png").frames, images, strict=True):
        assert np.array_equal(rgba(frame), rgba(image.convert("RGBA")))


def test_an_apng_that_is_cut_between_frames_is_refused():
    more = [Image.fromarray(photo("chelsea.png"))]
    whole = save(photo(), "a.png", save_all=True, append_images=more).read_bytes()
    with pytest.raises(QuantizeError, match="holds 1 of its 2 frames"):
        read_picture(whole[: whole.rindex(b"fcTL") - 4])


def test_apples_variant_is_not_called_damaged():
    with pytest.raises(QuantizeError, match="not supported: Apple"):
        read_picture(png_bytes((b"CgBI", bytes(4)), header(1, 1)))
