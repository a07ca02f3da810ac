"""Run the tasks on a Dask cluster that shares our file system."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from quantize.batch.dask_cluster import DaskCluster
from quantize.batch.plan_outputs import Job
from quantize.batch.process_file import failure
from quantize.batch.records import Record
from quantize.batch.run_many import Outcome, Task, Workers, run_task
from quantize.options import Options


class DaskWorkers(Workers):
    """The workers of a running scheduler."""

    def __init__(self, address: str) -> None:
        self._cluster = DaskCluster(address)

    def run(
        self, task: Task[Outcome], jobs: Sequence[Job], options: Options
    ) -> Iterator[Outcome | Record]:
        def if_fatal(number: int) -> Outcome | Record:
            job = jobs[number]
            return failure(job, options, f"{job.input}: every worker that tried it died")

        # One opaque callable, since Dask would take dataclass arguments apart.
        calls = (partial(run_task, task, _absolute(job), options, 1) for job in jobs)
        return map(_with_given_names, self._cluster.results(calls, options.jobs, if_fatal), jobs)

    def close(self) -> None:
        self._cluster.close()


def _absolute(job: Job) -> Job:
    """Workers have their own current folder."""
    output = job.output and str(Path(job.output).absolute())
    frames = tuple(str(Path(path).absolute()) for path in job.frames)
    return replace(job, input=str(Path(job.input).absolute()), output=output, frames=frames)


def _with_given_names(outcome: Outcome | Record, job: Job) -> Outcome | Record:
    if not isinstance(outcome, Record):
        return outcome
    return replace(outcome, input=job.input, output=outcome.output and job.output)
