"""Compile ahead for every kind of processor, for a wheel or for all users of an installation."""

from collections.abc import Callable
from pathlib import Path

from ffkm_core.runtime import cache, loader
from ffkm_core.runtime.calls import Call
from ffkm_core.runtime.guarded import GuardedFolder
from ffkm_core.runtime.jit import recording
from ffkm_core.runtime.processors import all_processors


def prebuild(run_jobs: Callable[[], object]) -> Path:
    """Store every kernel that `run_jobs` calls, and return the folder. Raises OSError."""
    if not loader.is_usable():  # plain numba can only cache for this user and this processor
        run_jobs()
        return _writable(cache.cached()).path
    search = cache.Search(cache.places_to_prebuild())
    cache.prebuilt.cache_clear()
    with recording() as calls:
        run_jobs()
    for call in calls:
        if _is_due(call, search):
            from ffkm_core.runtime import compiler

            compiler.refuse_if_disabled()
            builds = compiler.object_code(call.kernel, call.signature, all_processors())
            _store(call, builds, _writable(search))
    is_shipped = all(_holds([cache.SHIPPED], call) for call in calls)
    return (cache.SHIPPED if is_shipped else _writable(search)).path


def _writable(search: cache.Search) -> GuardedFolder:
    if search.writable is None:
        raise OSError("; ".join(["no folder can be written", *search.refusals]))
    return search.writable


def _is_due(call: Call, search: cache.Search) -> bool:
    return not _holds([cache.SHIPPED, *search.readable], call)


def _holds(folders: list[GuardedFolder], call: Call) -> bool:
    names = (call.file_name(each, prebuilt=True) for each in all_processors())
    return all(cache.read(folders, name) for name in names)


def _store(call: Call, builds: dict[str, bytes], folder: GuardedFolder) -> None:
    for processor, code in builds.items():
        cache.write(folder, call.file_name(processor, prebuilt=True), code)
