"""Colour that is not sRGB, against the published matrices and curves."""

import struct

import numpy as np
import pytest
import tifffile
from helpers import photo, save
from PIL import Image
from stored_images import first, rgb_png

import quantize
from quantize.files.decode.any_image import open_frames, read_picture

P3_TO_SRGB = np.array([[1.2249, -0.2247, 0], [-0.0420, 1.0419, 0], [-0.0197, -0.0786, 1.0979]])
BT2020_TO_SRGB = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]
)
P3_CHUNK = (b"cHRM", struct.pack(">8I", 31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000))
SRGB_CHUNK = (b"cHRM", struct.pack(">8I", 31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000))
FLAT = np.full((16, 16, 3), (200, 110, 60), np.uint8)


def to_light(levels):
    values = levels / 255
    return np.where(values < 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)


def to_levels(light):
    light = np.clip(light, 0, 1)
    return 255 * np.where(light < 0.0031308, light * 12.92, 1.055 * light ** (1 / 2.4) - 0.055)


def assert_shows(pixels, light, within=1.5):
    assert np.abs(pixels[..., :3] - to_levels(light)).max() <= within


@pytest.mark.parametrize(
    ("numbers", "light"),
    [
        ((12, 13), to_light(photo()) @ P3_TO_SRGB.T),
        ((9, 13), to_light(photo()) @ BT2020_TO_SRGB.T),
        ((1, 8), photo() / 255),
        ((1, 1), to_light(photo())),
    ],
)
def test_cicp_is_converted_and_outranks_other_chunks(numbers, light):
    picture = read_picture(rgb_png(photo(), (b"cICP", bytes([*numbers, 0, 1])), P3_CHUNK))
    assert_shows(picture.frames[0], light)
    assert (picture.metadata.chromaticity, picture.notes) == (None, ())


def test_cicp_can_be_kept_as_a_profile():
    file = rgb_png(FLAT, (b"cICP", bytes([12, 13, 0, 1])))
    kept = quantize.quantize(file, keep_profile=True)
    assert kept.palette.colors.tolist() == [[200, 110, 60]]
    assert np.array_equal(first(kept.to_bytes("webp")), first(file))


@pytest.mark.parametrize(("numbers", "note"), [((9, 16), "HDR"), ((9, 18), "HDR"), ((99, 1), "99")])
def test_hdr_and_unknown_spaces_get_a_note(numbers, note):
    assert note in read_picture(rgb_png(FLAT, (b"cICP", bytes([*numbers, 0, 1])))).notes[0]


@pytest.mark.parametrize("more", [[], [Image.new("RGB", (16, 16))]])
def test_nclx_in_an_avif(more):
    file = save(FLAT, "a.avif", quality=100, save_all=True, append_images=more).read_bytes()
    assert b"nclx\0\1\0\x0d" in file
    assert_shows(first(file), to_light(FLAT), 2)
    file = file.replace(b"nclx\0\1", b"nclx\0\x0c")
    assert_shows(first(file), to_light(FLAT) @ P3_TO_SRGB.T, 3)


def test_nclx_in_a_heic():
    heif = pytest.importorskip("pillow_heif")
    numbers = {"color_primaries": 12, "transfer_characteristics": 13, "save_nclx_profile": True}
    heif.from_pillow(Image.fromarray(FLAT)).save("a.heic", quality=100, **numbers)
    assert_shows(first("a.heic"), to_light(FLAT) @ P3_TO_SRGB.T, 3)


def test_chromaticity_is_converted_for_formats_that_lack_it_unless_it_is_srgbs():
    gamma = (b"gAMA", (100_000).to_bytes(4))
    for chunk, light in ((P3_CHUNK, photo() / 255 @ P3_TO_SRGB.T), (SRGB_CHUNK, to_light(photo()))):
        with open_frames(rgb_png(photo(), chunk, gamma), keep_chromaticity=False) as frames:
            assert_shows(next(iter(frames)).pixels, light, 2)


@pytest.mark.parametrize("extension", ["gif", "webp", "bmp", "tiff"])
def test_a_result_with_chromaticity_looks_the_same_in_every_format(extension):
    result = quantize.quantize(rgb_png(FLAT, P3_CHUNK))
    assert P3_CHUNK[1] in result.to_bytes()
    assert_shows(first(result.to_bytes(extension)), to_light(FLAT) @ P3_TO_SRGB.T)


def profile(kind, tags):
    table, body = len(tags).to_bytes(4), b""
    for name, data in tags.items():
        table += struct.pack(">4sII", name, 132 + 12 * len(tags) + len(body), len(data))
        body += data + bytes(-len(data) % 4)
    size = 128 + len(table) + len(body)
    return struct.pack(">I4xI12s12x4s88x", size, 0x02100000, kind, b"acsp") + table + body


def test_a_grey_profile_is_converted():
    linear = profile(b"mntrGRAYXYZ ", {b"kTRC": b"curv" + bytes(8)})
    levels = np.arange(256, dtype=np.uint8).reshape(16, 16, 1)
    shown = first(save(np.dstack([levels, levels | 1]), "a.png", icc_profile=linear))
    assert_shows(shown[2:], levels[2:] / 255)
    assert np.array_equal(shown[..., 3:], levels | 1)


def test_a_cmyk_profile_is_converted():
    """In this one every ink is black, and takes a quarter of the lightness."""
    corners = b"".join(bytes([round(255 - 63.75 * n.bit_count()), 128, 128]) for n in range(16))
    ramp, matrix = bytes(range(256)), (np.eye(3) * 65536).astype(">i4").tobytes()
    table = b"mft1" + bytes([0, 0, 0, 0, 4, 3, 2, 0]) + matrix + ramp * 4 + corners + ramp * 3
    press = profile(b"prtrCMYKLab ", {b"A2B0": table})
    inks = np.full((8, 8, 4), (255, 0, 255, 0), np.uint8)
    Image.frombytes("CMYK", (8, 8), inks).save("a.jpg", icc_profile=press, quality=100)
    tifffile.imwrite("a.tif", inks, photometric="separated", iccprofile=press)
    for path in ("a.jpg", "a.tif"):
        assert_shows(first(path, keep_profile=True), (66 / 116) ** 3, 2)
