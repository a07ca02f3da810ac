"""CI's guard against tests that quietly do not run."""

import shutil
import subprocess
import sys
from pathlib import Path

from helpers import ROOT

TESTS = """
import pytest, helpers
def test_public_data(): helpers.data("no such folder")
def test_library(): pytest.importorskip("no_such_library")
@pytest.mark.skipif(True, reason="elsewhere")
def test_marked(): pass
"""


def test_only_the_lack_of_public_data_may_skip():
    for name in ("conftest.py", "helpers.py"):
        shutil.copy(ROOT / "tests" / name, name)
    Path("test_some.py").write_text(TESTS)
    Path("test_all.py").write_text("import pytest; pytest.importorskip('no_such_library')")
    options = ["-q", "--fail-on-skip", "--continue-on-collection-errors"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options], capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "1 failed, 1 skipped, 2 errors" in done.stdout
