import io
from pathlib import Path

import numpy as np
import pytest
from helpers import photo, sprite
from PIL import Image
from screenshots import colors_in, seen

import quantize
from quantize.report.compare.alignment import groups
from quantize.report.compare.page import comparison_page
from quantize.report.compare.sheet import contact_sheet

NAME = "<img src=x onerror=document.title='hit'>&.png"


def test_like_colours_share_a_column_and_a_missed_one_leaves_a_gap():
    pixels = np.array([[[0, 0, 0], [255, 0, 0], [255, 255, 255]]], np.uint8)
    Path("no-red.hex").write_text("fefefe\n010101\n")
    ((_, rows),) = groups(quantize.compare(pixels, 3, "ffkm", against="no-red.hex"))
    found = [
        [entry if entry is None else each.palette.hex[entry] for entry in slots]
        for each, slots in rows.items()
    ]
    assert found == [["#000000", "#ff0000", "#ffffff"], ["#010101", None, "#fefefe"]]


@pytest.mark.parametrize(
    "pixels", [photo(size=(3000, 20)), photo(size=(20, 3000)), photo(size=(1, 1)), sprite()]
)
def test_the_sheet_has_a_usable_size_whatever_the_image(pixels):
    sheet = Image.open(io.BytesIO(contact_sheet(quantize.compare(pixels, 4))))
    assert 600 < sheet.width < 3000
    assert 1 / 4 < sheet.height / sheet.width < 2


@pytest.fixture
def open_page(visit):
    comparison = quantize.compare(photo(size=(600, 400)), [2, 64], "lloyd,ffkm")
    Path("page.html").write_bytes(comparison_page(comparison, NAME))
    return lambda **settings: (visit("page.html", **settings), comparison)


def test_the_slider_the_zoom_and_the_swatches_work_by_keyboard(open_page):
    page, comparison = open_page()
    assert page.inner_text("h1") == NAME
    assert (page.locator(".card").count(), page.locator(".chart polyline").count()) == (5, 4)
    page.select_option("#right", "1")
    stage = seen(page.locator("#stage"))
    assert colors_in(stage[5:-5, 310:-5]) == 2 < colors_in(stage[5:-5, 5:290])
    page.locator("#split").press("Home")
    assert colors_in(seen(page.locator("#stage"))[5:-5, 10:-5]) == 2
    page.locator("#zoom").press("End")
    assert page.locator("#layers").bounding_box()["width"] == 16 * 600
    assert colors_in(seen(page.locator("#stage"))[5:-20, 10:-20]) <= 2  # no blur between pixels
    page.locator(".swatches button").first.press("ArrowRight")
    page.keyboard.press("Enter")
    page.wait_for_selector("#status:has-text('Copied')")
    assert page.evaluate("navigator.clipboard.readText()") == max(comparison[0].palette.hex)


def test_heat_maps_share_one_scale(open_page):
    page, _ = open_page()
    page.locator("#heat").press("Space")
    coarse, fine = (seen(page.locator(".card img").nth(number)).mean() for number in (1, 4))
    assert coarse > 3 * fine


def test_a_phone_needs_no_sideways_scrolling_in_light_or_dark(open_page):
    brightness = {}
    for scheme in ("light", "dark"):
        page, _ = open_page(viewport={"width": 360, "height": 700}, color_scheme=scheme)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        brightness[scheme] = seen(page.locator("h2").first).mean()
    assert brightness["dark"] < 60 < 200 < brightness["light"]
