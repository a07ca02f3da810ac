"""The one door to compiled code.

Importing numba takes longer than quantizing a photo, so it is only imported to compile. A kernel
that came with the package, or that an earlier process compiled, is linked straight from its file.
"""

import functools
import json
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from ffkm_core.runtime import JitDisabledError as JitDisabledError
from ffkm_core.runtime import builds
from ffkm_core.runtime.calls import Call, register
from ffkm_core.runtime.fingerprints import Compiled
from ffkm_core.runtime.signatures import argument_types, signature_of

Function = TypeVar("Function", bound=Callable[..., Any])
Outcome = TypeVar("Outcome")


def require_jit() -> None:
    """Raise JitDisabledError if the environment turns numba off."""
    if os.environ.get("NUMBA_DISABLE_JIT", "").strip() not in ("", "0"):
        raise JitDisabledError


class _Process:
    """What the kernels of this process share."""

    lock = threading.RLock()
    seconds = 0.0  # spent on getting machine code
    recorded: set[Call] | None = None


class _Marked(Compiled):
    """A function that kernels can call."""

    def __init__(self, function: Callable[..., Any], role: str) -> None:
        functools.update_wrapper(self, function)
        self.function = self.interpreted = function
        self.role = role
        self._name = register(self) if self.is_entry else ""
        self._entries: dict[object, tuple[Callable[..., Any], Call]] = {}

    def __call__(self, *arguments: Any) -> Any:
        return self.interpreted(*arguments)

    def __reduce__(self) -> str:
        return self.function.__qualname__

    def run_compiled(self, *arguments: Any) -> Any:
        # Machine code trusts its arguments, so it is looked up by their exact types.
        types = argument_types(arguments)
        entry, call = self._entries.get(types) or self._prepare(types, arguments)
        if _Process.recorded is not None:
            _Process.recorded.add(call)
        return entry(*arguments)

    def _prepare(self, types: object, arguments: tuple[Any, ...]) -> tuple[Any, Call]:
        require_jit()
        call = Call(self._name, json.dumps(signature_of(arguments)))
        with _Process.lock:
            started = time.perf_counter()
            known = (each for each in self._entries.values() if each[1] == call)
            self._entries[types] = next(known, None) or (builds.entry(call), call)
            _Process.seconds += time.perf_counter() - started
        return self._entries[types]


class _Kernel(_Marked):
    """A function that runs compiled when Python calls it, too."""

    __call__ = _Marked.run_compiled


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and keep the machine code for later processes.

    It takes arrays, numbers and tuples of those by position, allocates nothing, and returns
    numbers or None. It releases the GIL.
    """
    return cast(Function, _Kernel(function, "kernel"))


def inlined(function: Function) -> Function:
    """Mark a helper of kernels. When Python calls it, it runs in the interpreter."""
    return cast(Function, _Marked(function, "inlined"))


def driver(function: Function) -> Function:
    """Mark a function that only calls kernels, and so can run either way.

    Called from Python it is interpreted, and can use threads. Called from a kernel, or through
    `compiled`, it is machine code throughout.
    """
    return cast(Function, _Marked(function, "driver"))


def interpreted_as(substitute: Callable[..., Any]) -> Callable[[Function], Function]:
    """Mark a helper of drivers that is replaced by `substitute` when they are interpreted."""

    def mark(function: Function) -> Function:
        marked = _Marked(function, "inlined")
        marked.interpreted = substitute
        return cast(Function, marked)

    return mark


def compiled(function: Function) -> Function:
    """Return a driver as a kernel."""
    return cast(Function, cast(_Marked, function).run_compiled)


def operation(function: Function) -> Function:
    """Mark the declaration of a function whose instructions `intrinsics` emits."""
    return cast(Function, _Marked(function, "operation"))


@contextmanager
def recording() -> Iterator[set[Call]]:
    """Collect the calls of machine code that any thread makes inside the block."""
    _Process.recorded = calls = set[Call]()
    try:
        yield calls
    finally:
        _Process.recorded = None


def timed(task: Callable[[], Outcome]) -> tuple[Outcome, float]:
    """Run `task`, and return its seconds without those spent loading or compiling kernels."""
    started = time.perf_counter() - _Process.seconds
    outcome = task()
    return outcome, max(0.0, time.perf_counter() - _Process.seconds - started)


def _before_fork() -> None:
    _Process.lock.acquire()
    builds.stop_workers()


def _renew_lock() -> None:
    _Process.lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    # A child forked while another thread compiles would inherit numba's lock, held for ever.
    os.register_at_fork(
        before=_before_fork,
        after_in_parent=lambda: _Process.lock.release(),
        after_in_child=_renew_lock,
    )
