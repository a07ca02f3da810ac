"""Standard output for results, and standard error for messages and progress."""

import contextlib
import functools
import io
import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, TextIO

from quantize.cli.compile_notice import show_compiling
from quantize.streaming.progress import Watcher, watching_frames
from quantize.text.words import Span, printable

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress
    from rich.text import Text

_USUAL_WIDTH = 80  # for a pipe, or a terminal that tells no size


class _Stream:
    """Standard output or error. Rich is slow to load, so only styles and bars go through it."""

    def __init__(self, file: TextIO) -> None:
        if isinstance(file, io.TextIOWrapper):
            with contextlib.suppress(OSError):  # it flushes, and we may be reporting a full disk
                file.reconfigure(errors="replace")
        self._file = file
        # Under NO_COLOR, Rich would still send bold type and cursor movements.
        self.is_terminal = file.isatty() and not os.environ.get("NO_COLOR")

    @functools.cached_property
    def console(self) -> "Console":
        from rich.console import Console

        return Console(
            file=self._file,
            force_terminal=None if self.is_terminal else False,
            color_system="auto" if self.is_terminal else None,
            no_color=False,  # older versions take an empty NO_COLOR for a set one
            markup=False,
            emoji=False,
            highlight=False,
            soft_wrap=True,
        )

    @property
    def width(self) -> int:
        if (columns := os.environ.get("COLUMNS", "")).isdigit():
            return int(columns) or _USUAL_WIDTH
        is_sized = self._file.isatty()
        return (is_sized and os.get_terminal_size(self._file.fileno()).columns) or _USUAL_WIDTH

    def print(self, spans: Iterable[Span]) -> None:
        if self.is_terminal:
            from rich.text import Text

            self.console.print(Text.assemble(*spans))
        else:
            text = "".join(span if isinstance(span, str) else span[0] for span in spans)
            self._file.write(text + "\n")
            self._file.flush()


class Screen:
    """What a command prints.

    Args:
        quiet: print only errors and notes. A command says which; a passing message does not.
        stdout_taken: standard output carries a file, so results go to standard error.
    """

    def __init__(self, *, quiet: bool | None = None, stdout_taken: bool = False) -> None:
        self._quiet = quiet
        self._messages = _Stream(sys.stderr)
        is_closed = sys.__stdout__ is None
        self._results = self._messages if stdout_taken or is_closed else _Stream(sys.stdout)
        self.width = self._results.width
        if quiet is not None:
            show_compiling(self.remark, with_bar=self._messages.is_terminal and not quiet)
        for library in ("tifffile", "imagecodecs"):  # what matters of their remarks is raised
            logging.getLogger(library).disabled = True

    @property
    def colored(self) -> bool:
        return self._results.is_terminal and self._results.console.color_system is not None

    def say(self, spans: Iterable[Span], *, aside: bool = False) -> None:
        """Print a result; `aside` keeps it off standard output."""
        if not self._quiet:
            (self._messages if aside else self._results).print(spans)

    def show(self, lines: "Text | Iterable[Text]", *, aside: bool = False) -> None:
        """Print a result that is laid out with Rich."""
        from rich.text import Text

        if not self._quiet:
            console = (self._messages if aside else self._results).console
            console.print(lines if isinstance(lines, Text) else Text("\n").join(lines))

    def data(self, line: str) -> None:
        """Print a line for a program to read, even when quiet."""
        sys.stdout.write(line + "\n")
        sys.stdout.flush()

    def remark(self, message: object) -> None:
        """Print something that a quiet run can do without."""
        if not self._quiet:
            self._messages.print([(printable(message), "dim")])

    def note(self, message: object) -> None:
        """Print something that must not pass in silence."""
        self._messages.print([("note: ", "yellow"), printable(message)])

    def error(self, message: object) -> None:
        self._messages.print([("error: ", "bold red"), printable(message)])

    @contextmanager
    def progress(
        self, label: str, total: int, *, shown: bool = True
    ) -> Iterator[Callable[[], None]]:
        """Show a bar on a terminal. The function yielded advances it by one."""
        if self._quiet or not shown or not self._messages.is_terminal:
            yield lambda: None
            return
        from quantize.cli.progress import progress_bar

        with progress_bar(self._messages.console) as bar:
            task = bar.add_task(label, total=total)
            yield lambda: bar.advance(task)

    @contextmanager
    def stage_progress(self, *, shown: bool = True) -> Iterator[Watcher]:
        """Show a bar on a terminal for each stage that the function yielded is told of."""
        if self._quiet or not shown or not self._messages.is_terminal:
            yield lambda _stage, _done, _total: None
            return
        with ExitStack() as stack:

            @functools.cache
            def bar() -> "Progress":
                from quantize.cli.progress import progress_bar

                return stack.enter_context(progress_bar(self._messages.console))

            def watch(stage: str, done: int, total: int | None) -> None:
                if not any(
                    task.description == stage and task.completed <= done for task in bar().tasks
                ):
                    for task in bar().task_ids:
                        bar().remove_task(task)
                    bar().add_task(stage, total=total)
                bar().update(bar().task_ids[0], completed=done, total=total)

            yield watch

    @contextmanager
    def frame_progress(self, *, shown: bool) -> Iterator[None]:
        """Show a bar for each pass over an animation's frames. A still image gets none."""
        with (
            self.stage_progress(shown=shown) as watch,
            watching_frames(lambda name, done, count: watch(f"{name} frames", done, count)),
        ):
            yield


def note_idle_effort(effort: str, methods: Iterable[str], *, compresses: bool = False) -> None:
    """Say so if --effort was given, and none of the methods has levels of it."""
    names = list(dict.fromkeys(methods))
    if effort != "normal" and not {"ffkm", "palette"} & {*names}:
        rest = ", but still sets how hard the file is compressed" if compresses else ""
        Screen().note(f"--effort shapes the search of ffkm and not of {', '.join(names)}{rest}")
