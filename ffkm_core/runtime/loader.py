"""Turn a kernel's stored object code into a Python function, without importing numba.

The code needs only Python's C API and a few helpers from two of numba's extension files, which
load by themselves. Any surprise counts as a miss, and plain numba takes over.
"""

import contextlib
import ctypes
import functools
import importlib.machinery
import importlib.util
import marshal
import os
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from ffkm_core.runtime import cache
from ffkm_core.runtime.fingerprints import digest, numba_folder

# This leans on numba's calling convention, and a mismatch would crash rather than raise.
# Raise this once tests/ffkm_core/test_runtime.py, which ignores it, passes on a newer release.
NEWEST_TRIED_NUMBA = (0, 68)
# What x86-64-v3 adds to the first x86-64. Nearly every processor since 2015 has it.
_X86_V3 = ("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "popcnt", "sse4.2")


class ObjectCode(NamedTuple):
    """One kernel for one processor.

    Attributes:
        data: the object file.
        wrapper: the symbol of the function that Python calls.
        environment: the symbol of the global that the wrapper expects to be set.
        imports: the symbols that it needs from this process.
    """

    data: bytes
    wrapper: str
    environment: str
    imports: tuple[str, ...]


def is_wanted() -> bool:
    """Tell whether the user allows this short cut."""
    return os.environ.get("FFKM_PLAIN_NUMBA", "") in ("", "0")


def portable_processors() -> tuple[str, ...]:
    """Return LLVM's names for the portable builds, the fastest first."""
    return ("x86-64-v3", "x86-64") if _triple().startswith("x86_64") else ("generic",)


def file_name(kernel: str, processor: str | None) -> str:
    """Return the name in the cache of a portable build, or for None of this processor's own."""
    return f"{kernel}-{_build_digest(processor)}.o"


def load(kernel: str, *, every_build: bool) -> Callable[..., Any] | None:
    """Return the fastest stored build that runs here. With `every_build`, none may be missing."""
    if not is_wanted():
        return None
    with contextlib.suppress(Exception):
        builds = (None, *portable_processors())
        if every_build and not all(cache.read(file_name(kernel, each)) for each in builds):
            return None
        for processor in filter(_runs_here, builds):
            if stored := cache.read(file_name(kernel, processor)):
                return link(kernel, ObjectCode(*marshal.loads(stored)))
    return None


def link(name: str, code: ObjectCode) -> Callable[..., Any]:
    """Load object code into this process, or raise."""
    llvm, functions = _llvm(), _numba_extension("_dynfunc")
    machine = llvm.Target.from_triple(_triple()).create_target_machine(jit=True)
    # An engine for each kernel, since two kernels may hold helpers of the same name.
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    for symbol in code.imports:
        _provide(symbol)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.data))
    engine.finalize_object()
    wrapper = engine.get_function_address(code.wrapper)
    slot = engine.get_global_value_address(code.environment)
    if not wrapper or not slot:
        raise LookupError(code.wrapper)
    environment = functions.Environment({})
    ctypes.c_void_p.from_address(slot).value = id(environment)
    engine.detach()  # other threads may still be running the code when Python exits
    entry: Callable[..., Any] = functions.make_function(
        sys.modules[__name__], name, "", wrapper, environment, (engine,)
    )
    return entry


@functools.cache
def _provide(symbol: str) -> None:
    """Make sure that LLVM finds a symbol. It would abort the process if it did not."""
    llvm = _llvm()
    if llvm.address_of_symbol(symbol):
        return
    if symbol.startswith("numba_"):
        helpers = _numba_extension("_helperlib").c_helpers | _numba_extension("_dynfunc").c_helpers
        address = helpers[symbol.removeprefix("numba_")]
    elif symbol.startswith("NRT_"):
        runtime = _numba_extension("core.runtime._nrt_python")
        address = runtime.c_helpers[symbol.removeprefix("NRT_")]
    else:
        address = ctypes.addressof(ctypes.c_char.in_dll(ctypes.pythonapi, symbol))
    llvm.add_symbol(symbol, address)


@functools.cache
def _numba_extension(name: str) -> Any:
    qualified = f"numba.{name}"
    if qualified in sys.modules:
        return sys.modules[qualified]
    folder = numba_folder().joinpath(*name.split(".")[:-1])
    loaders = (importlib.machinery.ExtensionFileLoader, importlib.machinery.EXTENSION_SUFFIXES)
    spec = importlib.machinery.FileFinder(str(folder), loaders).find_spec(qualified)
    if spec is None or spec.loader is None:
        raise ModuleNotFoundError(qualified)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    if "numba" not in sys.modules:  # a later `import numba` must find nothing half done
        sys.modules.pop(qualified, None)
    return module


@functools.cache
def _llvm() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


@functools.cache
def _triple() -> str:
    return str(_llvm().get_process_triple())


@functools.cache
def _this_processor() -> tuple[str, str]:
    """Return the name and the features that numba compiles for, with the user's overrides."""
    name = os.environ.get("NUMBA_CPU_NAME") or _llvm().get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name == "generic" else None)
    if features is None:
        features = ""
        with contextlib.suppress(RuntimeError):  # LLVM cannot tell on every system
            features = _llvm().get_host_cpu_features().flatten()
    if os.environ.get("NUMBA_ENABLE_AVX") == "0":
        features = features.replace("+avx", "-avx")
    return name, features


@functools.cache
def _build_digest(processor: str | None) -> str:
    return digest(repr((_triple(), processor or _this_processor())).encode())


def _runs_here(processor: str | None) -> bool:
    if processor != "x86-64-v3":
        return True
    return {f"+{feature}" for feature in _X86_V3} <= set(_this_processor()[1].split(","))
