"""Compile in other processes, since numba keeps to one core."""

import atexit
import contextlib
import gc
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from pathlib import Path
from typing import IO, cast

from ffkm_core.runtime.calls import Call
from ffkm_core.runtime.fingerprints import reached

Builds = dict[str, bytes]
"""A kernel's object code for each processor. It is empty if the worker failed."""

_IDLE_SECONDS = 5.0  # a worker waits so long for more, since a new one takes seconds to start
_GC_THRESHOLD = 100_000  # numba makes millions of objects, and keeps most of them
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


def can_start() -> bool:
    """Tell whether there is an interpreter to start. In a host program there may be none."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return is_python and not getattr(sys, "frozen", False)


class Pool:
    """Up to `size` processes, which start when there is work and end when there is none."""

    def __init__(
        self,
        size: int,
        processors: tuple[str, ...],
        keep: Callable[[Call, Builds], None] = lambda _call, _builds: None,
    ) -> None:
        self.size = size
        self.futures: dict[Call, Future[Builds]] = {}
        self._processors = processors
        self._keep = keep
        self._waiting: list[list[Call]] = []
        self._workers: dict[threading.Thread, subprocess.Popen[bytes]] = {}
        self._idle = 0
        self._is_closed = False
        self._changed = threading.Condition()
        atexit.register(self.close)

    def submit(self, calls: Iterable[Call], first: Call | None = None) -> None:
        """Queue those of the calls that are new, the longest work first, and `first` before all."""
        with self._changed:
            new = sorted(set(calls) - set(self.futures))
            self.futures.update((call, Future()) for call in new)
            self._waiting += _groups(new)
            self._waiting.sort(key=lambda group: (first not in group, -_length(group)))
            for _ in range(min(len(self._waiting) - self._idle, self.size - len(self._workers))):
                with contextlib.suppress(OSError, RuntimeError):  # no more processes or threads
                    self._start()
            self._changed.notify_all()
            self._give_up_if_unmanned()

    def close(self) -> None:
        """Drop the work that is not done."""
        atexit.unregister(self.close)
        with self._changed:
            self._is_closed, workers = True, dict(self._workers)
            self._changed.notify_all()
        for thread, process in workers.items():
            process.kill()
            thread.join()

    def _start(self) -> None:
        # -P keeps the working folder's files from being imported.
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        thread = threading.Thread(target=self._feed, args=(process,), daemon=True)
        thread.start()
        self._workers[thread] = process

    def _feed(self, process: subprocess.Popen[bytes]) -> None:
        requests, answers = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)
        with contextlib.suppress(OSError), process:
            while group := self._take():
                for call in group:
                    builds: Builds = {}
                    with contextlib.suppress(Exception):
                        name = call.file_name(self._processors[0])
                        pickle.dump((call, name, self._processors), requests)
                        requests.flush()
                        builds = pickle.load(answers)
                        self._keep(call, builds)
                    self.futures[call].set_result(builds)

    def _take(self) -> list[Call]:
        with self._changed:
            self._idle += 1
            self._changed.wait_for(lambda: self._waiting or self._is_closed, _IDLE_SECONDS)
            self._idle -= 1
            if self._waiting and not self._is_closed:
                return self._waiting.pop(0)
            del self._workers[threading.current_thread()]
            self._give_up_if_unmanned()
            return []

    def _give_up_if_unmanned(self) -> None:
        while self._waiting and not self._workers:
            for call in self._waiting.pop():
                self.futures[call].set_result({})


def _groups(calls: list[Call]) -> list[list[Call]]:
    """Keep kernels that call the same kernels together, so that those are compiled once."""
    groups: list[tuple[set[object], list[Call]]] = []
    for call in calls:
        kernels: set[object] = {each for each in reached(call.kernel) if each.is_entry}
        members = [call]
        for other in [each for each in groups if each[0] & kernels]:
            groups.remove(other)
            kernels, members = kernels | other[0], other[1] + members
        groups.append((kernels, members))
    return [members for _, members in groups]


def _length(group: list[Call]) -> int:
    """The time to compile follows the length of the bytecode."""
    functions = {each.function for call in group for each in reached(call.kernel)}
    return sum(len(function.__code__.co_code) for function in functions)


def serve() -> None:
    """Be a worker: answer each request on standard input, and end at once when that closes."""
    answers, requests = os.fdopen(os.dup(1), "wb"), queue.SimpleQueue[tuple[Call, str, list[str]]]()
    os.dup2(2, 1)  # for whatever a library prints

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    gc.set_threshold(_GC_THRESHOLD)
    sys.modules["scipy"] = None  # type: ignore[assignment]  # numba would load it for its BLAS
    try:
        from ffkm_core.runtime import compiler

        while True:
            call, name, processors = requests.get()
            builds = {}
            with contextlib.suppress(Exception):  # the caller tries again, and shows the error
                # The source may have changed since the caller imported it.
                if name == call.file_name(processors[0]):
                    builds = compiler.object_code(call.kernel, call.signature, processors)
            pickle.dump(builds, answers)
            answers.flush()
    finally:
        os._exit(1)
