"""`quantize cluster`: cluster the rows of a table."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Annotated

from rich.text import Text

from ffkm_core.methods import find_method
from ffkm_core.runtime.threads import thread_limit
from quantize.choices import STANDARD_STREAM
from quantize.cli import flags
from quantize.cli.flags import FILES, SEARCH, Reporting, option
from quantize.cli.idle_options import note_idle_effort
from quantize.cli.outputs import check_outputs, check_report, check_stdout, write_report
from quantize.cli.screen import Screen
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

EXAMPLES = """[bold]Examples[/]

quantize cluster sales.csv -k 5 --standardize -o labeled.csv

quantize cluster musk.data.gz -k 2 --columns 3-168 --plot musk.png

quantize cluster s4.txt -k 15 -m lloyd,sd+pd,ffkm --trials 50 --truth s4-cb.txt"""

_DATA, _READING = "Data", "Reading (found out unless given)"
Several = list[str] | None
Name = str | None


def command(
    table: Annotated[
        str,
        flags.argument("TABLE", "CSV, spaced text, .npy, xlsx, Parquet (or a folder of it) or -."),
    ],
    k: Annotated[int, option(_DATA, "--clusters -k", "The number of clusters.", "N")],
    columns: Annotated[
        Several,
        option(_DATA, "--columns", "Names, numbers from 1, or ranges such as 3-168.", "LIST"),
    ] = None,
    ignore: Annotated[Several, option(_DATA, "--ignore", "Columns to leave out.", "LIST")] = None,
    weights: Annotated[
        Name, option(_DATA, "--weights", "The column of row weights.", "COLUMN")
    ] = None,
    standardize: Annotated[
        bool, option(_DATA, "--standardize", "Scale every column to a deviation of 1.")
    ] = False,
    drop_missing: Annotated[
        bool, option(_DATA, "--drop-missing", "Leave out rows with an empty or stray cell.")
    ] = False,
    truth: Annotated[Name, option(_DATA, "--truth", "A table of the true centres.", "FILE")] = None,
    header: Annotated[
        bool | None, option(_READING, "--header/--no-header", "Whether the columns have names.")
    ] = None,
    delimiter: Annotated[
        Name, option(_READING, "--delimiter", "A character, tab or space.", "CHAR")
    ] = None,
    decimal: Annotated[
        Name, option(_READING, "--decimal", "The decimal mark: . or ,", "CHAR")
    ] = None,
    encoding: Annotated[Name, option(_READING, "--encoding", "Such as cp1250.", "NAME")] = None,
    sheet: Annotated[Name, option(_READING, "--sheet", "A workbook's sheet.", "NAME")] = None,
    output: Annotated[
        Name,
        option(
            FILES,
            "--output -o",
            "Write the rows with a cluster column (.csv, .tsv or -), or that column alone (.npy).",
            "FILE",
        ),
    ] = None,
    centers: Annotated[
        Name, option(FILES, "--centers", "Write the centres: .csv or .tsv.", "FILE")
    ] = None,
    plot: Annotated[
        Name, option(FILES, "--plot", "Draw the clusters: .png, .svg or .pdf.", "FILE")
    ] = None,
    methods: Annotated[
        Several, option(SEARCH, "--method -m", f"One or more of: {flags.METHODS_HELP}", "NAME")
    ] = None,
    trials: flags.Trials = 1,
    scheduler: Annotated[
        Name, option(SEARCH, "--scheduler", "Pass over the rows on this Dask cluster.", "ADDRESS")
    ] = None,
    *,
    searching: flags.Searching,
    reporting: Reporting,
) -> int:
    """Cluster the rows of a table."""
    files = Files(table, truth, output, centers, plot)
    hints = make_hints(header, delimiter, decimal, encoding, sheet)
    selection = Selection(columns or (), ignore or (), weights, drop_missing)
    seeds = searching.seed, trials
    experiment = make_experiment(
        k, methods or ["ffkm"], searching.effort, seeds, standardize, searching.jobs
    )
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
