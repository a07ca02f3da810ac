"""Compiling, caching and loading, through real processes and one small kernel."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ffkm_core.runtime.jit import kernel

SCRIPT = """
import logging, sys
logging.basicConfig(level=logging.INFO, stream=sys.stdout, format="%(message)s")
import numpy as np
from loops import double
print(double(np.ones(21)), "with" if "numba" in sys.modules else "without", "numba")
"""
LOOPS = """
from ffkm_core.runtime.jit import kernel
import helper
@kernel
def double(values):
    total = 0.0
    for value in values:
        total += value * helper.factor()
    return int(total)
"""
HELPER = """
from ffkm_core.runtime.jit import inlined
FACTOR = {}
@inlined
def factor():
    return FACTOR
"""
FOR_EVERYONE = """
import numpy as np, loops
from ffkm_core.runtime.jit import compiling_for_everyone
with compiling_for_everyone():
    loops.double(np.ones(1))
"""
LOADED = "42 without numba\n"
# The loader is tried on whichever numba is installed: that is how a new one earns its trust.
ON_ANY_NUMBA = "from ffkm_core.runtime import loader; loader.NEWEST_TRIED_NUMBA = (999, 0)\n"


@pytest.fixture(autouse=True)
def sources(in_empty_folder):
    Path("loops.py").write_text(LOOPS)
    Path("helper.py").write_text(HELPER.format(2))


def start(prelude="", **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache", "FFKM_PLAIN_NUMBA": ""} | environment
    command = [sys.executable, "-B", "-c", ON_ANY_NUMBA + prelude + SCRIPT]
    return subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


def output(*arguments, **environment):
    return start(*arguments, **environment).communicate()[0]


def test_two_first_runs_at_once_and_then_a_run_without_numba():
    firsts = [process.communicate()[0] for process in [start(), start()]]
    assert all(each.splitlines()[-1].startswith("42") for each in firsts)
    assert any("Later runs reuse it" in each for each in firsts)
    assert output() == LOADED


def test_a_host_can_still_use_numba_after_the_loader():
    output()
    prelude = """
import numpy as np, loops
loops.double(np.ones(1))
import numba
print(numba.njit(lambda n: np.ones(n).sum())(3), bool(numba._helperlib.c_helpers))
"""
    assert output(prelude) == "3.0 True\n42 with numba\n"


def test_a_damaged_file_and_an_edited_constant_of_a_helper_are_compiled_anew():
    output()
    (stored,) = Path("cache").rglob("*.o")
    stored.write_bytes(stored.read_bytes()[:-50] + bytes(50))
    assert output().startswith("Compiling")
    assert output() == LOADED
    Path("helper.py").write_text(HELPER.format(3))
    assert output().endswith("63 with numba\n")


@pytest.mark.parametrize(
    "surprise",
    [
        "import os; os.environ['FFKM_PLAIN_NUMBA'] = '1'",
        "loader.NEWEST_TRIED_NUMBA = (0, 1)",
        "loader._numba_extension = None",
    ],
    ids=["asked for", "a newer numba", "a missing extension"],
)
def test_plain_numba_takes_over_and_has_a_cache_too(surprise):
    assert output(surprise).startswith("Compiling")
    assert output(surprise) == "42 with numba\n"


@pytest.mark.parametrize("processor", ["generic", "znver1"])
def test_a_cache_from_another_processor_serves(processor):
    output(FOR_EVERYONE)
    assert output(NUMBA_CPU_NAME=processor) == LOADED


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid(), reason="needs to change user")
def test_roots_cache_serves_others_and_a_strangers_does_not():
    output("import os; os.umask(0o077)" + FOR_EVERYONE)
    Path().chmod(0o755)
    prelude = """
import os, logging, numpy, loops, llvmlite.binding, ffkm_core.runtime.loader, tempfile
os.setuid(65534)
"""
    assert output(prelude) == LOADED
    shutil.chown("cache/ffkm", 12345)
    assert output(XDG_CACHE_HOME=str(Path("own").absolute())).startswith("Compiling")


def test_it_runs_where_no_folder_can_be_written():
    # A file in a folder's place stops even root.
    prelude = "import tempfile; tempfile.tempdir = 'loops.py'"
    printed = output(prelude, NUMBA_CACHE_DIR="loops.py/a", XDG_CACHE_HOME="loops.py/b")
    assert "set NUMBA_CACHE_DIR" in printed
    assert printed.endswith("42 with numba\n")


def test_turning_numba_off_gets_a_clear_message():
    assert "NUMBA_DISABLE_JIT is set" in output(NUMBA_DISABLE_JIT="1").splitlines()[-1]


def test_timings_leave_compiling_out():
    prelude = """
import time, loops, numpy
from ffkm_core.runtime.jit import timed
started = time.perf_counter()
seconds = timed(lambda: loops.double(numpy.ones(1)))[1]
print(0 <= seconds < (time.perf_counter() - started) / 2)
"""
    assert output(prelude).startswith("True\n")


@kernel
def corner(pair):
    return pair[0][0, 1] + pair[1]


def test_machine_code_never_sees_another_dtype_or_layout():
    grid = np.arange(12.0).reshape(3, 4)
    for array in (grid, grid.astype(np.int64), grid.T, grid[:, ::2]):
        assert corner((array, 1)) == array[0, 1] + 1
    assert corner((grid, 0.5)) == 1.5
