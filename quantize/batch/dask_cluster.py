"""A running Dask cluster, checked before it gets any work and watched while it does it."""

import itertools
import logging
import pkgutil
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from quantize._version import __version__
from quantize.errors import QuantizeError, import_extra

Outcome = TypeVar("Outcome")

_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 60  # a cluster may still be starting
# Long enough for Dask to restart a worker that died.
_NO_WORKER_SECONDS = 15
_WATCH_EVERY_SECONDS = 1
# Outcomes come in order, so each thread gets this many calls to run ahead of a slow one.
_CALLS_A_THREAD = 4
# The standard library resolves this name, so the question can be put to any Python.
_VERSION_THERE = f"{__name__}:__version__"


class DaskCluster:
    """A client of a scheduler, which repeats the calls of a worker that it loses.

    Raises QuantizeError unless the scheduler and every worker have this version of the package.
    """

    def __init__(self, address: str) -> None:
        self._dask = import_extra("distributed", "dask", "--scheduler")
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._address = address
        self._checked: set[str] = set()
        try:
            self._client = self._dask.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except Exception as error:
            raise QuantizeError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            with self._connected():
                self._check_scheduler()
                self._threads = self._await_workers(_FIRST_WORKER_SECONDS, "has no workers")
        except BaseException:
            self.close()
            raise

    def results(
        self,
        calls: Iterable[Callable[[], Outcome]],
        ahead: int | None = None,
        if_fatal: Callable[[int], Outcome] | None = None,
    ) -> Iterator[Outcome]:
        """Yield each call's outcome in order, with at most `ahead` of them under way.

        Dask counts a worker's death against all its calls, so those that it gives up on are tried
        again, each alone. One that is fatal then gets `if_fatal` of its number, or is an error.
        """
        numbered, ahead = enumerate(calls), ahead or self._threads * _CALLS_A_THREAD
        running: dict[Any, tuple[int, Callable[[], Outcome]]] = {}  # by their futures
        suspects: deque[tuple[int, Callable[[], Outcome]]] = deque()
        # Outcomes are fetched at once. One that died with its worker would be worked out again.
        finished: dict[int, Outcome] = {}
        done: SimpleQueue[Any] = SimpleQueue()
        with self._connected():
            for due in itertools.count():
                while due not in finished:
                    is_retry = bool(suspects) and not running
                    room = 0 if suspects else ahead - len(running) - len(finished)
                    for each in (
                        [suspects.popleft()] if is_retry else itertools.islice(numbered, room)
                    ):
                        running[future := self._client.submit(each[1], pure=False)] = each
                        future.add_done_callback(done.put)
                    if not running:
                        return
                    number, call = running.pop(future := self._next_done(done))
                    try:
                        finished[number] = future.result()
                    except self._dask.KilledWorker:
                        if not is_retry:
                            suspects.append((number, call))
                        elif if_fatal is None:
                            raise QuantizeError(
                                "every Dask worker that tried the job died"
                            ) from None
                        else:
                            finished[number] = if_fatal(number)
                    future.release()
                yield finished.pop(due)

    def close(self) -> None:
        self._client.close()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except QuantizeError:
            raise
        except (CancelledError, OSError, ImportError) as error:
            cause = " ".join(str(error).split())
            raise QuantizeError(f"the Dask cluster at {self._address} failed: {cause}") from None

    def _next_done(self, done: SimpleQueue[Any]) -> Any:
        """Wait for a call. Dask itself would wait for a new worker for ever."""
        while True:
            try:
                return done.get(timeout=_WATCH_EVERY_SECONDS)
            except Empty:
                self._await_workers(_NO_WORKER_SECONDS, "has lost all its workers")

    def _await_workers(self, seconds: float, otherwise: str) -> int:
        """Check the workers that are new, and return the threads of all."""
        deadline = time.monotonic() + seconds
        while not (threads := self._ask_for_threads()):
            if time.monotonic() > deadline:
                raise QuantizeError(f"the Dask scheduler at {self._address} {otherwise}")
            time.sleep(_WATCH_EVERY_SECONDS / 4)
        if new := sorted(threads.keys() - self._checked):
            answers = self._client.run(
                pkgutil.resolve_name, _VERSION_THERE, workers=new, on_error="return"
            )
            for worker, answer in answers.items():
                if not isinstance(answer, OSError):  # it has just left
                    _check_version(f"the Dask worker at {worker}", answer)
            self._checked.update(new)
        return sum(threads.values())

    def _ask_for_threads(self) -> dict[str, int]:
        if self._client.status != "running":
            raise ConnectionError("the connection to its scheduler was lost")
        return dict(self._client.nthreads())

    def _check_scheduler(self) -> None:
        """A scheduler unpacks each call too."""
        try:
            answer = self._client.run_on_scheduler(pkgutil.resolve_name, _VERSION_THERE)
        except (ImportError, AttributeError) as error:
            answer = error
        _check_version(f"the Dask scheduler at {self._address}", answer)


def _check_version(who: str, answer: object) -> None:
    if answer != __version__:
        found = f"has version {answer}" if isinstance(answer, str) else "lacks this version"
        raise QuantizeError(
            f"{who} {found} of quantize: run pip install 'ffkm-quantize=={__version__}' there"
        )
