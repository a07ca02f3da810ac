"""Checks and steps on output files that all commands share."""

import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from quantize.choices import STANDARD_STREAM
from quantize.errors import FileError, OptionError
from quantize.files.disk import exists_error, is_taken, path_resolver, write_file

if TYPE_CHECKING:
    from quantize.text.records import Fields


@dataclass(frozen=True, kw_only=True)
class Reporting:
    """What may be replaced and what is printed."""

    force: bool
    as_json: bool
    report: str | None
    quiet: bool


def check_outputs(
    outputs: Iterable[str | None], others: Iterable[str | None], *, force: bool
) -> None:
    """Refuse, before any work, outputs that cannot be written or would destroy `others`."""
    files = [path for path in outputs if path is not None and path != STANDARD_STREAM]
    if not files:
        return
    real = path_resolver()
    used = {real(path) for path in others if path and path != STANDARD_STREAM}
    for path in files:
        if real(path) in used:
            raise OptionError(f"{path} is already an input or an output of this run")
        used.add(real(path))
        if os.path.isdir(path):  # noqa: PTH112 (never raises)
            raise FileError(f"{path}: cannot write: it is a folder")
        if not os.path.isdir(folder := Path(path).parent):  # noqa: PTH112
            raise FileError(f"{path}: cannot write: there is no folder {folder}")
        if is_taken(path) and not force:
            raise exists_error(path)


def check_report(
    path: str | None, others: Iterable[str | None], *, force: bool, pages: bool = False
) -> None:
    """An earlier report gives way without -f, so that the same command can resume a run."""
    if path is not None:
        from quantize.text.records import check_report_name, is_report

        check_report_name(path, pages=pages)
        check_outputs([path], others, force=force or is_report(path))


def write_report(path: str | None, records: Iterable["Fields"]) -> None:
    if path is not None:
        from quantize.text.records import report_chunks, with_earlier_figures

        write_file(path, report_chunks(with_earlier_figures(records, path), path))


def check_stdout(output: str | None, *, as_json: bool, binary: bool) -> None:
    """Refuse to send a file to standard output where it would not arrive whole."""
    if output == STANDARD_STREAM and as_json:
        raise OptionError("--json and -o - both need standard output: use --report FILE")
    if output == STANDARD_STREAM and binary and sys.stdout.isatty():
        raise OptionError("standard output is a terminal: redirect it, or name a file with -o")
