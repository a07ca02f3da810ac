"""The steps that the two commands on many images share."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ffkm_core.runtime.threads import thread_limit
from quantize.batch.earlier_outputs import without_earlier_outputs
from quantize.batch.find_inputs import Input, find_inputs, is_batch
from quantize.batch.name_outputs import output_folder
from quantize.batch.plan_outputs import Job
from quantize.batch.process_file import colors_of_file, palette_of_colors
from quantize.batch.records import Record
from quantize.batch.run_many import Workers, pooled_colors
from quantize.choices import STANDARD_STREAM
from quantize.cli.outputs import Reporting, check_report
from quantize.cli.screen import Screen
from quantize.errors import OptionError, QuantizeError
from quantize.files.disk import exists_error, is_taken, make_folder, shown_name
from quantize.options import Options
from quantize.text.words import counted


@dataclass(frozen=True, kw_only=True)
class Request(Reporting):
    """The flags that say which files to read and write, and where the work is done."""

    inputs: list[str]
    output: str | None
    extension: str | None
    recursive: bool
    exclude: list[str]
    shared_palette: bool
    scheduler: str | None


def cap_opencv(jobs: int | None) -> None:
    """OpenCV reads its limit from the environment, when it is first imported."""
    if jobs:
        os.environ["OPENCV_FOR_THREADS_NUM"] = str(jobs)


class AllExcludedError(QuantizeError):
    """The patterns leave nothing to do."""


def gather(request: Request, *, follow_links: bool = True) -> list[Input]:
    """Find the inputs, outside the output folder."""
    inputs = find_inputs(
        request.inputs,
        recursive=request.recursive,
        output=output_folder(request.output),
        exclude=request.exclude,
        follow_links=follow_links,
    )
    if not inputs:
        raise AllExcludedError("--exclude leaves no image")
    return inputs


def drop_leftovers(
    inputs: list[Input], own: str | None, screen: Screen, suffix: str | None = None
) -> list[Input]:
    """Leave out what earlier runs wrote, `own` among it, and say so."""
    own = own and os.path.realpath(own)
    fresh = without_earlier_outputs(inputs, suffix)
    fresh = [each for each in fresh if each.named or not own or os.path.realpath(each.path) != own]
    if not fresh:
        raise QuantizeError("every image is the output of an earlier run: name them to use them")
    if len(fresh) < len(inputs):
        screen.remark(f"Passed over {counted(len(inputs) - len(fresh), 'output')} of earlier runs.")
    return fresh


def settle(jobs: list[Job], request: Request, *, many: bool, pages: bool = False) -> list[Job]:
    """Apply -f, and check the report. An output in the way fails a job that stands alone."""
    jobs = [replace(job, replace=job.replace or request.force) for job in jobs]
    has_input = is_batch(request.inputs) or is_taken(jobs[0].input) or jobs[0].data is not None
    if has_input and (folder := output_folder(request.output)):
        holds_report = request.report and Path(request.report).parent.resolve() == folder.resolve()
        if holds_report or not jobs[0].dry_run:
            make_folder(folder)  # once for all jobs
    check_report(request.report, paths(jobs), force=request.force, pages=pages)
    if not many and jobs[0].is_blocked and not jobs[0].error:
        return [replace(jobs[0], error=str(exists_error(jobs[0].output or "")))]
    return jobs


def paths(jobs: list[Job]) -> list[str | None]:
    return [path for job in jobs for path in (job.input, *job.frames, job.output, job.copy)]


@contextmanager
def open_workers(request: Request, jobs: Sequence[Job], options: Options) -> Iterator[Workers]:
    """Provide this process's threads, processes of its own, or a Dask cluster."""
    cap_opencv(options.jobs)
    workers = Workers()
    if request.scheduler is not None:
        if any(STANDARD_STREAM in (job.input, job.output) for job in jobs):
            raise OptionError("--scheduler works on files, not on standard input or output")
        from quantize.batch.run_on_dask import DaskWorkers

        workers = DaskWorkers(request.scheduler)
    elif len(jobs) > 1 and sys.platform == "linux":  # other systems' libraries break in a fork
        from quantize.batch.run_in_processes import ForkedWorkers

        workers = ForkedWorkers()
    try:
        with thread_limit(options.jobs):
            yield workers
    finally:
        workers.close()


def shared_palette(
    jobs: Sequence[Job], options: Options, workers: Workers, screen: Screen, *, visible_only: bool
) -> tuple[Record | None, list[Record]]:
    """Return the record of one palette for all inputs, if any can be read, and the failures."""
    jobs = [job for job in jobs if not job.skip]
    outcomes = workers.run(colors_of_file, jobs, options)
    with screen.progress("Counting colours", len(jobs)) as advance:
        histogram, failures = pooled_colors(outcomes, advance)
    if histogram is None:
        return None, failures
    blank = Record(None, method=options.search.method, k=options.k)
    return palette_of_colors(
        histogram.visible() if visible_only else histogram, blank, options
    ), failures


def announce(record: Record, screen: Screen, *, as_json: bool) -> None:
    """Print a record's notes and error, and the record itself for --json."""
    for note in record.notes:
        screen.note(f"{shown_name(record.input)}: {note}" if record.input else note)
    if record.status == "failed":
        screen.error(record.error)
    if as_json:
        from quantize.text.records import json_line

        screen.data(json_line(record.as_dict()))


def exit_status(records: Iterable[Record]) -> int:
    return int(any(record.status == "failed" for record in records))
