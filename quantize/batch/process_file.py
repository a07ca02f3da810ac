"""The work on one file. Tasks never raise for a bad file, and can run on another machine."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from quantize.batch.nine_patch import is_nine_patch, pinning_marks, read_border
from quantize.batch.plan_outputs import Job, Skip
from quantize.batch.records import WOULD_LOSE, Record
from quantize.choices import STANDARD_STREAM
from quantize.color.histogram import Histogram
from quantize.errors import QuantizeError
from quantize.files.decode.opening import file_size
from quantize.files.disk import (
    has_content,
    is_special,
    is_taken,
    make_folder,
    open_file,
    read_file,
    shown_name,
    write_file,
)
from quantize.files.formats import PNG
from quantize.files.picture import Clip
from quantize.files.spool import Spool
from quantize.options import Options
from quantize.palette import Palette, save_palette
from quantize.perceptual.settings import QualityError
from quantize.pipeline.counting import Counted, count_clip
from quantize.pipeline.palettes import palette_of_histogram
from quantize.pipeline.preparing import Prepared
from quantize.pipeline.sources import open_sequence, read_clip
from quantize.pipeline.stages import count_in_memory, run_pipeline
from quantize.result import has_lost_nothing, modification_time, result_in_parts, to_mse, to_psnr

NO_GAIN = "that would not shrink"


class _SkipError(Exception):
    """Its argument is the `Skip` of a file whose work has begun."""


def blank_record(job: Job, options: Options, bytes_in: int | None = None) -> Record:
    return Record(job.input, method=options.search.method, k=options.k, bytes_in=bytes_in)


def failure(job: Job, options: Options, error: object) -> Record:
    return replace(blank_record(job, options), status="failed", error=str(error))


@contextmanager
def _about(job: Job) -> Iterator[None]:
    """Name the input in each error, unless its reader has done so."""
    name = shown_name(job.input)
    try:
        yield
    except MemoryError:
        raise QuantizeError(f"{name}: there is not enough memory for it") from None
    except QuantizeError as error:
        if str(error).startswith(f"{name}: "):
            raise
        raise type(error)(f"{name}: {error}") from None


@contextmanager
def _opened(job: Job, options: Options) -> Iterator[tuple[Clip, Record]]:
    """Keep a job's input readable, and begin its record. Raises QuantizeError."""
    if job.error:
        raise QuantizeError(job.error)
    if job.frames:
        size = sum(Path(path).stat().st_size for path in job.frames if is_taken(path))
        yield open_sequence(job.frames, options), blank_record(job, options, size)
        return
    with open_file(job.source) as file, _about(job):
        record = blank_record(job, options, file_size(file))
        with read_clip(file, shown_name(job.input), options) as clip:
            yield clip, record


def _described(record: Record, counted: Counted) -> Record:
    (width, height), frames, notes = counted.size, len(counted.frames), counted.picture.notes
    return replace(record, width=width, height=height, frames=frames, notes=notes)


def count_file(job: Job, options: Options) -> tuple[Counted, Record]:
    """Read all of a job's input into memory, and count it. Raises QuantizeError."""
    with _opened(job, options) as (clip, record):
        counted = count_in_memory(clip, options)
    return counted, _described(record, counted)


def _count_colors(job: Job, options: Options) -> tuple[Histogram, Record]:
    options = replace(options, format=job.format)
    with _opened(job, options) as (clip, record):
        counted = count_clip(Prepared(clip, options))
    return counted.histogram, _described(record, counted)


def with_palette(record: Record, palette: Palette, sse: float, mse: float) -> Record:
    """Add a palette and its errors to a record."""
    used = int((palette.shares > 0).sum())
    return replace(record, palette=palette, colors=used, sse=sse, mse=mse, psnr=to_psnr(mse))


def recolor_file(job: Job, options: Options, *, skip_if_larger: bool) -> Record:
    """Quantize one file into another."""

    def work() -> Record:
        file, record = recolored(job, options)
        if skip_if_larger and (size := file.parts.size) > (record.bytes_in or 0):
            cause = f"the result would be larger ({size:,} bytes)"
            return skip_file(job, record, Skip(cause, NO_GAIN))
        return write_output(job, record, file)

    return recorded(work, job, options)


def recorded(work: Callable[[], Record], job: Job, options: Options) -> Record:
    """Time the work on a job, and turn its error into a record."""
    started = time.perf_counter()
    try:
        try:
            record = skip_file(job, blank_record(job, options), job.skip) if job.skip else work()
        except _SkipError as error:
            record = skip_file(job, blank_record(job, options), *error.args)
        except QualityError as error:
            cause = str(error).removeprefix(f"{shown_name(job.input)}: ")
            record = skip_file(
                job, blank_record(job, options), Skip(cause, "below the least quality")
            )
    except QuantizeError as error:
        record = failure(job, options, error)
    return replace(record, seconds=time.perf_counter() - started)


class Output(NamedTuple):
    """A file that is ready to be written."""

    parts: Spool
    modified_ns: int | None


def recolored(job: Job, options: Options) -> tuple[Output, Record]:
    """Return a job's file, unwritten, and its record."""
    options = replace(options, format=job.format)
    if not is_nine_patch(job.input):
        return _recolored(job, options)
    border = read_border(job.source, options.max_pixels)
    output, record = _recolored(job, pinning_marks(border, options))
    if read_border(b"".join(output.parts), options.max_pixels).tobytes() != border.tobytes():
        raise _SkipError(Skip("its nine-patch border would not stay exact", WOULD_LOSE))
    return output, record


def _recolored(job: Job, options: Options) -> tuple[Output, Record]:
    with _opened(job, options) as (clip, record):
        result, _ = run_pipeline(clip, options)
        if job.preview_bytes:
            from quantize.batch.previews import make_preview

            preview = make_preview(clip, result, options, job.preview_bytes)
            record = replace(record, preview=preview)
    del clip  # the compressor needs the room
    with _about(job):
        parts, lost = result_in_parts(result, job.format or PNG)
        output = Output(Spool(parts), modification_time(result))
    (height, width), notes = result.indices.shape, tuple(dict.fromkeys([*result.notes, *lost]))
    record = replace(record, width=width, height=height, frames=len(result.frames), notes=notes)
    record = with_palette(record, result.palette, result.sse, result.mse)
    is_altered = options.crop or options.resize or options.background or options.excerpt
    is_lossless = has_lost_nothing(result) and not is_altered
    return output, replace(record, score=result.score, is_lossless=is_lossless)


def write_output(job: Job, record: Record, output: Output) -> Record:
    """Write a job's output, unless it is a dry run, and complete its record."""
    assert job.output is not None
    parts, modified_ns = output
    record = replace(record, output=job.output, bytes_out=parts.size)
    if job.dry_run:
        return replace(record, would_change=not has_content(job.output, parts))
    path, is_only_copy = _prepared_output(job), job.output == job.input
    write_file(path, parts, replace=job.replace, modified_ns=modified_ns, sync=is_only_copy)
    return record


def skip_file(job: Job, record: Record, skip: Skip) -> Record:
    """Leave an input as it is. A pipe gets it unchanged, since its reader expects an image."""
    assert job.output is not None
    cause, copy = skip.cause, replace(job, output=job.copy)
    if job.copy and copy.is_blocked:
        cause += f", and {job.copy} already exists"
        record = replace(record, output=job.copy)
    elif job.copy:
        cause += ", so it was copied as it is"
        record = write_output(copy, record, Output(Spool([_content(job)]), None))
        record = replace(record, bytes_in=record.bytes_out)
    elif job.output == STANDARD_STREAM or (job.output != job.input and is_special(job.output)):
        cause += ", so the input was passed on unchanged"
        write_output(job, record, Output(Spool([_content(job)]), None))
    error = f"{shown_name(job.input)}: {cause}"
    return replace(
        record, status="skipped", error=error, skipped_as=skip.kind, notes=(), preview=None
    )


def _content(job: Job) -> bytes:
    return read_file(job.input) if job.data is None else job.data


def palette_of_file(job: Job, options: Options) -> Record:
    """Find one file's palette, and save it if the job has an output."""

    def work() -> Record:
        histogram, record = _count_colors(job, options)
        with _about(job):
            record = palette_of_colors(histogram.visible(), record, options)
        return save_record_palette(record, job)

    return recorded(work, job, options)


def palette_of_colors(histogram: Histogram, record: Record, options: Options) -> Record:
    """Add the palette of a histogram to a record. Raises QuantizeError."""
    palette, sse, notes = palette_of_histogram(histogram, options)
    record = replace(record, notes=(*record.notes, *notes))
    return with_palette(record, palette, sse, to_mse(sse, histogram.counts.sum()))


def save_record_palette(record: Record, job: Job) -> Record:
    """Write a record's palette to the job's output, if it has one. Raises QuantizeError."""
    if job.output is None or record.palette is None:
        return record
    notes = save_palette(record.palette, _prepared_output(job), replace=job.replace)
    return replace(record, output=job.output, notes=(*record.notes, *notes))


def colors_of_file(job: Job, options: Options) -> Histogram | Record:
    """Return one file's histogram, or the record of its failure."""
    try:
        return _count_colors(job, options)[0]
    except QuantizeError as error:
        return failure(job, options, error)


def _prepared_output(job: Job) -> str:
    assert job.output is not None
    if job.make_folder:
        make_folder(os.path.dirname(job.output) or os.curdir)  # noqa: PTH120 (pathlib is slower)
    return job.output
