"""The kinds of processor that kernels are built for.

A kernel is never tuned to one model, so a cache or a wheel serves a whole fleet, and with the same
results as code that is compiled on the spot.
"""

import contextlib
import functools
import os
import sys
from platform import machine
from typing import Any

import numpy as np

_AVX2 = ("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "popcnt", "sse4.2")
_AVX512 = (*_AVX2, "avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl")
# LLVM's names, the fastest first, and what each needs.
_X86_LEVELS = {"x86-64-v4": _AVX512, "x86-64-v3": _AVX2, "x86-64": ()}


@functools.cache
def llvm() -> Any:
    """Return llvmlite's binding, ready to make and link code."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


@functools.cache
def platform() -> str:
    """Return the architecture and the system."""
    return f"{machine().lower().replace('amd64', 'x86_64')}-{sys.platform}"


def all_processors() -> tuple[str, ...]:
    """Return every kind of this architecture, the fastest first."""
    return tuple(_X86_LEVELS) if platform().startswith("x86_64") else ("generic",)


@functools.cache
def this_processor() -> str:
    """Return the fastest kind that runs here. numba's settings can ask for a slower one."""
    kinds, features = all_processors(), _features()
    if (allowed := os.environ.get("NUMBA_CPU_FEATURES")) is not None:
        features &= {name.removeprefix("+") for name in allowed.split(",")}
    named = os.environ.get("NUMBA_CPU_NAME")
    if named == "generic" or os.environ.get("NUMBA_ENABLE_AVX") == "0":
        named = kinds[-1]
    if named in kinds:
        kinds = kinds[kinds.index(named) :]
    return next(kind for kind in kinds if features.issuperset(_X86_LEVELS.get(kind, ())))


def _features() -> set[str]:
    """Return those of this processor, by LLVM's names. A newer numpy spares loading LLVM."""
    with contextlib.suppress(AttributeError, KeyError):
        has = np._core._multiarray_umath.__cpu_features__  # type: ignore[attr-defined]
        return {*(_AVX512 if has["X86_V4"] else _AVX2 if has["X86_V3"] else ())}
    with contextlib.suppress(RuntimeError):  # LLVM cannot tell on every system
        return {name for name, has in llvm().get_host_cpu_features().items() if has}
    return set()
