"""A wheel and `--compile` must hold all the machine code that any job needs."""

import ast
import functools
import importlib
from pathlib import Path

import numpy as np
import pytest
from helpers import IMAGES, ROOT

import ffkm_core
import quantize
from ffkm_core.runtime import cache
from ffkm_core.runtime.calls import listed_jobs
from ffkm_core.runtime.fingerprints import Compiled
from ffkm_core.runtime.guarded import GuardedFolder
from ffkm_core.runtime.jit import recording
from quantize.cli.compile import compile_everything
from quantize.cli.sample_jobs import JOBS
from tools.kernel_lists import record


@functools.cache
def sampled(*packages):
    if len(packages) == 1:
        return set().union(*record(*packages).values())
    return set().union(*map(sampled, packages))


@pytest.mark.parametrize("package", JOBS)
def test_the_list_is_what_the_sample_jobs_call(package):
    """A stale list gives right results, but slows the first run, which nobody would notice."""
    assert sampled(package) == set().union(*listed_jobs(package)), "run `make kernel-lists`"


def names_that_python_uses(node):
    """Leave out what only compiled code refers to. A driver also runs in the interpreter."""
    marks = {ast.unparse(each).partition("(")[0] for each in getattr(node, "decorator_list", ())}
    if not marks & {"kernel", "inlined", "interpreted_as"}:
        if isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Load):
            yield ast.unparse(node)
        for child in ast.iter_child_nodes(node):
            yield from names_that_python_uses(child)


def test_a_sample_job_calls_every_kernel_that_python_can():
    used = set()
    for path in (path for package in JOBS for path in (ROOT / package).rglob("[!_]*.py")):
        module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
        for name in set(names_that_python_uses(ast.parse(path.read_text()))):
            first, _, member = name.partition(".")
            value = vars(module).get(first)
            value = vars(value).get(member) if member and type(value) is type(ast) else value
            if isinstance(value, Compiled) and value.role == "kernel":
                used.add(value)
    assert len(used) > 50
    missed = used - {call.kernel for call in sampled(*JOBS)}
    assert not sorted(each.__name__ for each in missed), "add a job to cli/sample_jobs.py"


def test_other_jobs_need_no_other_types():
    rows = np.random.default_rng(0).integers(0, 99, (3000, 40))
    locked = np.broadcast_to(rows.astype(np.float32), rows.shape)
    with recording() as calls:
        for settings in (
            {"k": 8, "effort": "max", "space": "oklab", "pin": "red", "resize": 99},
            {"quality": 70, "resize": 200},
            {"max_size": 4000, "resize": 120, "format": "gif"},
            {"palette": "#000,#fff", "dither": "perceptual", "format": "bmp"},
            {"target_psnr": 30, "dither": "ordered", "channel_bits": 565, "resize": 99},
        ):
            first = quantize.quantize(IMAGES / "coffee.png", **settings).to_bytes()
            quantize.quantize(first, 2).to_bytes("webp")
        for table in (rows, rows[:, :3], locked, locked[:, :1], np.asfortranarray(rows / 2)):
            ffkm_core.FFKMeans(9).fit(table).transform(table[::2])
    assert sorted(calls - sampled(*JOBS)) == []


def test_compile_says_why_it_cannot_keep_the_code(monkeypatch):
    monkeypatch.setattr(cache, "SHIPPED", GuardedFolder(Path("absent")))
    monkeypatch.setattr(cache, "places_to_prebuild", lambda: [GuardedFolder(Path("open/ffkm"))])
    Path("open").mkdir()
    Path("open").chmod(0o777)
    with pytest.raises(quantize.QuantizeError, match=r"open can be written by other.*CACHE_DIR"):
        compile_everything()
