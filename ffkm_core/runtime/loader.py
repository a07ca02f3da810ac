"""Turn a kernel's stored object code into a Python function, without importing numba.

The code needs only Python's C API and a few helpers from two of numba's extension files, which
load by themselves. Any surprise counts as a miss, and plain numba takes over.
"""

import ctypes
import functools
import importlib.machinery
import importlib.util
import marshal
import os
import re
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from ffkm_core.runtime import elf
from ffkm_core.runtime.fingerprints import numba_folder
from ffkm_core.runtime.processors import llvm

# This leans on numba's calling convention, and a mismatch would crash rather than raise.
# pyproject.toml states the same range. docs/architecture.md says how to widen it.
OLDEST_TRIED_NUMBA = (0, 61)
NEWEST_TRIED_NUMBA = (0, 68)
_MARSHAL_VERSION = 4  # the newest that Python 3.11 reads


class ObjectCode(NamedTuple):
    """One kernel for one processor.

    Attributes:
        files: object files, which may call each other.
        wrapper: the symbol of the function that Python calls.
        environment: the symbol of the global that the wrapper expects to be set.
        imports: the symbols that they need from this process.
    """

    files: tuple[bytes, ...]
    wrapper: str
    environment: str
    imports: tuple[str, ...]

    def packed(self) -> bytes:
        """Return what `link` takes."""
        return marshal.dumps(tuple(self), _MARSHAL_VERSION)


def is_usable() -> bool:
    """Tell whether the user allows this short cut, and the installed numba is known to fit it."""
    is_wanted = os.environ.get("FFKM_PLAIN_NUMBA", "") in ("", "0")
    return is_wanted and OLDEST_TRIED_NUMBA <= _numba_version() <= NEWEST_TRIED_NUMBA


@functools.cache
def _numba_version() -> tuple[int, ...]:
    path = numba_folder() / "_version.py"
    found = path.is_file() and re.search(r'"version": "(\d+)\.(\d+)', path.read_text())
    return tuple(map(int, found.groups())) if found else ()


def link(name: str, packed: bytes) -> Callable[..., Any]:
    """Load object code into this process, or raise."""
    code = ObjectCode(*marshal.loads(packed))
    functions = _numba_extension("_dynfunc")
    environment = functions.Environment({})
    try:
        image = elf.Image(code.files)
        wrapper = image.load(_address, {code.environment: id(environment)})[code.wrapper]
    except (ValueError, LookupError, OSError):
        wrapper = _link_with_llvm(code, id(environment))
    entry: Callable[..., Any] = functions.make_function(
        sys.modules[__name__], name, "", wrapper, environment, ()
    )
    return entry


def _link_with_llvm(code: ObjectCode, environment: int) -> int:
    """Return the address of the wrapper."""
    binding = llvm()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        jit=True
    )
    # An engine for each kernel, since two kernels may hold helpers of the same name.
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    for symbol in code.imports:  # LLVM would abort the process if it missed one
        if not binding.address_of_symbol(symbol):
            binding.add_symbol(symbol, _address(symbol))
    for file in code.files:
        engine.add_object_file(binding.ObjectFileRef.from_data(file))
    engine.finalize_object()
    wrapper: int = engine.get_function_address(code.wrapper)
    slot = engine.get_global_value_address(code.environment)
    if not wrapper or not slot:
        raise LookupError(code.wrapper)
    ctypes.c_void_p.from_address(slot).value = environment
    engine.detach()  # other threads may still be running the code when Python exits
    return wrapper


@functools.cache
def _address(symbol: str) -> int:
    """Find one of numba's helpers, or a symbol of Python or the C library."""
    if symbol.startswith("numba_"):
        helpers = _numba_extension("_helperlib").c_helpers | _numba_extension("_dynfunc").c_helpers
        return int(helpers[symbol.removeprefix("numba_")])
    if symbol.startswith("NRT_"):
        runtime = _numba_extension("core.runtime._nrt_python")
        return int(runtime.c_helpers[symbol.removeprefix("NRT_")])
    return ctypes.addressof(ctypes.c_char.in_dll(ctypes.pythonapi, symbol))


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
