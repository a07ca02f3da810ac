"""Get the machine code for a call: prebuilt, cached, or compiled now with the rest of its job."""

import contextlib
import logging
from collections.abc import Callable
from typing import Any

from ffkm_core.runtime import cache, loader
from ffkm_core.runtime.calls import Call
from ffkm_core.runtime.processors import this_processor

Entry = Callable[..., Any]

logger = logging.getLogger("ffkm_core.compile")


def entry(call: Call) -> Entry:
    """Return a function that runs a call's machine code."""
    return _linked(call) or _plain(call)


def _linked(call: Call) -> Entry | None:
    if not loader.is_usable():
        return None
    for find in (_prebuilt, _cached, _compiled):
        if code := find(call):
            with contextlib.suppress(Exception):
                return loader.link(call.kernel.function.__name__, code)
            break  # a new build would not fit this process either
    return None


def _prebuilt(call: Call) -> bytes | None:
    if not (folders := cache.prebuilt()):
        return None
    return cache.read(folders, call.file_name(this_processor(), prebuilt=True))


def _cached(call: Call) -> bytes | None:
    return cache.read(cache.cached().readable, call.file_name(this_processor()))


def _compiled(call: Call) -> bytes | None:
    _announce()
    from ffkm_core.runtime import compiler

    compiler.refuse_if_disabled()
    builds = {}
    with contextlib.suppress(Exception):  # plain numba tries next, and shows the error
        builds = compiler.object_code(call.kernel, call.signature, [this_processor()])
    _keep(call, builds)
    return builds.get(this_processor())


def _keep(call: Call, builds: dict[str, bytes]) -> None:
    for processor, code in builds.items():
        cache.keep(call.file_name(processor), code)


def _plain(call: Call) -> Entry:
    from ffkm_core.runtime import compiler

    compiler.refuse_if_disabled()
    plain: Entry = compiler.plain_kernel(
        call.kernel, call.signature, call.file_name("numba"), _announce
    )
    return plain


def _announce() -> None:
    """Tell whoever listens why the next seconds pass."""
    search = cache.cached()
    if search.writable:
        message = "Compiling the code that this job needs. Later runs reuse it."
    else:
        message = "Compiling. No folder can keep the result: set NUMBA_CACHE_DIR to one."
    logger.info(
        "%s%s", message, "".join(f" Not used as a cache: {why}." for why in search.refusals)
    )
