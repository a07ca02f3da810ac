"""Tell an application how far the compiling has come."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

Tell = Callable[[int, int], None]
"""Takes how many kernels are done, and of how many."""
Watcher = Callable[[], AbstractContextManager[Tell]]
"""Is entered for each wait."""

_watcher: Watcher | None = None


def watch_compiling(watcher: Watcher | None) -> None:
    """Replace the watcher of this process."""
    global _watcher
    _watcher = watcher


def compiling() -> AbstractContextManager[Tell]:
    """Mark a wait for the compiler."""
    return _watcher() if _watcher else nullcontext(lambda _done, _total: None)


if hasattr(os, "register_at_fork"):  # a child would draw over its parent's display
    os.register_at_fork(after_in_child=lambda: watch_compiling(None))
