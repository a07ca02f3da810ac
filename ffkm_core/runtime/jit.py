"""The one door to compiled code.

Importing numba takes longer than quantizing a photo, so it is only imported to compile. A kernel
that an earlier process compiled is linked straight from the cache.
"""

import functools
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

from ffkm_core.runtime import cache
from ffkm_core.runtime.fingerprints import Compiled, argument_types, code_digest

Function = TypeVar("Function", bound=Callable[..., Any])
Outcome = TypeVar("Outcome")

logger = logging.getLogger("ffkm_core.compile")


class JitDisabledError(RuntimeError):
    """numba has been told not to compile."""

    def __init__(self) -> None:
        super().__init__(
            "NUMBA_DISABLE_JIT is set, but this program's vector loops only run compiled: unset it"
        )


def require_jit() -> None:
    """Raise JitDisabledError if the environment turns numba off."""
    if os.environ.get("NUMBA_DISABLE_JIT", "").strip() not in ("", "0"):
        raise JitDisabledError


class _Progress:
    """What this process has spent on getting machine code."""

    lock = threading.RLock()
    seconds = 0.0
    has_compiled = False
    for_everyone = False


class _Marked(Compiled):
    """A function that kernels can call."""

    def __init__(self, function: Callable[..., Any], role: str) -> None:
        functools.update_wrapper(self, function)
        self.function = self.interpreted = function
        self.role = role

    @functools.cached_property
    def _numba_type_(self) -> Any:
        """What numba asks of a global that it does not know."""
        from ffkm_core.runtime import compiler

        return compiler.callee_type(self.function, self.role)

    @functools.cached_property
    def as_kernel(self) -> "_Kernel":
        return _Kernel(self.function)

    def __call__(self, *arguments: Any) -> Any:
        return self.interpreted(*arguments)

    def __reduce__(self) -> str:
        return self.function.__qualname__


class _Kernel(_Marked):
    """A function that runs compiled when Python calls it, too."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, "kernel")
        self.entries: dict[object, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        # Machine code trusts its arguments, so it is looked up by their exact types.
        types = argument_types(arguments)
        entry = self.entries.get(types)
        if entry is None:
            with _Progress.lock:
                started = time.perf_counter()
                entry = self.entries.get(types) or self._prepare(types, arguments)
                self.entries[types] = entry
                _Progress.seconds += time.perf_counter() - started
        return entry(*arguments)

    def _prepare(self, types: object, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        from ffkm_core.runtime import loader

        require_jit()
        name = f"{self.function.__name__}-{code_digest(self.function, types)}"
        if entry := loader.load(name, every_build=_Progress.for_everyone):
            return entry
        from ffkm_core.runtime import compiler

        if compiler.is_disabled():
            raise JitDisabledError
        built: Callable[..., Any] = compiler.compile_kernel(
            self.function, arguments, name, _Progress.for_everyone, _announce_compiling
        )
        return built


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and keep the machine code for later processes.

    It takes arrays, numbers and tuples of those by position, allocates nothing, and returns
    numbers or None. It releases the GIL.
    """
    return cast(Function, _Kernel(function))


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
    return cast(Function, cast(_Marked, function).as_kernel)


def operation(function: Function) -> Function:
    """Mark the declaration of a function whose instructions `intrinsics` emits."""
    return cast(Function, _Marked(function, "operation"))


def _announce_compiling() -> None:
    """Tell whoever listens why the next seconds pass."""
    if cache.writable_folder():
        _Progress.has_compiled = True
        logger.info("Compiling the code that this job needs. Later runs reuse it.")
    else:
        logger.info("Compiling. No folder can keep the result: set NUMBA_CACHE_DIR to one.")


def has_compiled() -> bool:
    """Tell whether this process has had to compile, and could keep the result."""
    return _Progress.has_compiled


@contextmanager
def compiling_for_everyone() -> Iterator[Path | None]:
    """Store the kernels first called in the block for other users and processors too.

    Yields the folder, or None if none can be written.
    """
    _Progress.for_everyone = True
    try:
        with cache.shared():
            yield cache.writable_folder()
    finally:
        _Progress.for_everyone = False


def timed(task: Callable[[], Outcome]) -> tuple[Outcome, float]:
    """Run `task`, and return its seconds without those spent loading or compiling kernels."""
    started = time.perf_counter() - _Progress.seconds
    outcome = task()
    return outcome, max(0.0, time.perf_counter() - _Progress.seconds - started)


def _renew_lock() -> None:
    _Progress.lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    # A child forked while another thread compiles would inherit numba's lock, held for ever.
    os.register_at_fork(
        before=lambda: _Progress.lock.acquire(),
        after_in_parent=lambda: _Progress.lock.release(),
        after_in_child=_renew_lock,
    )
