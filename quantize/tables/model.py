"""The saved result that --assign labels new rows by: a report, or a file of centres."""

import contextlib
import csv
import json
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ffkm_core.arrays import Floats
from ffkm_core.inputs import checks
from ffkm_core.names import METRICS, Metric
from quantize.errors import OptionError, QuantizeError, about
from quantize.files.disk import read_file, shown_name
from quantize.tables.centers import parse_centers
from quantize.tables.read.delimited import split_rows
from quantize.tables.read.table import Hints, some
from quantize.tables.scaling import Scaling, Spread
from quantize.text.records import Fields
from quantize.text.unicode import decode_unicode

_JSON = re.compile(r'\s*(\[\s*)?\{\s*"')
# The heading of a report of clusters, or of images, and its delimiter.
_CSV_REPORT = re.compile(
    r"(?im)^(?=.*\b(?:sse_mean|bytes_out)\b)(?=.*\b(?:centers|status)\b)[^,;\t\n]*([,;\t])"
)
_SNIFFED_CHARACTERS = 2000


class Model(NamedTuple):
    """Centres in the units of the table that they came from, and how that was measured."""

    name: str
    columns: list[str]
    centers: Floats
    scaling: Scaling
    notes: tuple[str, ...] = ()


def read_model(
    path: str, hints: Hints, k: int | None, standardize: bool | None, metric: Metric | None
) -> Model:
    """The last three are what the user said, if anything. `k` picks among a report's records."""
    data, name = read_file(path), shown_name(path)
    with about(name):
        text = decode_unicode(data) or ""
        if _JSON.match(text) or _CSV_REPORT.search(text[:_SNIFFED_CHARACTERS]):
            with _as_damage():
                record = _chosen(_records(text), k)
                model, is_whole = _from_record(name, record), "metric" in record
            if not is_whole and standardize is None and _depends_on_scale(model.centers):
                raise QuantizeError(
                    "this report of an earlier release does not say whether --standardize was "
                    "used: if not, say --no-standardize; if so, cluster again with --report"
                )
        else:
            model = _from_centers(name, data, hints, standardize, metric)
            if k not in (None, len(model.centers)):
                raise OptionError(f"it holds {len(model.centers)} centres, not {k}")
        _refuse_conflicts(model, standardize, metric)
    return model


def _from_centers(
    name: str, data: bytes, hints: Hints, standardize: bool | None, metric: Metric | None
) -> Model:
    centers, columns, notes = parse_centers(data, hints)
    if "cluster" in columns and len(set(centers[:, columns.index("cluster")])) < len(centers):
        raise QuantizeError("it holds labelled rows: give the file of --report or of --centers")
    if standardize is None and _depends_on_scale(centers):
        notes += (
            "distances are in the table's own units: if these centres were found with "
            "--standardize, assign by its --report instead; if not, --no-standardize says so",
        )
    scaling = Scaling(None, metric or "euclidean")
    return Model(name, columns, centers, scaling, tuple(f"{name}: {note}" for note in notes))


def _depends_on_scale(centers: Floats) -> bool:
    return bool((centers != centers[0]).any(axis=0).sum() > 1)


def _refuse_conflicts(model: Model, standardize: bool | None, metric: Metric | None) -> None:
    spread, own_metric = model.scaling
    if standardize and not spread:
        raise OptionError(
            "it holds no means and deviations to standardize by: "
            "cluster with --standardize and --report, and assign by that report"
        )
    if standardize is False and spread:
        raise OptionError("it was made with --standardize, so --no-standardize cannot apply")
    if metric not in (None, own_metric):
        raise OptionError(f"it was made with --metric {own_metric}, not {metric}")
    if own_metric == "cosine" and not spread and not model.centers.any(axis=1).all():
        raise QuantizeError("a centre holds only zeros, and --metric cosine needs a direction")


@contextlib.contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except QuantizeError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        cause = f"it lacks the field {error}" if isinstance(error, KeyError) else error
        raise QuantizeError(f"not a whole report of quantize cluster: {cause}") from None


def _records(text: str) -> list[Fields]:
    """Read what --report saves in either format, or what --json prints."""
    if not _JSON.match(text) and (heading := _CSV_REPORT.search(text[:_SNIFFED_CHARACTERS])):
        limit = csv.field_size_limit(max(len(text), csv.field_size_limit()))  # for the centres
        try:
            (_, names), *rows = split_rows(text[heading.start() :], heading[1])
        finally:
            csv.field_size_limit(limit)
        names = [name.strip().lower() for name in names]
        return [dict(zip(names, map(_cell_value, row), strict=False)) for _, row in rows]
    try:
        whole = json.loads(text)
    except ValueError:
        return [json.loads(line) for line in text.splitlines() if line.strip()]
    return whole if isinstance(whole, list) else [whole]


def _cell_value(cell: str) -> object:
    try:
        return json.loads(cell)
    except ValueError:
        return {"": None, "true": True, "false": False}.get(cell.lower(), cell)


def _chosen(records: list[Fields], k: int | None) -> Fields:
    """Return the record that the outputs were written for, or else the best one for `k`."""
    if not records or not all("centers" in record for record in records):
        raise QuantizeError("not a report of quantize cluster: it holds no centres")
    ks = sorted({record["k"] for record in records})
    if k is not None and k not in ks:
        raise OptionError(f"it holds no result for k={k}: choose from {some(ks)}")
    if k is None and len(ks) > 1:
        records = [record for record in records if record.get("suggested") is True]
        if not records:
            raise OptionError(f"it suggests no k: choose from {some(ks)} with -k")
    fitting = (record for record in records if k in (None, record["k"]))
    return min(fitting, key=lambda record: np.inf if record["sse"] is None else record["sse"])


def _from_record(name: str, record: Fields) -> Model:
    columns = record["columns"]
    if not isinstance(columns, list) or not all(isinstance(each, str) for each in columns):
        raise ValueError("columns must be a list of names")
    centers, spread = checks.matrix(record["centers"], "centers", len(columns)), None
    if "metric" not in record:
        return Model(name, columns, centers, Scaling())
    if record["means"] is not None or record["deviations"] is not None:
        means, deviations = (
            checks.matrix([record[field]], field, len(columns))[0]
            for field in ("means", "deviations")
        )
        spread = Spread(0.0, means, deviations)
    metric = checks.choice(record["metric"], "metric", METRICS)
    return Model(name, columns, centers, Scaling(spread, metric))
