"""Whole batches."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from quantize.batch.jobs import Job
from quantize.batch.records import Record
from quantize.batch.tasks import blank_record, colors_of_file
from quantize.batch.workers import Task, Workers
from quantize.color.histogram import Histogram, merge
from quantize.options import Options


def run_batch(
    task: Task[Record], jobs: Sequence[Job], options: Options, workers: Workers
) -> Iterator[Record]:
    """Yield a record for each job, in order. Those whose output exists are skipped."""
    skips = [job.is_blocked and not job.error for job in jobs]
    due = workers.run(
        task, [job for job, skip in zip(jobs, skips, strict=True) if not skip], options
    )
    for job, skip in zip(jobs, skips, strict=True):
        if skip:
            cause = f"{job.output} already exists"
            yield replace(
                blank_record(job, options), output=job.output, status="skipped", error=cause
            )
        else:
            yield next(due)


def pooled_colors(
    jobs: Sequence[Job], options: Options, workers: Workers, advance: Callable[[], None]
) -> tuple[Histogram | None, list[Record]]:
    """Return the colours of all inputs together, and the records of those that failed."""
    failures = []

    def histograms() -> Iterator[Histogram]:
        for outcome in workers.run(colors_of_file, jobs, options):
            advance()
            if isinstance(outcome, Record):
                failures.append(outcome)
            else:
                yield outcome

    return merge(histograms()), failures
