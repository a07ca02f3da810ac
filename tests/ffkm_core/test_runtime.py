"""Compiling, caching and loading, through real processes and one small kernel."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, listing

from ffkm_core.runtime import compiler, lanes, loader, objects
from ffkm_core.runtime.calls import Call, format_list
from ffkm_core.runtime.jit import kernel
from ffkm_core.runtime.processors import all_processors, llvm, platform, this_processor
from ffkm_core.runtime.threads import available_cores, core_budget, thread_limit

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
@kernel
def pick(pair, place):
    if place == 7:
        raise ValueError("unlucky")
    return pair[place]
"""
HELPER = """
from ffkm_core.runtime.jit import inlined
FACTOR = {}
@inlined
def factor():
    return FACTOR
"""
PREBUILD = """
import numpy as np, loops
from ffkm_core.runtime.prebuilding import prebuild
prebuild([], lambda: (loops.double(np.ones(1)), loops.pick((1, 2), 0)))
"""
SHIP = """
from pathlib import Path
from ffkm_core.runtime import cache, guarded
cache.SHIPPED = guarded.GuardedFolder(Path("shipped"))
"""
LOADED = "42 without numba\n"
# The loader is tried on whichever numba is installed: that is how a new one earns its trust.
ON_ANY_NUMBA = "from ffkm_core.runtime import loader; loader.NEWEST_TRIED_NUMBA = (999, 0)\n"


@pytest.fixture(autouse=True)
def sources(in_empty_folder):
    write_sources()


def write_sources():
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


def test_a_host_can_still_use_numba_after_the_loader(shipped):
    prelude = """
import numpy as np, loops
loops.double(np.ones(1))
import numba
print(numba.njit(lambda n: np.ones(n).sum())(3), bool(numba._helperlib.c_helpers))
"""
    assert output(SHIP + prelude) == "3.0 True\n42 with numba\n"


def test_a_damaged_file_and_an_edited_constant_of_a_helper_are_compiled_anew():
    output()
    (stored,) = Path("cache").rglob("double-*")
    stored.write_bytes(stored.read_bytes()[:-50] + bytes(50))
    assert output().startswith("Compiling")
    assert output() == LOADED
    Path("helper.py").write_text(HELPER.format(3))
    assert output().endswith("63 with numba\n")


@pytest.mark.parametrize(
    "surprise",
    [
        "loader.NEWEST_TRIED_NUMBA = (0, 1)",
        "loader._numba_extension = None",
    ],
    ids=["a newer numba", "a missing extension"],
)
def test_plain_numba_takes_over_and_has_a_cache_too(surprise):
    assert output(surprise).startswith("Compiling")
    assert output(surprise) == "42 with numba\n"


@pytest.fixture(scope="module")
def prebuilt(tmp_path_factory):
    """The two kernels, as `--compile` stores them and as a wheel holds them."""
    with contextlib.chdir(tmp_path_factory.mktemp("prebuilt")):
        write_sources()
        assert output("import os; os.umask(0o077)" + PREBUILD).endswith("42 with numba\n")
        return Path("cache/ffkm/prebuilt").absolute()


@pytest.fixture
def shipped(prebuilt):
    return shutil.copytree(prebuilt, Path("shipped"))


def test_shipped_kernels_serve_any_processor_python_and_numba_in_the_range(shipped):
    others = "import sys, numpy; sys.version = numpy.__version__ = 'other'\n"
    others += "loader._numba_version = lambda: loader.OLDEST_TRIED_NUMBA"
    assert output(SHIP + others) == LOADED
    assert output(SHIP, NUMBA_CPU_NAME="generic") == LOADED
    assert len(list(shipped.iterdir())) == 2 * len(all_processors())
    assert not listing("cache")


@pytest.mark.parametrize("linker", ["", "loader.elf._ABSOLUTE = None"], ids=["ours", "LLVM's"])
def test_a_shipped_kernel_raises_what_numba_would(shipped, linker):
    prelude = """
import loops
for arguments in (((1, 2), 7), ((1, 2), 2), ((1, 2), "text")):
    try:
        loops.pick(*arguments)
    except Exception as error:
        print(type(error).__name__, error.args[0] == "unlucky")
"""
    lines = output(SHIP + linker + prelude).splitlines()
    assert lines[:3] == ["ValueError True", "IndexError False", "TypeError False"]
    assert lines[3].startswith("42")
    assert not listing("cache")


def test_llvm_links_only_what_is_no_elf_for_x86(shipped):
    prelude = "loader._link_with_llvm = lambda *_: sys.exit('LLVM')"
    is_ours = platform() == "x86_64-linux"
    assert output(SHIP + prelude) == (LOADED if is_ours else "LLVM\n")
    assert output(f"{SHIP}{prelude}; loader.elf._X86_OBJECT = None") == "LLVM\n"


def test_numpy_and_llvm_agree_on_the_processor(monkeypatch):
    by_numpy = this_processor.__wrapped__()
    monkeypatch.setattr("ffkm_core.runtime.processors.np", None)
    assert this_processor.__wrapped__() == by_numpy


def test_shipped_kernels_are_passed_over_when_they_may_not_fit(shipped):
    probe = """
from ffkm_core.runtime import builds
builds._compiled = builds._plain = lambda _: sys.exit("passed over")
"""

    def is_passed_over(prelude="", **environment):
        return output(f"import sys{SHIP}{probe}{prelude}", **environment) == "passed over\n"

    assert not is_passed_over()
    for version in ("(0, 60)", "(1000, 0)", "()"):
        assert is_passed_over(f"loader._numba_version = lambda: {version}")
    assert is_passed_over("loader._address = lambda symbol: {}[symbol]")
    assert is_passed_over(NUMBA_BOUNDSCHECK="1")
    assert is_passed_over(FFKM_PLAIN_NUMBA="1")
    Path("helper.py").write_text(HELPER.format(2).replace("return ", "return -"))
    assert is_passed_over()
    write_sources()
    for path in shipped.iterdir():
        path.write_bytes(path.read_bytes()[:-1])
    assert is_passed_over()


def test_the_stated_range_of_numba_is_the_tried_one():
    (major, oldest), (_, newest) = loader.OLDEST_TRIED_NUMBA, loader.NEWEST_TRIED_NUMBA
    stated = f'"numba>={major}.{oldest},<{major}.{newest + 1}"'
    assert stated in (ROOT / "pyproject.toml").read_text()


def test_a_chosen_cache_hides_nothing_that_was_prebuilt(prebuilt):
    shutil.copytree(prebuilt, "own/ffkm/prebuilt")
    assert output(XDG_CACHE_HOME="own") == LOADED
    assert (
        output(SHIP.replace("SHIPPED", "_BESIDE_PACKAGE").replace("shipped", "own/ffkm/prebuilt"))
        == LOADED
    )


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid(), reason="needs to change user")
def test_roots_kernels_serve_others_and_a_strangers_do_not(prebuilt):
    prelude = """
import os, logging, numpy, loops, llvmlite.binding, tempfile
from ffkm_core.runtime import fingerprints
for each in fingerprints.reached(loops.double):  # the test's own folder is closed to others
    fingerprints.source_digest(each, [])
loader.is_usable(), loader._numba_extension("_helperlib"), loader._numba_extension("_dynfunc")
os.setuid(65534)
"""
    with tempfile.TemporaryDirectory() as place:
        Path(place).chmod(0o755)
        shutil.copytree(prebuilt.parent, Path(place, "ffkm"))
        assert output(prelude, NUMBA_CACHE_DIR=place, XDG_CACHE_HOME="own", TMPDIR=place) == LOADED
        shutil.chown(Path(place, "ffkm"), 12345)
        printed = output(NUMBA_CACHE_DIR=place, XDG_CACHE_HOME="own")
    assert f"Not used as a cache: {place}/ffkm belongs to another user" in printed


LISTED = """
import os, numpy as np, package.loops
from ffkm_core.runtime import builds, threads
builds.core_budget = lambda: 2
"""


@pytest.fixture
def listed():
    """A package whose list has one job of both kernels, a stale line, and another job."""
    Path("package").mkdir()
    Path("package/loops.py").write_text(LOOPS)
    Path("loops.py").write_text("from package.loops import double")
    double = Call("package.loops:double", '["float64 1 C"]')
    pick = Call("package.loops:pick", '[["int64", "int64"], "int64"]')
    stale, other = Call("package.loops:gone", "[]"), double._replace(arguments='["int8 1 C"]')
    jobs = {"other": [other], "usual": [double, pick, stale]}
    Path("package/kernel_calls.jsonl").write_text(format_list(jobs))


def test_other_processes_compile_the_listed_job_and_no_more(listed):
    prelude = """
import contextlib, concurrent.futures
from ffkm_core.runtime.progress import watch_compiling
watch_compiling(lambda: contextlib.nullcontext(lambda done, total: print(f"of {total}")))
package.loops.double(np.ones(1))
concurrent.futures.wait(builds._State.pool.futures.values())
"""
    lines = output(LISTED + prelude).splitlines()
    assert (lines[1], lines[-1]) == ("of 2", LOADED.strip())
    assert [name.partition("-")[0] for name in listing("cache/ffkm")] == ["double", "pick"]


def test_the_job_goes_on_when_its_workers_die(listed):
    prelude = "from ffkm_core.runtime import workers; workers._START = 'raise SystemExit'"
    assert output(LISTED + prelude).endswith("42 with numba\n")


def test_one_thread_means_one_compiler_however_the_job_shares_it_out():
    with thread_limit(1):
        assert core_budget() == 1
    with thread_limit(None), thread_limit(1):
        assert core_budget() == available_cores()


@kernel
def lower(values, limits):
    lanes.store(values, 0, lanes.load(values, 0) - lanes.load(limits, 0))


@pytest.mark.skipif(len(all_processors()) == 1, reason="reads x86 assembly")
def test_each_processor_gets_its_own_vector_instructions(monkeypatch):
    monkeypatch.setattr(objects, "_assemble", objects._assemble.__wrapped__)
    monkeypatch.setattr(
        llvm().TargetMachine,
        "emit_object",
        lambda machine, module: machine.emit_assembly(module).encode(),
    )
    for processor, register in zip(all_processors(), (b"zmm", b"ymm", b"xmm"), strict=True):
        code = compiler.object_code(lower, ["float32 1 C"] * 2, [processor])[processor]
        assert re.search(rb"subps.*" + register, code)
        assert max(re.findall(rb"%([xyz]mm)", code)) == register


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
