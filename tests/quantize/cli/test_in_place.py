"""In place, nothing but colours is lost."""

import io
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import decoded, distinct, photo, save, sprite
from in_process import contents, records, run
from PIL import Image
from stored_images import chunks_of, png_bytes, rgb_png

import quantize
from quantize.files.annotations.contents import Block
from quantize.files.annotations.splicing import add_blocks, gif_application
from quantize.files.decode.code_points import profile_for

P3 = profile_for(12, 13)[0]
GRAB = (b"grAb", struct.pack(">ii", 48, 60))
GEO_KEYS = (34735, "H", 4, (1, 1, 0, 0))


def spared(name, *flags):
    """Return why a file is skipped, having checked that no byte changed."""
    before = contents()
    (record,) = records(name, "--in-place", "-k", 8, *flags)
    assert (record["status"], contents()) == ("skipped", before)
    return record["error"]


def replaced(name, *flags):
    (record,) = records(name, "--in-place", "-k", 8, *flags)
    assert record["status"] == "ok", record["error"]
    return Path(name).read_bytes()


def write(name, data):
    Path(name).write_bytes(data)
    return name


@pytest.mark.parametrize(
    ("name", "dtype", "channels", "words"),
    [
        ("a.tif", "f4", 0, "32-bit floats"),
        ("a.tif", "f2", slice(3), "16-bit floats"),
        ("a.tif", "u4", slice(3), "32-bit integers"),
        ("a.tif", "i2", 0, "16-bit signed integers"),
        ("a.tif", "u2", 0, "16-bit grey"),
        ("a.png", "u2", 0, "16-bit grey"),
    ],
)
def test_measurements_are_spared_and_a_new_file_gets_a_note(name, dtype, channels, words):
    values = photo()[..., channels].astype(dtype)
    if name == "a.tif":
        tifffile.imwrite(name, values, photometric="rgb" if channels else "minisblack")
    else:
        save(values, name)
    assert words in spared(name)
    assert words in run(".", "--in-place").stdout
    done = run(name, "-o", "b.png")
    assert words in done.stderr
    assert "lossless" not in done.stdout


def test_deep_grey_is_spared_in_three_channels_too_and_deep_colour_is_not():
    deep = photo().astype("u2") * 251
    tifffile.imwrite("a.tif", deep[..., [0, 0, 0]])
    assert "grey of over 8 bits" in spared("a.tif")
    tifffile.imwrite("a.tif", deep)
    assert distinct(decoded(io.BytesIO(replaced("a.tif")))[0]) == 8


def test_lossless_is_said_only_of_what_is():
    few = photo() & 0xC0
    save(few, "exact/a.png")
    tifffile.imwrite("deep.tif", few.astype("u2") * 256 + photo()[::-1] % 16)
    save(few, "wide.png", icc_profile=P3)
    assert "lossless" in run("exact/a.png", "--dry-run").stdout
    assert "mean PSNR lossless" in run("exact", "--dry-run").stdout
    assert "and 1 lossless" in run(".", "-r", "--dry-run").stdout
    for arguments in ("deep.tif", "wide.png", "exact --resize 50% --filter nearest"):
        assert "PSNR infinite" in run(*arguments.split(), "--dry-run").stdout
    assert "lossless" not in run("compare", "deep.tif", "-k", 256, "-m", "ffkm").stdout
    assert "lossless" not in quantize.quantize("deep.tif")._repr_html_()
    assert "16-bit grey" in quantize.quantize(Image.fromarray(few[..., 0].astype("u2"))).notes[0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"extratags": [GEO_KEYS]}, "georeferencing"),
        ({"extratags": [(65000, "s", 0, "ours")]}, "tag 65000"),
        ({"extratags": [(34377, "B", 12, b"8BIM\x07\xd0" + bytes(6))]}, "paths"),
        ({"imagej": True}, "microscope"),
        ({"ome": True}, "microscope"),
        ({"description": "Aperio Image Library|MPP = 0.25", "metadata": None}, "microscope"),
        ({"metadata": {"spacing": 2.5}}, "microscope"),
        ({"extratags": [(286, "2I", 1, (3, 2))]}, "position"),
        ({"photometric": "separated"}, "inks"),
    ],
)
def test_a_tiff_with_more_than_a_picture_is_spared(settings, words):
    tifffile.imwrite("a.tif", sprite() if words == "inks" else photo(), **settings)
    assert words in spared("a.tif")


def test_pages_of_different_resolutions_are_spared():
    with tifffile.TiffWriter("a.tif") as file:
        for dpi in (300, 100):
            file.write(photo(), resolution=(dpi, dpi))
    assert "different resolutions" in spared("a.tif")


def test_a_search_changes_nothing_through_a_link():
    for name in ("masters/a.png", "masters/deep/b.png", "site/own/c.png", "site/vendor/d.png"):
        save(photo(), name)
    links = {"art": "../masters", "a.png": "../masters/a.png", "d.png": "vendor/d.png"}
    for name, target in {**links, "also": "own", "c.png": "own/c.png"}.items():
        Path("site", name).symlink_to(target)
    before = contents()
    for source in ("site", "site/*", "site/*/*.png", "site/**/*.png"):
        found = records(source, "-r", "--in-place", "--exclude", "vendor", "--dry-run")
        assert [each["input"] for each in found if each["status"] == "ok"] == ["site/own/c.png"]
    summary = run("site", "-r", "--in-place", "--exclude", "vendor").stdout
    assert all(f"site/{name}: a link leads" in summary for name in links)
    changed = [name for name, data in contents().items() if data != before[name]]
    assert changed == ["site/c.png", "site/own/c.png"]
    assert replaced("site/a.png") == Path("masters/a.png").read_bytes()


def test_a_read_only_file_is_spared_even_by_root():
    save(photo(), "a.png").chmod(0o444)
    assert "read-only" in spared("a.png", "-f")


@pytest.mark.parametrize("flags", [[], ["--keep-metadata"], ["--max-size", "5kB"]])
def test_what_programs_need_stays_as_it_is_on_its_side_of_the_pixels(flags):
    early = [
        (b"tEXt", b"application/vnd.excalidraw+json\0" + b"\x9c{}" * 500),
        (b"zTXt", b"mxGraphModel\0\0" + zlib.compress(b"<mxfile/>", 0)),
        (b"pHYs", struct.pack(">IIB", 1, 2, 0)),
        (b"tEXt", b'Comment\0{"seed": 1}'),
        (b"zTXt", b"Description\0\0" + zlib.compress(b"# BEGIN DMI")),
        GRAB,
    ]
    late = [(b"npTc", bytes(range(84))), (b"iTXt", b"workflow\0\0\0\0\0{}")]
    described = [(b"tEXt", b"Author\0Ann"), (b"tEXt", b"exif:GPSLatitude\0" + b"51")]
    *given, end = chunks_of(rgb_png(photo(), *early, *described))
    found = chunks_of(data := replaced(write("a.png", png_bytes(*given, *late, end)), *flags))
    names = [name for name, _ in found]
    assert found[1 : names.index(b"PLTE")] == early + described * ("--keep-metadata" in flags)
    assert found[names.index(b"IDAT") + 1 : names.index(b"quAN")] == late
    assert len(data) <= 5000


def test_gif_and_webp_keep_their_unknown_blocks():
    for name, block in (
        ("GIF", gif_application(b"OURGAME_1.0", b"hit", b"box")),
        ("WebP", Block(b"game", b"hit box")),
    ):
        path = write(
            f"a.{name}", add_blocks(quantize.quantize(photo()).to_bytes(name), name, [block])
        )
        assert block.data in replaced(path)
        assert distinct(decoded(path)[0]) == 8


@pytest.mark.parametrize(
    ("chunk", "flags", "words"),
    [
        (GRAB, ["--resize", "50%"], "grAb chunk would not fit"),
        (GRAB, ["--crop", "48x32+4+4", "--resize", "96x64!"], "grAb chunk would not fit"),
        ((b"mkTS", b"layers"), [], "mkTS chunk depends on its pixels"),
        ((b"pCAL", b"metres\0"), ["--keep-metadata"], "pCAL chunk depends"),
        ((b"caBX", b"signed"), [], "content credentials"),
    ],
)
def test_what_cannot_stay_valid_spares_the_file(chunk, flags, words):
    assert words in spared(write("a.png", rgb_png(photo(), chunk)), *flags)


def test_the_same_goes_for_damage_appended_data_and_a_world_file():
    whole = rgb_png(photo(), (b"tEXt", b"mxfile\0drawing"))
    assert "checksum" in spared(write("a.png", whole.replace(b"drawing", b"Drawing")))
    assert "data follows" in spared(write("a.png", whole + b"PK\3\4"))
    Path("a.pgw").touch()
    assert "georeferencing in a.pgw" in spared(write("a.png", whole), "--resize", "50%")
    Path("a.pgw").unlink()
    assert b"drawing" in replaced("a.png", "--resize", "50%")
    assert GRAB[1] in replaced(write("a.png", rgb_png(photo(), GRAB)), "--resize", 512)


@pytest.mark.parametrize("extension", ["png", "webp", "tif"])
def test_a_wide_gamut_is_kept(extension):
    pixels = np.tile(np.uint8([[[255, 0, 0], [240, 0, 0]]]), (64, 48, 1))  # one red in sRGB
    pixels[:32] = photo()[:32] // 4
    data = replaced(save(pixels, f"a.{extension}", icc_profile=P3, lossless=True), "-k", 64)
    assert Image.open(io.BytesIO(data)).info["icc_profile"] == P3
    assert np.array_equal(decoded(io.BytesIO(data))[0][32:, :, :3], pixels[32:])


def test_a_profile_that_cannot_be_kept_spares_the_file():
    with tifffile.TiffWriter("a.tif") as file:
        file.write(photo())
        file.write(photo(), iccprofile=P3)
    assert "profile cannot be kept" in spared("a.tif")


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ("-k 32", "ok"),
        ("-k 8 --dither ordered", None),
        ("-k 8 --dither floyd-steinberg", None),
        ("--quality 60", None),
        ("-k 2", "skipped"),
        ("--resize 50%", "skipped"),
        ("--crop 90x60+0+0", "skipped"),
        ("--background white", "skipped"),
        ("--palette navy,white", "skipped"),
    ],
)
def test_a_nine_patchs_border_stays_exact_or_the_file_is_skipped(flags, status):
    pixels = np.pad(
        np.dstack([photo(), np.full((64, 96), 255, np.uint8)]), [(1, 1), (1, 1), (0, 0)]
    )
    pixels[0, 40:42] = pixels[20, 0] = (0, 0, 0, 255)
    pixels[-1, 1:3] = (255, 0, 0, 255)
    save(pixels, "a.9.png")
    for where in (["-o", "out/", "--suffix=", "--copy-skipped"], ["--in-place"]):
        (record,) = records("a.9.png", *where, *flags.split())
        assert status in (None, record["status"])
        (found,) = decoded(record["output"] or "a.9.png")
        found[1:-1, 1:-1] = pixels[1:-1, 1:-1]
        assert np.array_equal(found, pixels)


@pytest.mark.parametrize("name", ["PNG", "GIF", "WebP"])
def test_the_mark_is_found_behind_another_programs_block(name):
    once = replaced(write(f"a.{name}", quantize.quantize(photo()).to_bytes(name)))
    block = gif_application(b"OTHERS__1.0", bytes(400)) if name == "GIF" else None
    write(f"a.{name}", add_blocks(once, name, [block or Block(b"otHr", bytes(400), is_late=True)]))
    assert "these options before" in spared(f"a.{name}")
