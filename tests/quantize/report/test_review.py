"""--report review.html."""

import base64
import io
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import decoded, listing, photo, rgba, save, sprite
from in_process import records, run
from screenshots import colors_in, seen

import quantize
from quantize.batch.previews import make_preview
from quantize.batch.records import Preview, Record
from quantize.files.picture import Animation, Metadata, Picture
from quantize.options import make_options
from quantize.report.review.page import Review

NAME = "<img src=x onerror=alert(1)>$style&amp;.png"


def pictures(name):
    found = re.findall(r"data:image/png;base64,([^\"]+)", Path(name).read_text())
    return [decoded(io.BytesIO(base64.b64decode(each)))[0] for each in found]


def test_the_page_shows_the_worst_first_and_its_controls_work(visit):
    save(photo(size=(300, 200)), f"site/{NAME}")
    save(photo() // 16 + 120, "site/faint.png")
    save(np.pad(photo() // 128 * 200, [(0, 0), (0, 0), (0, 1)]), "site/clear.png")
    save(photo(), "site/<b>.jpg")
    Path("site/<i>.png").touch()
    run("site", "--in-place", "-k", 4, "--dry-run", "--report", "page.html", status=1)
    page = visit("page.html")
    names = [f"site/{name}" for name in (NAME, "faint.png", "clear.png")]
    assert page.locator(".card b").all_inner_texts() == names
    assert page.locator("#totals dd").all_inner_texts()[:3] == ["3", "1", "1"]
    assert page.locator("td").all_inner_texts() == [
        *("site/<i>.png", "the file is empty"),
        *("site/<b>.jpg", "JPEG files are not written"),
    ]

    stage = seen(page.locator("#stage"))[5:-5]
    middle = stage.shape[1] // 2
    assert colors_in(stage[:, middle + 5 : -5]) == 4 < colors_in(stage[:, 5 : middle - 5])
    page.locator("#split").press("Home")
    page.select_option("#zoom", "8")
    assert page.locator("#layers").bounding_box()["width"] == 8 * 300
    assert colors_in(seen(page.locator("#stage"))[5:-20, 10:-20]) <= 4  # no blur between pixels

    page.locator(".card").nth(1).press("ArrowDown")
    assert page.inner_text("#caption").startswith("site/clear.png")
    for ground, greys in (("checked", [204, 255]), ("dark", [17]), ("light", [255])):
        page.select_option("#ground", ground)
        assert np.unique(seen(page.locator("#stage"))[5:-20, 10:-20]).tolist() == greys
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_in_place_the_page_holds_what_was_there_and_what_was_written():
    save(sprite(), "a.png")
    (record,) = records("a.png", "--in-place", "--quality", 70, "--report", "page.html")
    assert np.array_equal(pictures("page.html"), [rgba(sprite()), *decoded("a.png")])
    assert f">{record['score']:.1f}<" in Path("page.html").read_text()
    run("a.png", "--in-place", "--quality", 70, "--report", "page.html")
    assert "through these options before" in Path("page.html").read_text()


def test_a_page_replaces_no_other_and_only_recolouring_has_one():
    save(photo(), "a.png")
    Path("index.html").write_text("<!doctype html>\n<title>Ours</title>")
    assert "use -f" in run("a.png", "--report", "index.html", status=1).stderr
    assert ".json or .csv" in run("palette", "a.png", "--report", "p.html", status=2).stderr
    assert listing() == ["a.png", "index.html"]


def test_of_a_large_animation_the_worst_part_of_the_worst_frame_is_shown():
    frames = np.zeros((3, 128, 192, 3), np.uint8)
    frames[1, 64:, 128:] = photo(size=(64, 64))
    clip = Picture(list(frames), Metadata(Animation((100, 100, 100), 0)))
    result = quantize.quantize(frames, 4, pin="black")
    preview = make_preview(clip, result, make_options(4), 64 * 64 * 5 // 2)
    assert preview.part == "frame 2 of 3, the worst part, from x 128 and y 64"
    assert np.array_equal(decoded(io.BytesIO(preview.before))[0], rgba(frames[1, 64:, 128:]))
    # Most of it is flat, so twice that room holds all of its six times as many pixels.
    whole = make_preview(clip, result, make_options(4), 64 * 64 * 5)
    assert (whole.part, whole.size) == ("frame 2 of 3", (192, 128))


@pytest.mark.parametrize("picture_bytes", [500, 700_000])
def test_with_2000_files_only_the_worst_have_pictures(picture_bytes):
    review, picture = Review(), bytes(picture_bytes)
    for score in np.random.default_rng(0).permutation(2000).tolist():
        preview = Preview(score / 20, picture, picture[: score % 400], (1, 1), "")
        record = Record(f"{score}.png", bytes_in=2, bytes_out=1, preview=preview)
        assert review.add(record).preview is None
    page = review.page(dry_run=True).decode()
    assert len(page) < 25e6
    pictured, listed = (re.findall(rf"<{tag}>(\d+)\.png", page) for tag in ("b", "td"))
    assert 20 <= len(pictured) <= 200
    assert list(map(int, pictured + listed)) == list(range(2000))
