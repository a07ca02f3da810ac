"""Tell one compiled kernel from another: by its arguments' types, and by all that it is made of."""

import functools
import hashlib
import importlib.util
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ffkm_core.runtime.signatures import Signature

_DIGEST_BYTES = 8
_CODE_SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_OPT", "NUMBA_DEBUGINFO", "NUMBA_LOOP_VECTORIZE")
_CODE_GENERATORS = ("__init__.py", "compiler.py", "intrinsics.py", "objects.py")


class Compiled:
    """A function that becomes part of the kernels that call it."""

    function: Callable[..., Any]
    role: str

    @property
    def is_entry(self) -> bool:
        """Whether Python can call its machine code."""
        return self.role in ("kernel", "driver")


def digest(data: bytes) -> str:
    """Return a short hash that is the same on every Python."""
    return hashlib.blake2b(data, digest_size=_DIGEST_BYTES).hexdigest()


def code_digest(kernel: Compiled, signature: Signature) -> str:
    """Return a hash of a kernel as this process has loaded it, and of this process's compiler."""
    import llvmlite

    numba = _file_digest(str(numba_folder() / "_version.py"))
    return _digest(
        kernel, signature, _bytecode, sys.version, np.__version__, llvmlite.__version__, numba
    )


def source_digest(kernel: Compiled, signature: Signature) -> str:
    """Return a hash of a kernel's source files, which holds for any Python and numba."""
    return _digest(kernel, signature, _source)


def _digest(
    kernel: Compiled, signature: Signature, identify: Callable[[CodeType], str], *tools: str
) -> str:
    generators = [_file_digest(str(Path(__file__).with_name(name))) for name in _CODE_GENERATORS]
    parts: list[object] = [tools, generators, [*map(os.environ.get, _CODE_SETTINGS)], signature]
    for each in reached(kernel):
        function = each.function
        values = {name: _describe(value) for name, value in _outside_values(function)}
        parts.append((_describe(each), identify(function.__code__), values))
    return digest(repr(parts).encode())


def reached(kernel: Compiled) -> list[Compiled]:
    """Return a kernel and all that it may call."""
    found = [kernel]
    for each in found:
        for _, value in _outside_values(each.function):
            members = value if isinstance(value, tuple) else (value,)
            found += [one for one in members if isinstance(one, Compiled) and one not in found]
    return found


@functools.cache
def numba_folder() -> Path:
    """Find numba without importing it."""
    spec = importlib.util.find_spec("numba")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("No module named 'numba'", name="numba")
    return Path(spec.origin).parent


@functools.cache
def _file_digest(path: str) -> str:
    try:
        return digest(Path(path).read_bytes().replace(b"\r\n", b"\n"))
    except OSError:  # a notebook's cell, or a frozen program
        return ""


def _source(code: CodeType) -> str:
    return f"{_file_digest(code.co_filename) or _bytecode(code)} {code.co_firstlineno}"


@functools.cache
def _bytecode(code: CodeType) -> str:
    arguments = code.co_varnames, code.co_argcount, code.co_kwonlyargcount
    names = code.co_names, code.co_freevars
    return repr((code.co_code, code.co_exceptiontable, arguments, names, _describe(code.co_consts)))


def _outside_values(function: Callable[..., Any]) -> Iterator[tuple[str, object]]:
    """Yield the defaults, cells and globals that numba freezes into a function's code."""
    yield "<defaults>", (function.__defaults__, *sorted((function.__kwdefaults__ or {}).items()))
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        yield f"<{name}>", cell.cell_contents
    yield from _members("", function.__globals__, sorted(set(_names(function.__code__))), ())


def _members(
    prefix: str, namespace: dict[str, Any], names: list[str], parents: tuple[ModuleType, ...]
) -> Iterator[tuple[str, object]]:
    for name in names:
        if name not in namespace:
            continue
        yield prefix + name, (value := namespace[name])
        if isinstance(value, ModuleType) and value not in (np, *parents):
            yield from _members(f"{prefix}{name}.", vars(value), names, (*parents, value))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _describe(value: object) -> str:
    """Return all that matters of a value. What is not known here goes by its `repr`."""
    if isinstance(value, Compiled):
        return f"{value.role} {value.function.__module__}.{value.function.__qualname__}"
    if isinstance(value, CodeType):
        return _bytecode(value)
    if isinstance(value, tuple):
        return repr((getattr(value, "_fields", None), *map(_describe, value)))
    if isinstance(value, frozenset):  # its order changes from run to run
        return repr(sorted(map(_describe, value)))
    if isinstance(value, np.ndarray):
        return f"{value.dtype.str} {value.shape} {digest(value.tobytes())}"
    if isinstance(value, type):
        named = (getattr(value, name, None) for name in ("_fields", "_field_defaults"))
        return repr((value.__name__, *named))
    if isinstance(value, ModuleType | FunctionType):
        return value.__name__
    return repr(value)
