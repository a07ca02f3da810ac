"""Compile kernels with numba. This is only imported when the cache cannot serve."""

import contextlib
import functools
import marshal
import pickle
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding as llvm

from ffkm_core.runtime import cache, intrinsics, loader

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


def is_disabled() -> bool:
    """Tell whether numba's settings, which may come from a file, forbid compiling."""
    return bool(numba.config.DISABLE_JIT)


@functools.cache
def _dispatcher(function: Callable[..., Any], role: str) -> Any:
    decorate = numba.njit(
        **_OPTIONS, forceinline=role == "inlined", no_cpython_wrapper=role != "kernel"
    )
    dispatcher = decorate(function)
    template = dispatcher.get_call_template
    # numba would compile a callee anew for each constant that it is given.
    dispatcher.get_call_template = lambda types, keywords: template(
        [numba.types.unliteral(each) for each in types], keywords
    )
    return dispatcher


def callee_type(function: Callable[..., Any], role: str) -> Any:
    """Return numba's type for a function that a kernel calls."""
    if role == "operation":
        context = numba.core.registry.cpu_target.typing_context
        context.refresh()
        return context.resolve_value_type(getattr(intrinsics, function.__name__))
    return numba.typeof(_dispatcher(function, role))


def compile_kernel(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    name: str,
    portable: bool,
    announce: Callable[[], None],
) -> Any:
    """Return a kernel for the types of `arguments`, and store it under `name` for the next run."""
    dispatcher = _dispatcher(function, "kernel")
    signature = tuple(map(numba.typeof, arguments))
    if entry := None if portable else _restore(dispatcher, name):
        return entry
    announce()
    entry = dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature]
    builds = _object_code(compiled, name, loader.portable_processors() if portable else ())
    for processor, code in builds.items():
        cache.write(loader.file_name(name, processor), marshal.dumps(tuple(code)))
    if not builds:
        _store_for_numba(compiled, name)
    return entry


def _object_code(
    compiled: Any, name: str, processors: tuple[str, ...]
) -> dict[str | None, loader.ObjectCode]:
    """Return the builds for this processor (None) and for others, if the loader can take them."""
    if not loader.is_wanted() or numba.version_info.short > loader.NEWEST_TRIED_NUMBA:
        return {}
    with contextlib.suppress(Exception):
        library, description = compiled.library, compiled.fndesc
        module = library._final_module
        if library.has_dynamic_globals or compiled.environment.consts:
            return {}
        symbols = (*module.functions, *module.global_variables)
        imports = [each.name for each in symbols if each.is_declaration]
        native = loader.ObjectCode(
            library._get_compiled_object(),
            description.llvm_cpython_wrapper_name,
            description.env_name,
            tuple(symbol for symbol in imports if not symbol.startswith("llvm.")),
        )
        loader.link(name, native)
        others = ((each, native._replace(data=_emit(module, each))) for each in processors)
        return dict([(None, native), *others])
    return {}


def _emit(module: Any, processor: str) -> bytes:
    """Generate code for another processor. The optimised module's vectors are split to fit."""
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    machine = target.create_target_machine(cpu=processor, opt=3, reloc=relocation, jit=True)
    return bytes(machine.emit_object(module.clone()))


def _store_for_numba(compiled: Any, name: str) -> None:
    """Keep a kernel in numba's own form, which spares plain numba the compiling."""
    with contextlib.suppress(Exception):
        payload = numba.core.serialize.dumps(compiled._reduce())
        cache.write(loader.file_name(name, None) + ".nbc", payload)


def _restore(dispatcher: Any, name: str) -> Any:
    with contextlib.suppress(Exception), numba.core.compiler_lock.global_compiler_lock:
        if stored := cache.read(loader.file_name(name, None) + ".nbc"):
            rebuild = numba.core.compiler.CompileResult._rebuild
            return rebuild(dispatcher.targetctx, *pickle.loads(stored)).entry_point
    return None
