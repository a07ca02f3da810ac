"""The flags arrive as the Python API's keywords, and give the marks that users' files hold."""

import pytest
from helpers import photo, save

from quantize.cli import compare, palette, recoloring
from quantize.cli.main import _run
from quantize.errors import OptionError
from quantize.files.annotations import marks
from quantize.options import Keywords, PaletteKeywords, SharedKeywords

RELEASED_MARKS = {
    "": "66ad0896",
    "--effort normal --seed 0 -j2 --max-pixels 1e9 -rfq": "66ad0896",
    "-k8": "315884de",
    "-k 1e1 --seed 3 --effort max": "2d7adbee",
    "--pin red --pin #00f": "2c24ee69",
    "--lossy 30": "99b46fcd",
    "--lossy 0": "e25e83a1",
    "--quality 65-80": "4aff520f",
    "--max-size 10kB": "2b3623ae",
    "--palette black,white --dither ordered --dither-strength 1": "f3a347f7",
    "--resize 50 --filter nearest --background white --channel-bits 565": "7e7018f4",
    "-m LLOYD --space oklab --target-psnr 30 --keep-profile --keep-metadata": "716a6677",
    "--fps 10 --start 1 --duration 2.5": "6d7e3935",
}


@pytest.mark.parametrize(("options", "mark"), RELEASED_MARKS.items())
def test_marks_stay_as_released(options, mark, monkeypatch):
    given = []
    monkeypatch.setattr(recoloring, "_run", lambda task, *_: given.append(task.keywords) or 0)
    assert _run(["a.png", "--in-place", *options.split()]) == 0
    assert given == [{"mark": bytes.fromhex(mark)}]


def test_a_replaced_file_holds_the_released_mark():
    assert _run([str(save(photo(), "a.png")), "--in-place", "-qk8"]) == 0
    with open("a.png", "rb") as file:  # noqa: PTH123
        assert marks.read_marks(file) == [bytes.fromhex(RELEASED_MARKS["-k8"])]


@pytest.mark.parametrize(
    ("command", "module", "check", "known", "left_out"),
    [
        ([], recoloring, "make_options", Keywords, "format"),
        (["palette"], palette, "make_options", PaletteKeywords, "animate pad fps start duration"),
        (["compare"], compare, "make_plan", SharedKeywords, ""),
    ],
)
def test_a_command_passes_on_every_keyword(command, module, check, known, left_out, monkeypatch):
    passed = set()

    def record(*arguments, **keywords):
        passed.update(keywords or arguments[-1])
        raise OptionError("that is enough")

    monkeypatch.setattr(module, check, record)
    assert _run([*command, "a.png"]) == 2
    assert passed == known.__annotations__.keys() - left_out.split()
