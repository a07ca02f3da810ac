"""Tell whoever watches how far a pass over an animation's frames has come."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Watcher = Callable[[str, int, int | None], None]
"""Takes the name of a pass, the frames that are done, and how many there are, if that is known."""

_watcher: ContextVar[Watcher | None] = ContextVar("frame_watcher", default=None)


@contextmanager
def watching_frames(watcher: Watcher | None) -> Iterator[None]:
    """Report the passes that this thread makes inside the block. None reports nothing."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def by_frame(name: str, frames: Iterable[Item], count: int | None) -> Iterator[Item]:
    """Yield `frames`, and report each one as it is done. A still is not reported."""
    watcher = _watcher.get() if count != 1 else None
    for done, frame in enumerate(frames, 1):
        yield frame
        if watcher:
            watcher(name, done, count and max(count, done))
