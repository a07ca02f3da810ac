from pathlib import Path

import numpy as np
import pytest
from helpers import listing, photo, records, run, save

import quantize


def test_a_pipe_gets_one_hex_value_a_line_and_nothing_is_written():
    assert (
        run("palette", save(photo(), "a.png")).stdout.split()
        == quantize.extract_palette(photo()).hex
    )
    assert listing() == ["a.png"]


def test_files_and_standard_output():
    expected = quantize.extract_palette(photo(), 3).hex
    run("palette", save(photo(), "a.png"), "-k", 3, "-o", "a.ase")
    assert quantize.read_palette("a.ase").hex == expected
    assert "already exists" in run("palette", "a.png", "-o", "a.ase", status=1).stderr
    assert "already an input" in run("palette", "a.png", "-o", "a.png", "-f", status=2).stderr
    assert (
        f"--color-3: {expected[2]};" in run("palette", "a.png", "-k", 3, "--format", "css").stdout
    )


def test_a_folder_gives_a_palette_each_or_a_shared_one():
    save(np.full((1, 3, 3), 255, np.uint8), "in/white.png")
    save(np.zeros((1, 1, 3), np.uint8), "in/black.png")
    assert run("palette", "in").stdout == "#000000\n\n#ffffff\n"
    run("palette", "in", "-o", "out/", "--format", "hex")
    assert Path("out/white-q8.hex").read_text() == "ffffff\n"
    assert "--shared-palette" in run("palette", "in", "-o", "p.gpl", status=2).stderr
    (shared,) = records("palette", "in", "--shared-palette", "-o", "p.gpl")
    assert shared["palette"] == [
        {"hex": "#ffffff", "share": pytest.approx(0.75)},
        {"hex": "#000000", "share": pytest.approx(0.25)},
    ]
    assert quantize.read_palette("p.gpl").hex == ["#ffffff", "#000000"]


@pytest.mark.parametrize("source", [["in", "--shared-palette"], ["-"]])
def test_a_report_may_lie_in_a_new_output_folder(source):
    image = save(photo(), "in/a.png").read_bytes()
    run("palette", *source, "-o", "new/", "--report", "new/r.csv", stdin=image)
    assert sorted(Path(name).suffix for name in listing("new")) == [".csv", ".gpl"]
