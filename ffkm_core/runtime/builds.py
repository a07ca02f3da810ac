"""Get the machine code for a call: prebuilt, cached, or compiled now with the rest of its job."""

import contextlib
import logging
import os
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, wait
from typing import TYPE_CHECKING, Any

from ffkm_core.runtime import cache, loader
from ffkm_core.runtime.calls import Call, foresee
from ffkm_core.runtime.processors import this_processor
from ffkm_core.runtime.progress import Tell, compiling
from ffkm_core.runtime.threads import core_budget

if TYPE_CHECKING:
    from ffkm_core.runtime.workers import Builds, Pool

Entry = Callable[..., Any]

# Each takes 200 MB. With this many, a job only waits for its longest kernel.
_MOST_WORKERS = 4

logger = logging.getLogger("ffkm_core.compile")


class _State:
    """What this process has asked for. The caller's lock guards it."""

    made: set[Call] = set()  # noqa: RUF012
    missing: set[Call] = set()  # noqa: RUF012 (those foreseen too)
    pool: "Pool | None" = None
    is_forked = False


def entry(call: Call) -> Entry:
    """Return a function that runs a call's machine code."""
    try:
        return _linked(call) or _plain(call)
    finally:
        _State.made.add(call)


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
    foreseen = foresee(call, _State.made)
    _State.missing |= {call, *filter(_is_lacking, foreseen - _State.made - _State.missing)}
    with compiling() as tell:
        builds = _from_workers(call, tell) if foreseen else {}
        if not builds:
            from ffkm_core.runtime import compiler

            tell(len(_State.missing & _State.made), len(_State.missing))
            compiler.refuse_if_disabled()
            with contextlib.suppress(Exception):  # plain numba tries next, and shows the error
                builds = compiler.object_code(call.kernel, call.signature, [this_processor()])
            _keep(call, builds)
    return builds.get(this_processor())


def _is_lacking(call: Call) -> bool:
    return call.exists() and not (_prebuilt(call) or _cached(call))


def _from_workers(call: Call, tell: Tell) -> "Builds":
    """Wait for one call, while spare cores go on with those that are likely to follow."""
    from ffkm_core.runtime import workers

    # The children of a batch fill the cores by themselves.
    if core_budget() == 1 or _State.is_forked or not workers.can_start():
        return {}
    pool = _State.pool = _State.pool or workers.Pool(0, (this_processor(),), _keep)
    pool.size = min(core_budget(), _MOST_WORKERS)
    pool.submit(_State.missing - _State.made, first=call)
    while not pool.futures[call].done():
        running = [future for future in pool.futures.values() if not future.done()]
        tell(len(pool.futures) - len(running), len(pool.futures))
        if pool.futures[call] in running:
            wait(running, return_when=FIRST_COMPLETED)
    return pool.futures[call].result()


def _keep(call: Call, builds: "Builds") -> None:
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


def stop_workers() -> None:
    """Drop the compiling that nobody waits for. A fork would inherit its pipes and locks."""
    if _State.pool:
        _State.pool.close()
    _State.pool, _State.missing = None, set()


def _note_fork() -> None:
    _State.is_forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
