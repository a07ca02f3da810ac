"""The entry point: choose a command, and turn whatever goes wrong into a message and a status."""

import gc
import importlib
import io
import os
import sys
import warnings
from typing import Any, NoReturn

from quantize.choices import COMMANDS
from quantize.errors import Note, OptionError, QuantizeError

_LIKENESS = 0.7  # about two wrong letters in a command's name
_FAILED = 1
_WRONG_USAGE = 2
_INTERRUPTED = 130  # as a shell reports SIGINT
_PIPE_CLOSED = 141  # as a shell reports SIGPIPE
# At the default of 700, the collector keeps searching the modules that are being imported.
_GC_THRESHOLD = 10_000


def main() -> NoReturn:
    """Run the command line, and exit."""
    # Our own threads do the work, and -j could not cap these.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # What FFmpeg and OpenCV would print about a bad video, our own message says.
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    _route_warnings()
    gc.set_threshold(_GC_THRESHOLD)
    _prepare_streams()
    try:
        status = _run(sys.argv[1:])
        sys.stdout.flush()
    except KeyboardInterrupt:
        _stop_now(_INTERRUPTED)
    except BrokenPipeError:
        _stop_now(_PIPE_CLOSED)
    except OSError as error:  # standard output itself is full or closed
        _complain(f"cannot write the results: {error.strerror}")
        _stop_now(_FAILED)
    gc.freeze()  # or the interpreter spends time on taking every module apart
    sys.exit(status)


def _prepare_streams() -> None:
    """Stand in for closed streams, and make sure that text is not lost in a short write."""
    # In this order each gets its own number back, which a file of ours would otherwise take.
    if sys.stdin is None:
        sys.stdin = os.fdopen(os.open(os.devnull, os.O_RDONLY))
    if sys.stdout is None:  # writes to this one fail, as they should
        sys.stdout = os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    elif isinstance(getattr(sys.stdout, "buffer", None), io.RawIOBase):  # PYTHONUNBUFFERED
        sys.stdout = os.fdopen(sys.stdout.fileno(), "w", 1, sys.stdout.encoding, closefd=False)
    if sys.stderr is None:
        sys.stderr = os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")


def _run(arguments: list[str]) -> int:
    _import_typer_without_rich()
    from ffkm_core.runtime.jit import JitDisabledError
    from quantize.cli import commands

    if os.environ.get("_QUANTIZE_COMPLETE"):  # set by the script of --install-completion
        commands.complete()
    is_named = bool(arguments) and arguments[0] in COMMANDS
    given = arguments[1:] if is_named else arguments
    try:
        if not is_named and len(arguments) > 1:
            _refuse_mistyped_command(arguments[0])
        status = commands.run(arguments if given else [*arguments, "--help"])
    except (QuantizeError, JitDisabledError) as error:
        _complain(error)
        return _WRONG_USAGE if isinstance(error, OptionError) else _FAILED
    except MemoryError:
        _complain("there is not enough memory")
        return _FAILED
    return status if given else _WRONG_USAGE


def _import_typer_without_rich() -> None:
    """Older versions of Typer load Rich at once, for help and tracebacks that we do not use."""
    if "rich" not in sys.modules:
        sys.modules["rich"] = None  # type: ignore[assignment]
        try:
            importlib.import_module("typer")
        finally:
            del sys.modules["rich"]


def _refuse_mistyped_command(word: str) -> None:
    """Taken for a missing input, it would not stop the next one from being quantized."""
    if word.isalpha() and not os.path.lexists(word):
        from difflib import get_close_matches

        for command in get_close_matches(word.lower(), COMMANDS, 1, _LIKENESS):
            raise OptionError(f"{word} is no file or command: did you mean quantize {command}?")


def _route_warnings() -> None:
    """Print our notes, and drop decoders' remarks on files that they read anyway."""
    show_others = warnings.showwarning

    def show(message: Warning | str, *details: Any, **more: Any) -> None:
        from quantize.cli.screen import Screen

        if isinstance(message, Note):
            Screen().note(message)
        else:
            show_others(message, *details, **more)

    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    warnings.simplefilter("once", Note)
    warnings.showwarning = show


def _complain(message: object) -> None:
    from quantize.cli.screen import Screen

    Screen().error(message)


def _stop_now(status: int) -> NoReturn:
    """Exit without waiting for threads that are deep in a decoder or a compressor."""
    from quantize.files.disk import abandon_writes

    abandon_writes()
    if status == _INTERRUPTED:
        sys.stderr.write("Interrupted.\n")
    sys.stderr.flush()
    os._exit(status)
