"""Compile ahead for every kind of processor, for a wheel or for all users of an installation."""

import contextlib
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import as_completed
from pathlib import Path

from ffkm_core.runtime import cache, loader, workers
from ffkm_core.runtime.calls import Call, listed_jobs
from ffkm_core.runtime.guarded import GuardedFolder
from ffkm_core.runtime.jit import recording
from ffkm_core.runtime.processors import all_processors
from ffkm_core.runtime.progress import compiling
from ffkm_core.runtime.threads import available_cores

_MOST_WORKERS = 8  # each grows to half a gigabyte, and more would only wait for the search


def prebuild(packages: Iterable[str], run_jobs: Callable[[], object]) -> Path:
    """Store every kernel that `run_jobs` calls, and return the folder. Raises OSError.

    The packages' lists only let the work start on all cores. The jobs have the last word.
    """
    if not loader.is_usable():  # plain numba can only cache for this user and this processor
        run_jobs()
        return _writable(cache.cached()).path
    search = cache.Search(cache.places_to_prebuild())
    listed = {call for package in packages for job in listed_jobs(package) for call in job}
    if due := [call for call in listed if call.exists() and _is_due(call, search)]:
        _build_on_all_cores(due, _writable(search))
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


def _build_on_all_cores(calls: Collection[Call], folder: GuardedFolder) -> None:
    size = min(available_cores(), _MOST_WORKERS) if workers.can_start() else 0
    with contextlib.closing(workers.Pool(size, all_processors())) as pool, compiling() as tell:
        pool.submit(calls)
        tell(0, len(calls))
        by_future = {future: call for call, future in pool.futures.items()}
        for done, future in enumerate(as_completed(by_future), 1):
            _store(by_future[future], future.result(), folder)
            tell(done, len(calls))


def _store(call: Call, builds: workers.Builds, folder: GuardedFolder) -> None:
    for processor, code in builds.items():
        cache.write(folder, call.file_name(processor, prebuilt=True), code)
