"""Compile kernels with numba. This is only imported when nothing that is stored can serve."""

import contextlib
import functools
import pickle
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from typing import Any

import numba

from ffkm_core.runtime import JitDisabledError, cache, intrinsics
from ffkm_core.runtime.fingerprints import Compiled, digest
from ffkm_core.runtime.signatures import Signature, example

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Sums may be vectorised and fused, but NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract"},
    # Kernels fill the buffers they are given. Without numba's allocator they count no
    # references, and need nothing from its runtime.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}

_is_plain: ContextVar[bool] = ContextVar("is_plain", default=False)


def refuse_if_disabled() -> None:
    """Raise if numba's settings, which may come from a file, forbid compiling."""
    if numba.config.DISABLE_JIT:
        raise JitDisabledError


def object_code(
    kernel: Compiled, signature: Signature, processors: Iterable[str]
) -> dict[str, bytes]:
    """Return a kernel for each processor, in the form that the loader takes."""
    from ffkm_core.runtime import objects

    dispatcher, types = _dispatcher(kernel, False), _numba_types(signature)
    with numba.core.compiler_lock.global_compiler_lock:
        dispatcher.compile(types)
        lowered = dispatcher.overloads[types]
        return {each: objects.object_code(lowered, each).packed() for each in processors}


def plain_kernel(
    kernel: Compiled, signature: Signature, name: str, announce: Callable[[], None]
) -> Any:
    """Return a kernel that numba runs by itself, and cache it in numba's own form."""
    dispatcher, types = _dispatcher(kernel, True), _numba_types(signature)
    name = f"{name}-{digest(repr(dispatcher.targetctx.codegen().magic_tuple()).encode())}.nbc"
    with contextlib.suppress(Exception), numba.core.compiler_lock.global_compiler_lock:
        if stored := cache.read(cache.cached().readable, name):
            rebuild = numba.core.compiler.CompileResult._rebuild
            return rebuild(dispatcher.targetctx, *pickle.loads(stored)).entry_point
    announce()
    token = _is_plain.set(True)
    try:
        entry = dispatcher.compile(types)
    finally:
        _is_plain.reset(token)
    with contextlib.suppress(Exception):
        cache.keep(name, numba.core.serialize.dumps(dispatcher.overloads[types]._reduce()))
    return entry


def _numba_types(signature: Signature) -> tuple[Any, ...]:
    return tuple(map(numba.typeof, example(signature)))


@functools.cache
def _dispatcher(marked: Compiled, is_plain: bool) -> Any:
    options = {**_OPTIONS, "forceinline": marked.role == "inlined"}
    if is_plain:
        options["no_cpython_wrapper"] = marked.role == "inlined"
    else:
        from ffkm_core.runtime import objects

        options |= {"no_cpython_wrapper": True, "pipeline_class": objects.pipeline(marked.role)}
    dispatcher = numba.njit(**options)(marked.function)
    template = dispatcher.get_call_template
    # numba would compile a callee anew for each constant that it is given.
    dispatcher.get_call_template = lambda types, keywords: template(
        [numba.types.unliteral(each) for each in types], keywords
    )
    return dispatcher


def _callee_type(marked: Compiled, _context: Any) -> Any:
    if marked.role == "operation":
        context = numba.core.registry.cpu_target.typing_context
        context.refresh()
        return context.resolve_value_type(getattr(intrinsics, marked.function.__name__))
    return numba.typeof(_dispatcher(marked, _is_plain.get()))


numba.extending.typeof_impl.register(Compiled, _callee_type)
