import csv
import io
import json
import os
import pty
import resource
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import (
    COMMAND,
    IMAGES,
    decoded,
    distinct,
    listing,
    photo,
    records,
    run,
    save,
    sprite,
    true_sse,
)
from PIL import Image

import quantize

FIELDS = (
    "input output status error width height method k colors sse mse psnr "
    "bytes_in bytes_out seconds palette score"
)


@pytest.fixture(autouse=True)
def image(in_empty_folder):
    return save(photo(), "photo.png")


def test_the_record_agrees_with_the_decoded_file(image):
    (record,) = records("photo.png", "-k", 8, "--report", "r.json", "--save-palette", "p.gpl")
    (pixels,) = decoded("photo-q8.png")
    assert list(record) == FIELDS.split()
    assert json.loads(Path("r.json").read_text()) == [record]
    assert (record["output"], record["status"], record["width"], record["colors"]) == (
        "photo-q8.png",
        "ok",
        96,
        8,
    )
    assert (record["bytes_in"], record["bytes_out"]) == (
        image.stat().st_size,
        Path("photo-q8.png").stat().st_size,
    )
    assert record["sse"] == pytest.approx(true_sse(photo(), pixels))
    for entry in record["palette"]:
        color = list(bytes.fromhex(entry["hex"][1:]))
        assert entry["share"] == pytest.approx((pixels[..., :3] == color).all(axis=2).mean())
    assert quantize.read_palette("p.gpl").hex == [entry["hex"] for entry in record["palette"]]


def test_options_reach_the_pipeline():
    flags = "-k 5 -m TD+OI --seed 3 --effort max --resize 50% --space oklab"
    flags += " --pin red -j 1 --dither ordered"
    assert (
        run("photo.png", *flags.split(), "--dither-strength", 0.5, "-q", "-o", "out.png").stdout
        == ""
    )
    expected = quantize.quantize(
        photo(),
        5,
        method="td+oi",
        seed=3,
        effort="max",
        resize="50%",
        space="oklab",
        pin="red",
        dither="ordered",
        dither_strength=0.5,
    )
    assert Path("out.png").read_bytes() == expected.to_bytes()


def on_a_terminal(*arguments, **environment):
    ours, theirs = pty.openpty()
    environment = (
        os.environ
        | {"TERM": "xterm-256color", "COLORTERM": "truecolor", "NO_COLOR": ""}
        | environment
    )
    process = subprocess.Popen(
        [*COMMAND, *arguments], stdout=theirs, stderr=theirs, env=environment
    )
    os.close(theirs)
    chunks = []
    try:
        while chunk := os.read(ours, 4096):
            chunks.append(chunk)
    except OSError:
        pass  # Linux ends a terminal with an error
    process.wait()
    os.close(ours)
    return b"".join(chunks).decode()


def test_swatches_need_a_terminal_that_wants_colour():
    red, green, blue = quantize.quantize(photo(), 2).palette.colors[0]
    assert f"38;2;{red};{green};{blue}m██" in on_a_terminal("photo.png", "-k2", "-f")
    for text in (
        run("photo.png", "-k2", "-f").stdout,
        on_a_terminal("photo.png", "-k2", "-f", NO_COLOR="1"),
    ):
        assert "\x1b" not in text
        assert all(
            word in text for word in (f"#{red:02x}{green:02x}{blue:02x}", "%", "SSE", "PSNR", "kB")
        )
    assert "\x1b" not in on_a_terminal("--help", NO_COLOR="1")
    assert "left" in on_a_terminal(".", "-f")
    assert "is a terminal" in on_a_terminal("photo.png", "-o", "-")


def test_an_output_or_the_input_is_replaced_only_with_force(image):
    Path("photo-q8.png").write_text("precious")
    assert "use -f" in run("photo.png", "-k", 8, status=1).stderr
    assert Path("photo-q8.png").read_text() == "precious"
    run("photo.png", "-o", "photo.png", status=1)
    run("photo.png", "-k", 8, "-o", "photo.png", "-f")
    assert distinct(decoded(image)[0]) == 8


def test_standard_input_and_output(image):
    done = run("-", "-k", 4, "--format", "gif", stdin=image.read_bytes(), text=False)
    assert done.stdout == quantize.quantize(photo(), 4).to_bytes("gif")
    assert "PSNR" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("missing.png", 1, "missing.png: cannot read: no such file"),
        ("empty.png", 1, "empty.png: the file is empty"),
        ("text.png", 1, "text.png: not an image"),
        ("photo.png -o text.png/out.png", 1, "cannot write"),
        ("photo.png --max-pixels 100", 1, "--max-pixels"),
        ("photo.png --save-palette no/p.gpl", 1, "no folder"),
        ("photo.png -k 0", 2, "1 to 256"),
        ("pallete photo.png", 2, "did you mean quantize palette?"),
        ("photo.png -k many", 2, "-k takes one whole number"),
        ("photo.png -m magic", 2, "unknown method"),
        ("photo.png -o out.jpg", 2, "lossy"),
        ("photo.png -o out.png --format gif", 2, "contradicts"),
        ("photo.png -o - --json", 2, "standard output"),
        ("photo.png --report r.xml", 2, ".json or .csv"),
        ("photo.png --save-palette photo.png -f", 2, "already an input"),
        ("photo.png text.png -o out.png", 2, "need a folder"),
        (". --save-palette p.gpl", 2, "--shared-palette"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(arguments, status, message):
    Path("empty.png").touch()
    Path("text.png").write_text("not a picture")
    before, done = listing(), run(*arguments.split(), "-q", status=status)
    assert message in done.stderr
    assert (len(done.stderr.splitlines()), done.stdout, listing()) == (1, "", before)


def test_a_full_disk_leaves_nothing():
    run("photo.png", "-o", "-", text=False)  # the kernels are stored before the limit applies
    done = subprocess.run(
        [*COMMAND, "photo.png"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999)),
    )
    assert (done.returncode, listing()) == (1, ["photo.png"])
    assert "cannot write" in done.stderr


@pytest.mark.parametrize(("extension", "note"), [("gif", "cut at 50%"), ("bmp", "over white")])
def test_a_format_without_alpha_says_what_it_did_and_reports_true_errors(extension, note):
    done = run(save(sprite(), "sprite.png"), "-k", 9, "--format", extension, "--json")
    (pixels,) = decoded(f"sprite-q9.{extension}")
    assert note in done.stderr
    assert distinct(pixels) == 9
    assert json.loads(done.stdout)["sse"] == pytest.approx(true_sse(sprite(), pixels))


def test_animations_and_documents_stay_in_their_format():
    for name in ("a.gif", "b.webp", "c.png", "d.tif"):
        save(
            photo(),
            f"in/{name}",
            save_all=True,
            append_images=[Image.fromarray(photo("chelsea.png"))],
        )
    save(photo(), "in/e.gif")
    run("in", "-k", 4, "-o", "out")
    assert listing("out") == ["a-q4.gif", "b-q4.webp", "c-q4.png", "d-q4.tif", "e-q4.png"]
    assert [len(decoded(f"out/{name}")) for name in listing("out")] == [2, 2, 2, 2, 1]


def test_skip_if_larger():
    (record,) = records(save(photo(), "small.jpg", quality=5), "--skip-if-larger")
    assert (record["status"], record["output"], listing()) == (
        "skipped",
        None,
        ["photo.png", "small.jpg"],
    )


def test_a_csv_report_has_the_same_fields():
    run("photo.png", "-k", 2, "--report", "r.csv")
    (row,) = csv.DictReader(io.StringIO(Path("r.csv").read_text()))
    assert (list(row), len(json.loads(row["palette"]))) == (FIELDS.split(), 2)


@pytest.mark.parametrize(
    "arguments", ["--help", "--version", "palette -h", "compare -h", "cluster -h"]
)
def test_help_does_not_import_numba(arguments):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "quantize" in done.stdout
    assert "quantize.cli.main" in done.stderr
    assert "numba" not in done.stderr


def test_the_first_run_compiles_only_its_own_job_and_says_so_once():
    cache = {"NUMBA_CACHE_DIR": str(Path("cache").absolute()), "XDG_CACHE_HOME": "own"}
    first, later = (IMAGES / name for name in ("coffee.png", "palace.jpg"))
    assert run(first, "-k", "8", "-o", "out/", env=cache).stderr.count("Compiling") == 1
    compiled = listing("cache")
    assert not [name for name in compiled if "diffuse" in name]
    assert "Compiling" not in run(later, "-k", "5", "-o", "out/", env=cache).stderr
    assert listing("cache") == compiled
