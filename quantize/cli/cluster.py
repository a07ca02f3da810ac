"""`quantize cluster`: cluster the rows of a table."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Annotated

import typer
from rich.text import Text

from ffkm_core.methods import find_method
from ffkm_core.runtime.threads import thread_limit
from quantize.choices import STANDARD_STREAM
from quantize.cli import flags
from quantize.cli.commands import PlainHelp
from quantize.cli.flags import FILES, SEARCH, option, whole
from quantize.cli.outputs import Reporting, check_outputs, check_report, check_stdout, write_report
from quantize.cli.screen import Screen, note_idle_effort
from quantize.errors import OptionError
from quantize.files.disk import write_file
from quantize.tables import report
from quantize.tables.dataset import Dataset
from quantize.tables.plot import plot_clusters, plot_format
from quantize.tables.read.features import Selection
from quantize.tables.read.table import make_hints
from quantize.tables.source import Workers, open_source, out_of_memory, refuse_for_workers
from quantize.tables.study import Outcome, Study, make_experiment
from quantize.tables.truth import read_truth
from quantize.tables.writing import center_chunks, labelled_chunks
from quantize.text import words
from quantize.text.records import json_line

_EXAMPLES = """Examples
  quantize cluster sales.csv -k 5 --standardize -o labeled.csv
  quantize cluster musk.data.gz -k 2 --columns 3-168 --plot musk.png
  quantize cluster s4.txt -k 15 -m lloyd,sd+pd,ffkm --trials 50 --truth s4-cb.txt"""

_DATA = "Data"
_READING = "Reading (found out unless given)"
Several = list[str] | None
Name = str | None

app = typer.Typer(add_completion=False)


@app.command(cls=PlainHelp, epilog=_EXAMPLES)
def cluster(
    table: Annotated[
        str,
        flags.argument("TABLE", "CSV, spaced text, .npy, xlsx, Parquet (or a folder of it) or -."),
    ],
    k: Annotated[int, option(_DATA, "--clusters -k N", "The number of clusters. Required.", whole)],
    columns: Annotated[
        Several, option(_DATA, "--columns LIST", "Names, numbers from 1, or ranges such as 3-168.")
    ] = None,
    ignore: Annotated[Several, option(_DATA, "--ignore LIST", "Columns to leave out.")] = None,
    weights: Annotated[
        Name, option(_DATA, "--weights COLUMN", "The column of row weights.")
    ] = None,
    standardize: Annotated[
        bool, option(_DATA, "--standardize", "Scale every column to a deviation of 1.")
    ] = False,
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
    files = Files(table, truth, output, centers, plot)
    hints = make_hints(header, delimiter, decimal, encoding, sheet)
    selection = Selection(columns or (), ignore or (), weights, drop_missing)
    experiment = make_experiment(k, methods or ["ffkm"], effort, (seed, trials), standardize, jobs)
    _check_files(files, reporting)
    note_idle_effort(experiment.effort, experiment.methods)
    to_stdout = STANDARD_STREAM in (output, centers)
    screen = Screen(quiet=reporting.quiet, stdout_taken=to_stdout)
    with (
        _explaining_memory(table),
        thread_limit(experiment.jobs),
        _workers(scheduler, table) as workers,
    ):
        with screen.stage_progress() as progress:
            progress("Reading", 0, None)
            source = open_source(table, hints, selection, workers)
            dataset = Dataset(source, progress, standardize=standardize)
        _describe(dataset, screen, aside=reporting.as_json)
        if truth is not None:
            experiment = replace(experiment, truth=read_truth(truth, source.names, hints))
        study = Study(dataset, experiment)
        # A bar would be drawn over rows that go to the terminal, or to a pager on it.
        with screen.stage_progress(shown=not to_stdout) as progress:
            dataset.progress = progress
            outcomes = [study.run(method) for method in experiment.methods]
            best = min(outcomes, key=lambda outcome: outcome.best.sse)
            _write(files, study, outcomes, best)
        _report(study, outcomes, best, screen, reporting)
    return 0


@dataclass(frozen=True)
class Files:
    """The paths on the command line."""

    table: str
    truth: str | None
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
    if files.plot is not None:
        plot_format(files.plot)
    read, written = [files.table, files.truth], [files.output, files.centers, files.plot]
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


def _describe(dataset: Dataset, screen: Screen, *, aside: bool) -> None:
    source = dataset.source
    shape = [
        words.counted(dataset.count, "row"),
        words.counted(len(source.names), "feature"),
        "header found" if source.head.header else "no header",
    ]
    screen.show(Text(f"{words.printable(source.name)}: {', '.join(shape)}"), aside=aside)
    for note in dataset.notes:
        screen.note(note)


def _write(files: Files, study: Study, outcomes: list[Outcome], best: Outcome) -> None:
    if files.output is not None:
        write_file(files.output, labelled_chunks(study.dataset, best, files.output))
    if files.centers is not None:
        write_file(files.centers, center_chunks(study.dataset, best, files.centers))
    if files.plot is not None:
        write_file(files.plot, plot_clusters(study, outcomes, best, files.plot))


def _report(
    study: Study, outcomes: list[Outcome], best: Outcome, screen: Screen, reporting: Reporting
) -> None:
    k = study.experiment.k
    if len(best.centers) < k and not find_method(best.method).chooses_k:
        screen.note(f"k={k} is more than the {len(best.centers)} distinct rows")
    records = [report.cluster_record(study, outcome) for outcome in outcomes]
    write_report(reporting.report, records)
    if reporting.as_json:
        screen.data("\n".join(map(json_line, records)))
    else:
        screen.show(report.cluster_lines(study, outcomes, best, screen.width))
