"""Run the command within the test's process, which saves the time of starting another."""

import contextlib
import io
import json
from pathlib import Path
from types import SimpleNamespace

from helpers import listing

from quantize.cli.main import _run


def run(*arguments, status=0):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        # One thread, since a process with the tests' own threads must not fork.
        found = _run([*map(str, arguments), "-j", "1"])
    assert found == status, err.getvalue()
    assert "unexpected" not in err.getvalue()
    return SimpleNamespace(stdout=out.getvalue(), stderr=err.getvalue())


def records(*arguments, status=0):
    """The records, without the one field that differs from run to run."""
    lines = run(*arguments, "--json", status=status).stdout.splitlines()
    return [json.loads(line) | {"seconds": None} for line in lines]


def contents(folder="."):
    return {name: Path(folder, name).read_bytes() for name in listing(folder)}
