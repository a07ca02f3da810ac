"""One thread pool for kernels that release the GIL.

numba's threading layers abort when called from several threads or after a fork, so they are not
used. Work is cut by the size of the data alone, and results come back in order, so nothing
depends on the number of threads.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from ffkm_core.runtime.cpu_quota import cpu_quota

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)
_budget: ContextVar[int | None] = ContextVar("outermost_limit", default=None)
_QUOTA = cpu_quota()


def available_cores() -> int:
    """Return the number of cores that this process can keep busy."""
    cores = _allowed_cores()
    return min(cores, _QUOTA or cores)


def _allowed_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _open_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(_allowed_cores(), thread_name_prefix="ffkm")


_pool: ThreadPoolExecutor
_open_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_open_pool)


@contextmanager
def thread_limit(threads: int | None) -> Iterator[None]:
    """Use at most `threads` threads inside the block. None keeps the current limit."""
    token = _limit.set(threads or _limit.get())
    outermost = _budget.set(_budget.get() or thread_count())
    try:
        yield
    finally:
        _budget.reset(outermost)
        _limit.reset(token)


def core_budget() -> int:
    """Return the cores of the whole job, which its parts share out with limits of their own."""
    return _budget.get() or available_cores()


def thread_count() -> int:
    """Return the number of threads that the caller may use."""
    return min(_limit.get() or available_cores(), _allowed_cores())


def parallel_map(task: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """Return `task` of each item. The caller works too, and nested calls stay on their thread."""
    threads = min(len(items), thread_count()) if len(items) > 1 else 1
    if threads == 1:
        return [task(item) for item in items]
    waiting = list(reversed(range(len(items))))
    outcomes: dict[int, Outcome] = {}

    def take() -> int | None:
        try:
            return waiting.pop()
        except IndexError:
            return None

    def work() -> None:
        token = _limit.set(1)
        try:
            while (index := take()) is not None:
                outcomes[index] = task(items[index])
        finally:
            _limit.reset(token)
            waiting.clear()  # after an error or Ctrl-C the others stop too

    helpers = [_pool.submit(work) for _ in range(threads - 1)]
    work()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return [outcomes[index] for index in range(len(items))]


def spans(count: int, size: int) -> list[tuple[int, int]]:
    """Cut `range(count)` into near-equal (start, stop) pieces of at most `size`."""
    pieces = max(1, -(-count // size))
    return [(count * piece // pieces, count * (piece + 1) // pieces) for piece in range(pieces)]
