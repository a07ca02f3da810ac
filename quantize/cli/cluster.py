"""`quantize cluster`: cluster the rows of a table."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Annotated, Any

import typer
from rich.text import Text

from ffkm_core.inputs import checks
from ffkm_core.methods import find_method
from ffkm_core.names import METRICS
from ffkm_core.runtime.threads import thread_limit
from quantize.choices import STANDARD_STREAM
from quantize.cli import flags
from quantize.cli.commands import PlainHelp
from quantize.cli.flags import FILES, SEARCH, option, whole
from quantize.cli.outputs import Reporting, check_outputs, check_report, check_stdout, write_report
from quantize.cli.screen import Screen, note_idle_effort
from quantize.errors import OptionError, checking_options
from quantize.files.disk import write_file
from quantize.tables import report
from quantize.tables.centers import read_truth
from quantize.tables.choosing import Suggestion, suggest
from quantize.tables.dataset import Dataset
from quantize.tables.matching import Matcher
from quantize.tables.model import read_model
from quantize.tables.plot import plot_clusters, plot_format
from quantize.tables.read.features import Selection
from quantize.tables.read.table import make_hints
from quantize.tables.source import Workers, open_source, out_of_memory, refuse_for_workers
from quantize.tables.study import Outcome, Study, assign, make_experiment
from quantize.tables.writing import center_chunks, labelled_chunks
from quantize.text import words
from quantize.text.records import json_line

_EXAMPLES = """Examples
  quantize cluster sales.csv -k 5 --standardize -o labeled.csv
  quantize cluster sales.csv -k 2-12 --ignore id --plot k.png --report model.json
  quantize cluster new.csv --assign model.json -o labeled.csv
  quantize cluster s4.txt -k 15 -m lloyd,sd+pd,ffkm --trials 50 --truth s4-cb.txt"""

_DATA = "Data"
_READING = "Reading (found out unless given)"
Several = list[str] | None
Name = str | None

app = typer.Typer(add_completion=False)


def _one_or_range(given: str) -> int | range:
    if not (span := re.fullmatch(r"\s*(\d+)\s*[-–]\s*(\d+)\s*", given)):
        try:
            return whole(given)
        except typer.BadParameter:
            raise typer.BadParameter(
                f"takes one whole number or a range such as 2-12, not {given!r}"
            ) from None
    if int(span[2]) < max(int(span[1]), 2):
        raise typer.BadParameter(f"takes a range that rises to 2 or more, not {given!r}")
    return range(int(span[1]), int(span[2]) + 1)


@app.command(cls=PlainHelp, epilog=_EXAMPLES)
def cluster(
    table: Annotated[
        str,
        flags.argument("TABLE", "CSV, text, JSON Lines, .npy, xlsx, Parquet (or a folder) or -."),
    ],
    k: Annotated[
        Any,
        option(
            _DATA,
            "--clusters -k N",
            "The number of clusters, or a range to choose from: 2-12.",
            _one_or_range,
        ),
    ] = None,
    model: Annotated[
        Name,
        option(_DATA, "--assign FILE", "Label the rows by a saved --report or --centers file."),
    ] = None,
    columns: Annotated[
        Several, option(_DATA, "--columns LIST", "Names, numbers from 1, or ranges such as 3-168.")
    ] = None,
    ignore: Annotated[Several, option(_DATA, "--ignore LIST", "Columns to leave out.")] = None,
    weights: Annotated[
        Name, option(_DATA, "--weights COLUMN", "The column of row weights.")
    ] = None,
    standardize: Annotated[
        bool | None,
        option(_DATA, "--standardize/--no-standardize", "Scale every column to a deviation of 1."),
    ] = None,
    metric: Annotated[
        Name,
        option(
            _DATA,
            "--metric NAME",
            "euclidean (default), or cosine for embeddings.",
            choices=METRICS,
        ),
    ] = None,
    drop_missing: Annotated[
        bool, option(_DATA, "--drop-missing", "Leave out rows with an empty or stray cell.")
    ] = False,
    truth: Annotated[Name, option(_DATA, "--truth FILE", "A table of the true centres.")] = None,
    header: Annotated[
        bool | None, option(_READING, "--header/--no-header", "Whether the columns have names.")
    ] = None,
    delimiter: Annotated[
        Name, option(_READING, "--delimiter CHAR", "A character, tab or space.")
    ] = None,
    decimal: Annotated[Name, option(_READING, "--decimal CHAR", "The decimal mark: . or ,")] = None,
    encoding: Annotated[Name, option(_READING, "--encoding NAME", "Such as cp1250.")] = None,
    sheet: Annotated[Name, option(_READING, "--sheet NAME", "A workbook's sheet.")] = None,
    output: Annotated[
        Name,
        flags.output(
            "Write the rows with a cluster column (.csv, .tsv or -), or that column alone (.npy).",
            "FILE",
        ),
    ] = None,
    centers: Annotated[
        Name, option(FILES, "--centers FILE", "Write the centres: .csv or .tsv.")
    ] = None,
    plot: Annotated[
        Name, option(FILES, "--plot FILE", "Draw the clusters: .png, .svg or .pdf.")
    ] = None,
    methods: Annotated[Several, flags.method(f"One or more of: {flags.METHODS_HELP}")] = None,
    trials: flags.Trials = 1,
    scheduler: Annotated[
        Name, option(SEARCH, "--scheduler ADDRESS", "Pass over the rows on this Dask cluster.")
    ] = None,
    effort: flags.Effort = "normal",
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
    report: flags.Report = None,
    quiet: flags.Quiet = False,
    _version: flags.Version = False,
) -> int:
    """Cluster the rows of a table."""
    reporting = Reporting(force=force, as_json=as_json, report=report, quiet=quiet)
    files = Files(table, truth, model, output, centers, plot)
    hints = make_hints(header, delimiter, decimal, encoding, sheet)
    with checking_options():
        jobs = None if jobs is None else checks.whole(jobs, "jobs", 1)
        asked = None if metric is None else checks.choice(metric, "metric", METRICS)
    _check_files(files, reporting)
    if model is not None:
        searching = {"-m": methods, "--trials": trials != 1, "--effort": effort != "normal"}
        _refuse_search(
            searching | {"--seed": seed, "--truth": truth, "a range of k": isinstance(k, range)}
        )
        saved = read_model(model, hints, k, standardize, asked)
        match, scaling = Matcher(saved), saved.scaling
        needs_direction = scaling.metric == "cosine" and not scaling.spread
    elif k is None:
        raise OptionError("-k is missing: see quantize cluster --help")
    else:
        experiment = make_experiment(k, methods or ["ffkm"], effort, seed, trials)
        note_idle_effort(experiment.effort, experiment.methods)
        match, scaling, needs_direction = None, None, asked == "cosine" and not standardize
    selection = Selection(
        columns or (), ignore or (), weights, drop_missing, needs_direction, match
    )
    to_stdout = STANDARD_STREAM in (output, centers)
    screen = Screen(quiet=reporting.quiet, stdout_taken=to_stdout)
    with _explaining_memory(table), thread_limit(jobs), _workers(scheduler, table) as workers:
        with screen.stage_progress() as progress:
            progress("Reading", 0, None)
            source = open_source(table, hints, selection, workers)
            dataset = Dataset(
                source,
                progress,
                standardize=bool(standardize),
                metric=asked or "euclidean",
                scaling=scaling,
            )
        _describe(dataset, match.notes if match else [], screen, aside=reporting.as_json)
        if truth is not None:
            experiment = replace(experiment, truth=read_truth(truth, source.names, hints))
        # A bar would be drawn over rows that go to the terminal, or to a pager on it.
        with screen.stage_progress(shown=not to_stdout) as progress:
            dataset.progress = progress
            if match:
                outcomes = [assign(dataset, saved.centers)]
            else:
                study = Study(dataset, experiment)
                outcomes = [each for method in experiment.methods for each in study.run(method)]
            choice = suggest(dataset, outcomes) if isinstance(k, range) else None
            best = choice.best if choice else min(outcomes, key=lambda outcome: outcome.best.sse)
            _write(files, dataset, outcomes, best, choice)
        _report(dataset, outcomes, best, choice, screen, reporting)
    return 0


def _refuse_search(options: dict[str, object]) -> None:
    for name, is_given in options.items():
        if is_given:
            raise OptionError(f"{name} does not apply to --assign, which searches for nothing")


@dataclass(frozen=True)
class Files:
    """The paths on the command line."""

    table: str
    truth: str | None
    model: str | None
    output: str | None
    centers: str | None
    plot: str | None


def _check_files(files: Files, reporting: Reporting) -> None:
    for path, others in ((files.output, [".npy"]), (files.centers, [])):
        check_stdout(path, as_json=reporting.as_json, binary=False)
        if PurePath(path or "").suffix.lower() not in ("", ".csv", ".tsv", ".txt", *others):
            also = ", and labels alone as .npy" if others else ""
            raise OptionError(f"{path}: tables are written as .csv or .tsv{also}")
    if files.output == files.centers == STANDARD_STREAM:
        raise OptionError("-o and --centers cannot both go to standard output")
    if files.table == files.model == STANDARD_STREAM:
        raise OptionError("the table and --assign cannot both come from standard input")
    if files.plot is not None:
        plot_format(files.plot)
    read = [files.table, files.truth, files.model]
    written = [files.output, files.centers, files.plot]
    check_outputs(written, read, force=reporting.force)
    check_report(reporting.report, read + written, force=reporting.force)


@contextmanager
def _explaining_memory(table: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise out_of_memory(table) from None


@contextmanager
def _workers(scheduler: str | None, table: str) -> Iterator[Workers | None]:
    if scheduler is None:
        yield None
        return
    refuse_for_workers(table)
    from quantize.batch.dask_cluster import DaskCluster

    with closing(DaskCluster(scheduler)) as cluster:
        yield cluster.results


def _describe(dataset: Dataset, notes: list[str], screen: Screen, *, aside: bool) -> None:
    source = dataset.source
    shape = [
        words.counted(dataset.count, "row"),
        words.counted(len(source.names), "feature"),
        "header found" if source.head.header else "no header",
    ]
    screen.show(Text(f"{words.printable(source.name)}: {', '.join(shape)}"), aside=aside)
    for note in (*dataset.notes, *notes):
        screen.note(note)


def _write(
    files: Files,
    dataset: Dataset,
    outcomes: list[Outcome],
    best: Outcome,
    choice: Suggestion | None,
) -> None:
    if files.output is not None:
        write_file(files.output, labelled_chunks(dataset, best, files.output))
    if files.centers is not None:
        write_file(files.centers, center_chunks(dataset, best, files.centers))
    if files.plot is not None:
        write_file(files.plot, plot_clusters(dataset, outcomes, best, choice, files.plot))


def _report(
    dataset: Dataset,
    outcomes: list[Outcome],
    best: Outcome,
    choice: Suggestion | None,
    screen: Screen,
    reporting: Reporting,
) -> None:
    last = outcomes[-1] if choice else best
    if len(last.centers) < last.k and not find_method(last.method).chooses_k:
        screen.note(f"k={last.k} is more than the {len(last.centers)} distinct rows")
    records = [report.cluster_record(dataset, outcome, choice) for outcome in outcomes]
    write_report(reporting.report, records)
    if reporting.as_json:
        screen.data("\n".join(map(json_line, records)))
    elif choice:
        screen.show(report.range_lines(dataset, choice, screen.width))
    else:
        screen.show(report.cluster_lines(dataset, outcomes, best, screen.width))
    if choice and choice.doubt:
        screen.note(f"no k stands out: {choice.doubt}")
