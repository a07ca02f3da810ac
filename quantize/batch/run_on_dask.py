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

    def there(path: str) -> str:
        return str(Path(path).absolute())

    return replace(
        job,
        input=there(job.input),
        output=job.output and there(job.output),
        copy=job.copy and there(job.copy),
        frames=tuple(map(there, job.frames)),
    )


def _with_given_names(outcome: Outcome | Record, job: Job) -> Outcome | Record:
    if not isinstance(outcome, Record):
        return outcome
    sent, error = _absolute(job), outcome.error
    given = {sent.input: job.input, sent.copy: job.copy, sent.output: job.output}
    for path, name in given.items():
        if error and path and name and not job.error:
            error = error.replace(path, name)
    return replace(outcome, input=job.input, output=given.get(outcome.output), error=error)
