"""From numba's LLVM code to object files, for any processor.

Left to itself, numba optimises and assembles every helper, and again inside each function that
calls it. Here it only writes the code down, and each kernel is optimised and assembled once.
"""

import functools
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba.core import cgutils, codegen, compiler

from ffkm_core.runtime.loader import ObjectCode


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """One function's code as numba lowered it, and the libraries of those that it calls."""

    def __init__(self, host: Any, role: str) -> None:
        super().__init__(host, role)
        self.role = role
        self.sources: list[str] = []

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None)  # the loader does that

    def add_ir_module(self, module: Any) -> None:
        self.sources.append(cgutils.normalize_ir_text(str(module)))

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, _name: str) -> int:
        return 0


@functools.cache
def pipeline(role: str) -> type:
    """Return a compiler for `numba.njit` that stops short of machine code."""

    class Lowering(compiler.Compiler):  # type: ignore[misc]
        def __init__(self, typing: Any, target: Any, _library: None, *more: Any) -> None:
            super().__init__(typing, target, _Library(target.codegen(), role), *more)

    return Lowering


def object_code(lowered: Any, processor: str) -> ObjectCode:
    """Return the machine code for what `pipeline` has made of a kernel."""
    context, description = lowered.target_context, lowered.fndesc
    if lowered.environment.consts:
        raise ValueError(f"{description.qualname} needs Python objects")
    wrapper = _wrapper(context, description, lowered.environment, lowered.library)
    units = [wrapper, *dict.fromkeys(_units(lowered.library))]
    files, needed, defined = zip(*(_assemble(unit, processor) for unit in units), strict=True)
    imports = set().union(*needed).difference(*defined)
    entry = description.llvm_cpython_wrapper_name
    return ObjectCode(files, entry, context.get_env_name(description), tuple(sorted(imports)))


_wrappers: dict[_Library, _Library] = {}


def _wrapper(context: Any, description: Any, environment: Any, library: _Library) -> _Library:
    """Return the function that unpacks Python's arguments. A mere callee needs none."""
    if library not in _wrappers:
        wrapper = _Library(context.codegen(), "wrapper")
        with context.push_code_library(wrapper):
            context.create_cpython_wrapper(wrapper, description, environment, None, True)
        _wrappers[library] = wrapper
    return _wrappers[library]


def _parts(library: Any, of_driver: bool) -> Iterator[tuple[Any, bool]]:
    """Yield all that a function calls, and whether it stays apart.

    A driver gains nothing by inlining kernels, so all drivers share one build of each.
    """
    for callee in dict.fromkeys(library._linking_libraries):
        is_ours = isinstance(callee, _Library)
        is_apart = of_driver and is_ours and callee.role != "inlined"
        yield callee, is_apart
        if is_ours and not is_apart:
            yield from _parts(callee, of_driver)


def _units(library: _Library) -> Iterator[_Library]:
    yield library
    for callee, is_apart in _parts(library, library.role == "driver"):
        if is_apart:
            yield from _units(callee)


@functools.cache
def _assemble(unit: _Library, processor: str) -> tuple[bytes, set[str], set[str]]:
    """Return an object file, the symbols that it needs, and those that it defines."""
    module = _simplified(unit, processor).clone()
    own = {each.name for each in module.functions if not each.is_declaration}
    for callee, is_apart in dict.fromkeys(_parts(unit, unit.role == "driver")):
        if not isinstance(callee, _Library):
            module.link_in(callee._get_module_for_linking(), preserve=True)
        elif not is_apart:
            module.link_in(_simplified(callee, processor), preserve=True)
    for function in module.functions:
        if not function.is_declaration and function.name not in own:
            function.linkage = "internal"  # dropped once it is inlined
    library = _target(processor).create_library(unit.role)
    library._final_module = module
    if unit.role != "wrapper":
        library._optimize_final_module()
    symbols = [*module.functions, *module.global_variables]
    if any(each.name.startswith("numba.dynamic.globals") for each in symbols):
        raise ValueError("the code holds addresses of this process")
    symbols = [each for each in symbols if not each.name.startswith("llvm.")]
    needed = {each.name for each in symbols if each.is_declaration}
    defined = {each.name for each in symbols if each.linkage != llvm.Linkage.internal} - needed
    return bytes(_target(processor)._tm.emit_object(module)), needed, defined


@functools.cache
def _simplified(library: _Library, processor: str) -> Any:
    simplified = _target(processor).create_library(library.role)
    for source in library.sources:
        simplified.add_llvm_module(llvm.parse_assembly(source))
    return simplified._final_module


@functools.cache
def _target(processor: str) -> Any:
    class Target(codegen.JITCPUCodegen):  # type: ignore[misc]
        def _get_host_cpu_name(self) -> str:
            return processor

        def _get_host_cpu_features(self) -> str:
            return ""

    return Target(processor)
