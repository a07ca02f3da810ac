"""Tell the user why a first run waits."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager

from ffkm_core.runtime.progress import Tell, watch_compiling


def show_compiling(remark: Callable[[str], None], *, with_bar: bool) -> None:
    """From now on, give `remark` one line if anything is compiled."""
    logger = logging.getLogger("ffkm_core.compile")
    logger.handlers = [_Once(remark)]
    logger.setLevel(logging.INFO)
    watch_compiling(_bar if with_bar else None)


def _bar() -> AbstractContextManager[Tell]:
    from quantize.cli.compile_bar import compile_bar  # Rich is slow to load

    return compile_bar()


class _Once(logging.Handler):
    """Every kernel announces that it compiles. Users need to hear it once."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        super().__init__()
        self._tell = tell
        self._told = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self._told:
            self._told = True
            self._tell(record.getMessage())
