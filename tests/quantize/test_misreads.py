"""What people type or pass is read as they mean it, or refused."""

import io
from pathlib import Path

import numpy as np
import pytest
from helpers import photo
from PIL import Image

import quantize
from quantize.palette import to_colors

POINTER = b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("200,100,250", ["c864fa"]),
        ("255, 0, 0", ["ff0000"]),
        ("200 100 250", ["c864fa"]),
        ("#200,#100,#250", ["220000", "110000", "225500"]),
        ("333,666,999", ["333333", "666666", "999999"]),
        ("000,111,222,333", ["000000", "111111", "222222", "333333"]),
        ("000,fff", ["000000", "ffffff"]),
    ],
)
def test_three_levels_are_one_colour(text, expected):
    assert [each[:3].tobytes().hex() for each in to_colors(text, "pin", files=False)] == expected


@pytest.mark.parametrize("option", ["pin", "palette", "background"])
@pytest.mark.parametrize(
    "text",
    [
        *("200,100,250,128", "200,100,256", "200,100,520", "200,100,050"),
        *("200,100,250;100,100,100", "red,200,100,250"),
    ],
)
def test_numbers_that_could_be_levels_or_hex_values_are_refused(option, text):
    with pytest.raises(quantize.QuantizeError, match=rf"{option}: .* write rgb\(200,100,"):
        quantize.quantize(photo(), **{option: text})


@pytest.mark.parametrize("channels", [3, 4])
def test_a_list_of_pixels_is_not_taken_for_a_grey_image(channels):
    pixels = np.tile(np.uint8([200, 100, 250, 255][:channels]), (50, 1))
    with pytest.raises(quantize.QuantizeError, match=r"array\[None\] for a list of pixels"):
        quantize.extract_palette(pixels)
    assert quantize.extract_palette(pixels[None]).hex == ["#c864fa"]
    assert quantize.quantize(pixels[..., None]).indices.shape == (50, channels)
    assert "read as a grey image" in quantize.quantize(pixels[:3]).notes[0]


def test_other_files_are_named_for_what_they_are():
    Image.fromarray(photo()).save(icon := io.BytesIO(), "ICO")
    for data, words in (
        (POINTER, "Git LFS pointer"),
        (icon.getvalue(), "Windows icon"),
        (b"\n<!DOCTYPE html><title>404</title>", "web page"),
        (b'<svg xmlns="http://www.w3.org/2000/svg"/>', "SVG"),
    ):
        Path("a.png").write_bytes(data)
        with pytest.raises(quantize.QuantizeError, match=f"a.png: it is .*{words}"):
            quantize.quantize("a.png")
    Path("a.gpl").write_bytes(POINTER)
    with pytest.raises(quantize.QuantizeError, match="Git LFS pointer"):
        quantize.read_palette("a.gpl")
