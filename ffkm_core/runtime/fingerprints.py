"""Tell one compiled kernel from another: by its arguments' types, and by all that it is made of."""

import functools
import importlib.util
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

# numpy's flags for C order, Fortran order, aligned and writeable.
_LAYOUT_FLAGS = 0x1 | 0x2 | 0x100 | 0x400
_CODE_SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_OPT", "NUMBA_DEBUGINFO", "NUMBA_LOOP_VECTORIZE")


class Compiled:
    """A function that becomes part of the kernels that call it."""

    function: Callable[..., Any]
    role: str


def argument_types(values: tuple[Any, ...]) -> tuple[object, ...]:
    """Return a key that is equal for two calls only if the same machine code serves both."""
    types: list[object] = []
    for value in values:
        if isinstance(value, np.ndarray):
            flags = value.flags.num & _LAYOUT_FLAGS
            # numba takes an array that is in both orders for one in C order.
            types.append((value.dtype, value.ndim, flags & ~0x2 if flags & 0x1 else flags))
        elif isinstance(value, tuple):
            types.append((type(value), argument_types(value)))
        elif type(value) is int and value >> 63 > 0:
            types.append(np.uint64)
        else:
            types.append(type(value))
    return tuple(types)


def digest(data: bytes) -> str:
    """Return the 64-bit hash that Python checks its own bytecode files with."""
    return importlib.util.source_hash(data).hex()


def code_digest(function: Callable[..., Any], types: object) -> str:
    """Return a hash of a kernel with every helper and constant that it reaches."""
    parts = [_toolchain(), *_describe(types, set()), *_describe_function(function, set())]
    return digest("\0".join(parts).encode())


def numba_folder() -> Path:
    """Find numba without importing it."""
    spec = importlib.util.find_spec("numba")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("No module named 'numba'", name="numba")
    return Path(spec.origin).parent


@functools.cache
def _toolchain() -> str:
    import llvmlite

    here = Path(__file__).parent
    ours = (here / name for name in ("compiler.py", "intrinsics.py", "loader.py"))
    files = (numba_folder() / "_version.py", *ours)
    sources = [digest(path.read_bytes()) for path in files if path.exists()]
    settings = [os.environ.get(name) for name in _CODE_SETTINGS]
    return repr((sys.version, np.__version__, llvmlite.__version__, sources, settings))


def _describe_function(function: Callable[..., Any], seen: set[object]) -> Iterator[str]:
    yield f"{function.__module__}.{function.__qualname__}"
    if function in seen:
        return
    seen.add(function)
    cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _describe((function.__code__, function.__defaults__, cells), seen)
    names = list(_names(function.__code__))
    for name in names:
        value = function.__globals__.get(name)
        if not isinstance(value, ModuleType):
            yield from _describe(value, seen)
        elif value is not np:
            yield from _describe(tuple(vars(value).get(member) for member in names), seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _describe(value: object, seen: set[object]) -> Iterator[str]:
    if isinstance(value, Compiled):
        yield value.role
        yield from _describe_function(value.function, seen)
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_argcount))
        yield from _describe(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield f"{getattr(value, '_fields', len(value))}"
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype.str} {value.shape} {digest(value.tobytes())}"
    elif isinstance(value, type):
        named = (getattr(value, name, None) for name in ("_fields", "_field_defaults"))
        yield repr((value.__name__, *named))
    elif isinstance(value, int | float | str | bytes | np.generic | np.dtype):
        yield repr(value)
    elif value is not None:
        yield str(getattr(value, "__name__", ""))
