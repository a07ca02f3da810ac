"""What a person reads: help, mistakes and summaries."""

import os
import pty
import re
import subprocess
from pathlib import Path
from typing import get_type_hints

import pytest
from helpers import COMMAND, photo, run, save
from rich.text import Text
from typer.main import get_command

import quantize
from quantize.cli import cluster, compare, palette, recolor
from quantize.cli.main import _run
from quantize.report.images import palette_strip


@pytest.mark.parametrize("command", [[], ["palette"], ["compare"], ["cluster"]])
@pytest.mark.parametrize("width", [50, 80])
def test_help_has_no_programmers_types_and_fits(command, width, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    assert _run([*command, "--help"]) == 0
    options = capsys.readouterr().out.partition("Examples")[0]
    assert re.match(r"Usage: quantize [a-z ]*[A-Z.]+ \[OPTIONS\]\n", options)
    assert re.search(r"\nInput\n  [A-Z.]+ +\w", options)
    assert re.search(r"-f, --force\s+Replace", options)
    assert not re.search(r"[<>{}]|None", options)
    assert re.search(r"\nFiles\n  -o, --output", options)
    assert max(map(len, options.splitlines()[3:])) <= width


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.png -k 2-6", "-k takes one whole number, not '2-6'"),
        ("a.png -k 2.5", "-k takes one whole number, not '2.5'"),
        ("a.png --target-psnr high", "--target-psnr takes a number, not 'high'"),
        ("-k 2", "INPUT is missing: see quantize --help"),
        ("compare -k 2", "IMAGE is missing: see quantize compare --help"),
        ("cluster a.csv", "-k is missing: see quantize cluster --help"),
        ("compare a b", "it takes one input, and got more (b): see quantize compare --help"),
        ("a.png -k", "option '-k' requires a value: see quantize --help"),
        ("a.png --quite", "there is no option --quite (is it --quiet"),
    ],
)
def test_wrong_usage_is_told_in_plain_words(arguments, message, capsys):
    assert _run(arguments.split()) == 2
    assert capsys.readouterr().err.startswith(f"error: {message}")


@pytest.mark.parametrize("command", [recolor, palette, compare, cluster])
def test_every_number_is_refused_in_plain_words(command, capsys):
    name = command.__name__.rpartition(".")[2]
    hints = get_type_hints(getattr(command, name))
    numeric = {int, float, int | None, float | None}
    flags = [
        each.opts[0] for each in get_command(command.app).params if hints.get(each.name) in numeric
    ]
    assert "--seed" in flags
    for flag in flags:
        assert _run([*([] if command is recolor else [name]), "a", flag, "x"]) == 2
        assert re.fullmatch(r"error: \S+ takes [a-z ]+ number, not 'x'\n", capsys.readouterr().err)


def test_a_long_palette_is_not_listed():
    listed, brief = (run(save(photo(), "a.png"), "-k", k).stdout for k in (32, 33))
    assert (listed.count("#"), brief.count("#"), len(brief.splitlines())) == (32, 0, 2)
    assert all(word in brief for word in ("33 colours", "PSNR", "kB"))


def test_the_strip_shows_every_entry_in_two_lines():
    palette = quantize.quantize(photo(), 255).palette
    strip = Text.assemble(*palette_strip(palette, 80))
    shown = {color for span in strip.spans for color in span.style.split(" on ")}
    assert shown == set(palette.hex)
    assert [len(line) for line in strip.plain.splitlines()] == [66, 66]


@pytest.mark.parametrize("arguments", [["a.png"], ["."], ["palette", "a.png"], ["absent.png"]])
def test_a_pipe_gets_plain_text_without_rich(arguments):
    save(photo(), "a.png")
    status, environment = int("absent.png" in arguments), {"PYTHONPROFILEIMPORTTIME": "1"}
    done = subprocess.run(
        [*COMMAND, *arguments, "-k", "4"], capture_output=True, env=os.environ | environment
    )
    imported = re.findall(rb"\| +([\w.]+)$", done.stderr, re.MULTILINE)
    assert done.returncode == status
    assert b"numpy" in imported
    assert not {b"rich.console", b"pydantic", b"csv", b"statistics"} & {*imported}
    assert b"\x1b" not in done.stdout + done.stderr


@pytest.mark.parametrize("no_color", [{}, {"NO_COLOR": "1"}])
def test_a_terminal_gets_swatches_unless_told_otherwise(no_color, monkeypatch):
    monkeypatch.delenv("NO_COLOR", raising=False)
    ours, theirs = pty.openpty()
    environment = os.environ | no_color | {"TERM": "xterm", "COLORTERM": "truecolor"}
    command = [*COMMAND, save(photo(), "a.png"), "--palette", "#102030,#f0e0d0"]
    subprocess.run(command, stdout=theirs, env=environment, check=True)
    shown = os.read(ours, 4096).decode()
    os.close(ours), os.close(theirs)
    assert "#102030" in shown
    assert ("\x1b[38;2;16;32;48m██" in shown, "\x1b" in shown) == (not no_color, not no_color)


@pytest.mark.parametrize("command", ["a.png", "palette a.png", "compare a.png", "cluster a.csv"])
def test_an_effort_that_the_method_has_no_use_for_gets_a_note(command, capsys):
    save(photo(), "a.png")
    Path("a.csv").write_text("1,2\n3,4\n9,9\n")
    for options, is_noted in {"LLOYD --effort max": 1, "lloyd": 0, "ffkm --effort fast": 0}.items():
        assert _run(f"{command} -k 2 -qf -m {options}".split()) == 0
        assert capsys.readouterr().err.count("search of ffkm and not of lloyd") == is_noted
