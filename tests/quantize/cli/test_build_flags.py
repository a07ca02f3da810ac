"""--exclude, --dry-run, --check, --copy-skipped, --skip-indexed and the summary."""

from pathlib import Path

import pytest
from helpers import listing, photo, save
from in_process import contents, records, run
from PIL import Image

import quantize

TREE = ["a-normal.png", "a.png", "img/b.png", "img/vendor/c.png", "vendor/d.png"]


@pytest.mark.parametrize(
    ("patterns", "left_out"),
    [
        (["vendor"], "cd"),
        (["vendor/"], "cd"),
        (["/vendor"], "d"),
        (["img/vendor"], "c"),
        (["top/site/vendor"], "d"),
        (["./top/site/vendor/"], "d"),
        (["{here}/top/site/vendor"], "d"),
        (["*-normal.png", "img/**/c.png"], "nc"),
        (["*.png", "!/a.png", "!top/site/img/b.png"], "ncd"),
        (["top", "a.png/", "#", ""], ""),
    ],
)
@pytest.mark.parametrize("source", ["top/site", "top/site/**/*.png"])
def test_patterns_exclude_as_in_gitignore(source, patterns, left_out):
    for name in TREE:
        save(photo(size=(4, 4)), f"top/site/{name}")
    flags = [f"--exclude={pattern.format(here=Path.cwd())}" for pattern in patterns]
    found = [each["input"] for each in records(source, "-r", "--dry-run", *flags)]
    kept = (name for name, letter in zip(TREE, "nabcd", strict=True) if letter not in left_out)
    assert found == [f"top/site/{name}" for name in kept]


def test_what_a_shell_or_a_hook_names_is_excluded_too():
    for name in TREE:
        save(photo(size=(4, 4)), name)
    found = records("a.png", "img/vendor/c.png", "vendor", "--exclude", "vendor")
    assert [each["input"] for each in found] == ["a.png"]
    assert "Nothing to do" in run("vendor/d.png", "--in-place", "--exclude", "vendor").stderr
    assert len(records("palette", ".", "-r", "--exclude", "vendor", "--exclude", "a*")) == 1
    assert "leaves no image" in run("palette", ".", "--exclude", "*", status=1).stderr


@pytest.fixture
def site():
    save(photo(), "site/a.png")
    save(photo(), "site/a.jpg", quality=5, optimize=True)
    save(photo()[:1, :1], "site/sub/tiny.png")
    Image.fromarray(photo()).quantize(99).save("site/sub/indexed.png")


@pytest.mark.parametrize(
    "flags",
    [
        "--in-place",
        "-o dist/ --skip-if-larger --copy-skipped",
        "--shared-palette --save-palette all.png",
    ],
)
def test_a_dry_run_gives_the_same_records_and_writes_nothing(site, flags):
    arguments, before = ["site", "-r", "-k", 8, *flags.split()], sorted(Path().rglob("*"))
    files, foreseen = contents(), records(*arguments, "--dry-run")
    assert (contents(), sorted(Path().rglob("*"))) == (files, before)
    assert foreseen == records(*arguments)
    assert contents() != files


@pytest.mark.parametrize(
    ("flags", "changing"),
    [
        ("--in-place", ["site/a.png", "site/sub/indexed.png"]),
        (
            "-o dist/ -f --suffix= --skip-if-larger --copy-skipped",
            ["dist/a.jpg", "dist/a.png", "dist/sub/indexed.png", "dist/sub/tiny.png"],
        ),
    ],
)
def test_a_check_fails_until_nothing_would_change(site, flags, changing):
    arguments, before = ["site", "-r", "-k", 8, "-q", *flags.split()], contents()
    lines = run(*arguments, "--check", status=1).stderr.splitlines()
    assert lines == [f"error: {name} would change" for name in changing]
    assert contents() == before
    run(*arguments)
    assert not run(*arguments, "--check").stderr


def test_skipped_images_are_copied_under_their_own_extension(site):
    run("site/a.png", "-k", 4)
    arguments = ["site", "-r", "-o", "dist/", "--suffix=", "--skip-if-larger", "--skip-indexed"]
    assert "output folder: 4 of those" in run(*arguments, "-k", 8, "--copy-skipped").stdout
    given, written = contents("site"), contents("dist")
    assert written.keys() == given.keys()
    assert [name for name in given if given[name] != written[name]] == ["a.png"]

    Path("dist/a.jpg").write_text("edited")
    assert "-f replaces them" in run(*arguments, "--copy-skipped").stdout
    assert Path("dist/a.jpg").read_text() == "edited"


def test_files_with_a_palette_are_skipped_in_every_format():
    for extension in ("png", "gif", "webp", "bmp", "tif"):
        quantize.quantize(photo(), 40).save(f"few.{extension}")
    Image.fromarray(photo()).convert("1").save("few-bilevel.png")
    for extension in ("png", "webp", "bmp", "tif"):
        save(photo(), f"many.{extension}", lossless=True)
    for record in records(".", "--in-place", "--skip-indexed", "-k", 2):
        assert ("has a palette" in (record["error"] or "")) == record["input"].startswith("few")


def test_the_summary_names_the_largest_savings_within_a_screen():
    for number in range(30):
        save(photo(size=(20 + 4 * number, 20)), f"{number}.bmp")
    lines = run(".", "--in-place", "-k", 2).stdout.splitlines()
    assert len(lines) < 24
    assert [line.split()[-1] for line in lines[3:6]] == ["29.bmp", "28.bmp", "27.bmp"]
    assert "and 20 more" in lines[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.png --copy-skipped", "give one"),
        ("a.png --copy-skipped --in-place", "give one"),
        ("a.png --copy-skipped -o b.png", "give one"),
        (". --animate --skip-indexed", "leave out --skip-indexed"),
    ],
)
def test_what_cannot_go_together_is_refused(arguments, message):
    save(photo(), "a.png")
    assert message in run(*arguments.split(), status=2).stderr
    assert listing() == ["a.png"]
