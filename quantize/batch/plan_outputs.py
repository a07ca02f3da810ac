"""Decide, before any work, what each input needs."""

import contextlib
import functools
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import NamedTuple

from quantize.batch.find_inputs import Input
from quantize.batch.name_outputs import names_folder, output_paths
from quantize.batch.records import LINKED
from quantize.choices import STANDARD_STREAM
from quantize.errors import OptionError, QuantizeError
from quantize.files.decode.peek import peek, peek_format
from quantize.files.disk import is_taken, path_resolver, read_file
from quantize.files.formats import JPEG_EXTENSIONS, PNG, Format, default_format, find_format


class Skip(NamedTuple):
    """Why an input is left as it is: in full, and in words that follow a count in the summary."""

    cause: str
    kind: str


@dataclass(frozen=True)
class Job:
    """One input and its output.

    Attributes:
        data: the content of a pipe, which can only be read once.
        error: why the input cannot be read, if that is known already.
        make_folder: whether the output's folder is ours to create.
        replace: whether an existing output may be replaced.
        frames: the images to join into an animation. `input` is then their folder.
        skip: why the input is left as it is, if that is known already.
        copy: where the input is copied to if it is skipped.
        dry_run: whether everything but the writing is done.
        preview_bytes: about how much the record's preview may take, or 0 for no preview.
    """

    input: str
    output: str | None = None
    format: Format | None = None
    data: bytes | None = None
    error: str | None = None
    make_folder: bool = False
    replace: bool = False
    frames: tuple[str, ...] = ()
    skip: Skip | None = None
    copy: str | None = None
    dry_run: bool = False
    preview_bytes: int = 0

    @property
    def source(self) -> str | bytes:
        return self.input if self.data is None else self.data

    @property
    def is_blocked(self) -> bool:
        return self.output is not None and not self.replace and is_taken(self.output)


def plain_jobs(inputs: Sequence[Input]) -> list[Job]:
    """Return jobs that only read."""
    jobs = []
    for each in inputs:
        data = None
        if not each.error and not is_taken(each.path):
            with contextlib.suppress(QuantizeError):  # its task reports it
                data = read_file(each.path)
        jobs.append(Job(each.path, data=data, error=each.error))
    return jobs


def with_outputs(
    jobs: Sequence[Job], inputs: Sequence[Input], output: str | None, names: tuple[list[str], str]
) -> list[Job]:
    """Point jobs at the file `output`, or at names made from extensions and a suffix."""
    if output is not None and not names_folder(output):
        return [replace(job, output=output) for job in jobs]
    if inputs[0].path == STANDARD_STREAM:
        inputs = [Input("stdin", PurePath("stdin"))]
    extensions, suffix = names
    paths = output_paths(inputs, extensions, None if output is None else Path(output), suffix)
    return [
        replace(job, output=path, make_folder=output is not None)
        for job, path in zip(jobs, paths, strict=True)
    ]


def chosen_format(output: str | None, extension: str | None) -> Format | None:
    """Return the format that -o and --format ask for, if they do."""
    asked = None if extension is None else find_format(extension)
    if output is None or names_folder(output) or not (suffix := PurePath(output).suffix):
        return asked
    try:
        named = find_format(suffix)
    except OptionError:
        if asked is None or suffix.lower() in JPEG_EXTENSIONS:
            raise
        return asked
    if asked not in (None, named):
        raise OptionError(f"--format {extension} contradicts the extension of {output}")
    return named


def image_jobs(
    inputs: Sequence[Input], output: str | None, extension: str | None, suffix: str
) -> list[Job]:
    """Return jobs that write an image each."""
    asked = chosen_format(output, extension)
    jobs = [replace(job, format=asked or _own_format(job)) for job in plain_jobs(inputs)]
    spelled = extension and "." + extension.lower().removeprefix(".")
    extensions = [spelled or _extension(job, keep_own=not suffix) for job in jobs]
    return with_outputs(jobs, inputs, output, (extensions, suffix))


def with_copies(
    jobs: Sequence[Job], inputs: Sequence[Input], folder: str, suffix: str
) -> list[Job]:
    """Give each job a name for a copy: that of an output, with the input's own extension."""
    extensions = [each.relative.suffix for each in inputs]
    outputs = [job.output or "" for job in jobs]
    converted = {n for n, path in enumerate(outputs) if PurePath(path).suffix != extensions[n]}
    copies = output_paths(inputs, extensions, Path(folder), suffix, (outputs[n] for n in converted))
    return [
        replace(job, copy=copies[n] if n in converted else job.output) for n, job in enumerate(jobs)
    ]


def sparing_indexed(job: Job) -> Job:
    """Have a job skipped if its input has a palette."""
    if job.skip or job.error or not peek(job.source).is_indexed:
        return job
    return replace(job, skip=Skip("it has a palette already", "with a palette"))


def in_place_jobs(inputs: Sequence[Input]) -> list[Job]:
    """Return a job for each file, however many links lead to it. Its task finds its format.

    A file is only replaced through a link that the user named.
    """
    real, jobs = path_resolver(), dict[str, Job]()
    real_folder = functools.cache(os.path.realpath)
    for each in inputs:
        target, skip = real(each.path), None
        searched = real_folder(each.path.removesuffix(str(each.relative)))
        if not (each.named or each.error or target == str(searched / each.relative)):
            skip = Skip(f"a link leads from it to {target}", LINKED)
        if target not in jobs or (jobs[target].skip and not skip):
            jobs[target] = Job(each.path, each.path, error=each.error, replace=True, skip=skip)
    return list(jobs.values())


def _extension(job: Job, *, keep_own: bool) -> str:
    assert job.format is not None
    own = PurePath(job.input).suffix if keep_own else ""
    return own if own.lower() in job.format.extensions else job.format.extensions[0]


def _own_format(job: Job) -> Format:
    if peek_format(job.source) == "PNG":  # with frames or without
        return PNG
    header = peek(job.source)
    return default_format(header.format, has_frames=header.has_frames)
