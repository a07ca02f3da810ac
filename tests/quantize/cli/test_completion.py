"""What Tab offers."""

import os
import shlex
import subprocess
from pathlib import Path

import pytest
from helpers import COMMAND

from quantize.cli.main import _run


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("pal", "palette"),
        ("co", "compare coffee.png"),
        ("--dither-s", "--dither-strength"),
        ("a.png --dither ", "none floyd-steinberg ordered perceptual"),
        ("--compile --version --effort m", "max"),
        ("palette --format a", "act ase"),
        ("compare a.png -m l", "lloyd lei"),
        ("cluster --no", "--no-standardize --no-header"),
        # Given nothing, the shell lists files.
        *((line, "") for line in ("cof", "cl", "a.png co", "-k 8 co", "palette co", "a.png -o ")),
    ],
)
def test_what_is_offered(line, offered, capsys, monkeypatch):
    Path("coffee.png").touch()
    Path("clown's.png").touch()
    monkeypatch.setenv("_QUANTIZE_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"quantize {line}")
    monkeypatch.setenv("COMP_CWORD", str(len(line.split(" "))))
    with pytest.raises(SystemExit, match="0"):
        _run([])
    assert capsys.readouterr().out.split() == offered.split()


def test_bash_completes_after_installing():
    program = Path("quantize").absolute()
    program.write_text(f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n')
    program.chmod(0o755)
    script = """quantize --install-completion > /dev/null && source ~/.bashrc
        COMP_WORDS=(quantize palette --space ok) COMP_CWORD=3
        _quantize_completion quantize; echo "${COMPREPLY[@]}"; complete -p quantize"""
    home = {"HOME": str(program.parent), "PATH": f"{program.parent}:{os.environ['PATH']}"}
    shown = subprocess.check_output(["bash", "-c", script], env=os.environ | home, text=True)
    assert shown.startswith("oklab\ncomplete -o default ")  # "default" is for file names
