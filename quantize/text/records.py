"""Records as JSON and CSV."""

import contextlib
import csv
import itertools
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PurePath
from typing import Any

from quantize.errors import OptionError
from quantize.text.csv_writing import csv_chunks, inert
from quantize.text.words import printable

Fields = dict[str, Any]

_OWN_STARTS = (
    *(b"input,output,status,", b'[\n{"input": ', b"method,k,rows,", b'[\n{"method": '),
    b"<!doctype html>\n<!-- quantize review -->",
)


def json_line(record: Fields) -> str:
    """Return one record on one line. JSON has no infinity, so that becomes null."""
    finite = {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in record.items()
    }
    return json.dumps(finite)


def trial_fields(errors: Sequence[float]) -> Fields:
    """Return the fields that sum up the SSE of several seeds."""
    return {
        "trials": len(errors),
        "sse_mean": math.fsum(errors) / len(errors),
        "sse_best": min(errors),
        "sse_worst": max(errors),
    }


def check_report_name(path: str, *, pages: bool) -> None:
    """`pages` tells whether the command can also write a web page."""
    if PurePath(path).suffix.lower() not in (".json", ".csv") and not (pages and is_page(path)):
        raise OptionError(f"{path}: a report ends in .json or .csv{', or in .html' * pages}")


def is_page(path: str | None) -> bool:
    return path is not None and PurePath(path).suffix.lower() in (".html", ".htm")


def is_report(path: str) -> bool:
    """Tell whether a file is an earlier report, which a resumed run may replace."""
    try:
        with Path(path).open("rb") as file:
            return file.read(max(map(len, _OWN_STARTS))).startswith(_OWN_STARTS)
    except OSError:
        return False


def with_earlier_figures(records: Iterable[Fields], path: str) -> Iterator[Fields]:
    """Give records that were skipped as done the figures that the report at `path` has for them."""
    is_csv, earlier = PurePath(path).suffix.lower() == ".csv", {}
    if is_report(path):
        damage = (OSError, ValueError, KeyError, TypeError, csv.Error)
        with contextlib.suppress(*damage), Path(path).open(encoding="utf-8", newline="") as file:
            rows = csv.DictReader(file) if is_csv else json.load(file)
            earlier = {row["output"]: row for row in rows}
    for record in records:
        output = inert(_cell(record.get("output"))) if is_csv else record.get("output")
        was_done = record.get("status") == "skipped" and record.get("bytes_out") is None
        old = earlier.get(output, {}) if output and was_done else {}
        yield {name: old.get(name) if value is None else value for name, value in record.items()}


def report_chunks(records: Iterable[Fields], path: str) -> Iterator[bytes]:
    """Yield a report in the format that `path` names."""
    records = iter(records)
    first = next(records)
    if PurePath(path).suffix.lower() == ".csv":
        rows = (
            [_cell(value) for value in each.values()] for each in itertools.chain([first], records)
        )
        yield from csv_chunks(itertools.chain([list(first)], rows))
    else:
        yield f"[\n{json_line(first)}".encode()
        yield from (f",\n{json_line(each)}".encode() for each in records)
        yield b"\n]\n"


def _cell(value: object) -> object:
    if isinstance(value, list):
        return json.dumps(value)
    return printable(value) if isinstance(value, str) else value
