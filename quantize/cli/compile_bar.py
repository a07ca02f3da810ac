"""The progress bar for the wait while kernels are compiled."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn

from ffkm_core.runtime.progress import Tell

_shown: list[Progress] = []


class SharedBar(Progress):
    """A bar that makes room for the compiler's. Two displays would draw over each other."""

    def start(self) -> None:
        super().start()
        _shown.append(self)

    def stop(self) -> None:
        with suppress(ValueError):
            _shown.remove(self)
        super().stop()


@contextmanager
def compile_bar() -> Iterator[Tell]:
    """Show how many kernels are done. Standard error must be a terminal."""
    with ExitStack() as stack:
        bar = _shown[-1] if _shown else stack.enter_context(_own_bar())
        task = bar.add_task("Compiling", visible=False)

        def tell(done: int, total: int) -> None:
            with suppress(KeyError):  # the bar's owner has cleared it
                bar.update(task, completed=done, total=total, visible=True, refresh=True)

        try:
            yield tell
        finally:
            with suppress(KeyError):
                bar.remove_task(task)


def _own_bar() -> Progress:
    """It tells no time left, since one kernel takes fifty times as long as another."""
    return Progress(
        SpinnerColumn(),
        "{task.description}",
        BarColumn(bar_width=24),
        MofNCompleteColumn(),
        console=Console(file=sys.stderr),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
