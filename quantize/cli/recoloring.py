"""The work of the main command: check the usage, plan the jobs, run them and report."""

import os
import time
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath
from typing import TYPE_CHECKING

from quantize.batch.earlier_outputs import has_other_palette, without_earlier_outputs
from quantize.batch.find_inputs import Input, is_batch
from quantize.batch.name_outputs import default_suffix, names_folder, output_folder
from quantize.batch.plan_outputs import (
    Job,
    Skip,
    chosen_format,
    image_jobs,
    in_place_jobs,
    sparing_indexed,
    with_copies,
    with_outputs,
)
from quantize.batch.process_file import recolor_file
from quantize.batch.records import Record
from quantize.batch.run_many import Task, run_batch
from quantize.choices import STANDARD_STREAM
from quantize.cli import batches
from quantize.cli.batches import Request
from quantize.cli.outputs import check_outputs, check_stdout, write_report
from quantize.cli.screen import Screen, note_idle_effort
from quantize.color.arrays import Colors, with_alpha
from quantize.errors import OptionError, QuantizeError
from quantize.files.disk import write_file
from quantize.files.formats import GIF
from quantize.options import Keywords, Options, make_options
from quantize.palette import Palette, make_palette, save_palette
from quantize.report.images import describe, largest_savings, summarize
from quantize.text.words import printable

if TYPE_CHECKING:
    from quantize.report.review.page import Review


@dataclass(frozen=True, kw_only=True)
class Writing:
    """Which files the command writes."""

    suffix: str | None
    in_place: bool
    skip_if_larger: bool
    skip_indexed: bool
    copy_skipped: bool
    dry_run: bool
    check: bool
    palette_file: str | None


def recolor_all(request: Request, writing: Writing, k: int | None, keywords: Keywords) -> int:
    """Return the exit status."""
    options = make_options(k, **keywords)
    if request.output is None and request.inputs == [STANDARD_STREAM]:
        request = replace(request, output=STANDARD_STREAM)
    writing = replace(writing, dry_run=writing.dry_run or writing.check)
    _check_usage(request, options, writing)
    note_idle_effort(options.search.effort, [options.search.method], compresses=True)
    if writing.in_place:
        from quantize.batch.in_place import replace_file

        task = partial(replace_file, mark=_mark(keywords, options))
    else:
        task = partial(recolor_file, skip_if_larger=writing.skip_if_larger)
    try:
        return _run(task, request, options, writing)
    except batches.AllExcludedError as error:  # as when a commit changes only excluded images
        Screen(quiet=request.quiet).remark(f"Nothing to do: {error}.")
        return 0


def _mark(keywords: Keywords, options: Options) -> bytes:
    """Return the mark of the options that were given and that bear on the picture.

    Users' files hold these marks. So a keyword keeps its name and its type, and a new one is None
    or False unless it is given.
    """
    from quantize.files.annotations.marks import mark_for

    palette = None if options.palette is None else options.palette.tobytes()
    settings = {**keywords, "k": options.k, "palette": palette, "jobs": None, "max_pixels": None}
    settings |= {"space": options.space, "dither": options.dither}
    return mark_for(
        {
            name: value
            for name, value in settings.items()
            if value is not None and value is not False
        }
    )


def _plan(request: Request, writing: Writing, options: Options, screen: Screen) -> list[Job]:
    inputs = batches.gather(request, follow_links=not writing.in_place)
    suffix = default_suffix(options.k) if writing.suffix is None else writing.suffix
    # With -o, or in place, a picture beside its namesake is no output of ours.
    beside = request.output is None and not writing.in_place
    earlier_suffix = writing.suffix if writing.suffix or beside else None
    if writing.copy_skipped:
        jobs = _copying_jobs(inputs, request, suffix, earlier_suffix)
    else:
        inputs = batches.drop_leftovers(inputs, writing.palette_file, screen, earlier_suffix)
        if writing.in_place:
            jobs = in_place_jobs(inputs)
        elif options.animate:
            jobs = [_animation_job(inputs, request, suffix)]
        else:
            jobs = image_jobs(inputs, request.output, request.extension, suffix)
    if writing.skip_indexed:
        jobs = list(map(sparing_indexed, jobs))
    return [replace(job, dry_run=True) for job in jobs] if writing.dry_run else jobs


def _copying_jobs(
    inputs: list[Input], request: Request, suffix: str, earlier_suffix: str | None
) -> list[Job]:
    """Pages may link to the outputs of earlier runs too, so those are copied."""
    assert request.output is not None
    fresh = set(without_earlier_outputs(inputs, earlier_suffix))
    leftover = Skip("it is the output of an earlier run", "from earlier runs")
    jobs = image_jobs(inputs, request.output, request.extension, suffix)
    return [
        job if each in fresh else replace(job, skip=leftover)
        for each, job in zip(inputs, with_copies(jobs, inputs, request.output, suffix), strict=True)
    ]


def _animation_job(inputs: list[Input], request: Request, suffix: str) -> Job:
    """Return the job of joining `inputs`. Its output is named after their folder."""
    from quantize.cli.frame_order import frames_in_order

    first = Path(request.inputs[0])
    folder = first if first.is_dir() else Path(inputs[0].path).parent
    error = next((each.error for each in inputs if each.error), None)
    target = chosen_format(request.output, request.extension) or GIF
    job = Job(str(folder), format=target, error=error, frames=frames_in_order(request, inputs))
    # A folder such as "." lends no name, and the output stays inside it.
    stem = folder / "animation" if folder.name in ("", "..") else folder
    place = stem.with_name(stem.name + target.extensions[0])
    named = Input(str(place), PurePath(place.name))
    return with_outputs([job], [named], request.output, ([place.suffix], suffix))[0]


def _run(task: Task[Record], request: Request, options: Options, writing: Writing) -> int:
    """Recolour every input, and return the exit status."""
    started, palette_file = time.perf_counter(), writing.palette_file
    many = is_batch(request.inputs) and not options.animate
    screen = Screen(quiet=request.quiet, stdout_taken=request.output == STANDARD_STREAM)
    jobs = batches.settle(_plan(request, writing, options, screen), request, many=many, pages=True)
    review, jobs = _open_review(request.report, jobs)
    # A batch writes its palette first, where a resumed run finds the same one again.
    check_outputs(
        [palette_file], [*batches.paths(jobs), request.report], force=request.force or many
    )

    def keep(palette: Palette | None) -> None:
        if palette_file is not None and palette is not None and not writing.dry_run:
            for note in save_palette(palette, palette_file, replace=request.force):
                screen.note(note)

    records: list[Record] = []
    with batches.open_workers(request, jobs, options) as workers:
        if many and request.shared_palette:
            shared, _ = batches.shared_palette(jobs, options, workers, screen, visible_only=False)
            if shared and shared.palette:
                batches.announce(shared, screen, as_json=False)
                colors = with_alpha(shared.palette.colors)
                _refuse_mixed_palettes(jobs, colors)
                keep(shared.palette)
                options = replace(options, palette=colors, target_psnr=None)
        elif many and options.palette is not None:
            keep(make_palette(options.palette))
        outcomes = run_batch(task, jobs, options, workers)
        try:
            with (
                screen.progress("Quantizing", len(jobs), shown=many) as advance,
                screen.frame_progress(shown=not many),
            ):
                for record in outcomes:
                    batches.announce(record, screen, as_json=request.as_json)
                    records.append(review.add(record) if review else record)
                    advance()
        finally:
            # Also after Ctrl-C, for the resumed run to go on from.
            if records and review and request.report:
                write_file(request.report, review.page(dry_run=writing.dry_run))
            elif records:
                write_report(request.report, (record.as_dict() for record in records))
    if not many:
        keep(records[0].palette)
    _tell(records, request, writing, screen, time.perf_counter() - started if many else None)
    changing = [each for each in records if each.would_change and writing.check]
    for record in changing:
        screen.error(f"{record.output} would change")
    return batches.exit_status(records) or int(bool(changing))


def _open_review(report: str | None, jobs: list[Job]) -> tuple["Review | None", list[Job]]:
    """If the report is a web page, have the jobs make pictures for it."""
    if report is not None:
        from quantize.text.records import is_page

        if is_page(report):
            from quantize.report.review.page import Review, preview_bytes

            room = preview_bytes(len(jobs))
            return Review(), [replace(job, preview_bytes=room) for job in jobs]
    return None, jobs


def _tell(
    records: list[Record], request: Request, writing: Writing, screen: Screen, seconds: float | None
) -> None:
    """Print the summary of a batch that took `seconds`, or else the story of the only file."""
    if seconds is not None:
        screen.say(summarize(records, seconds), aside=request.as_json)
        if writing.in_place and any(each.status == "ok" for each in records):
            screen.say(largest_savings(records, dry_run=writing.dry_run), aside=request.as_json)
        first = next((each.output for each in records if each.status == "ok"), None)
        if first and request.output is None and not writing.in_place and not request.as_json:
            screen.say([f"Each output is beside its input, such as {printable(first)}."])
    elif records[0].status == "skipped":
        screen.remark(f"Skipped {records[0].error}")
    elif records[0].status == "ok" and not request.as_json:
        screen.say(describe(records[0], screen.width, colored=screen.colored))
    if writing.dry_run:
        screen.say(["This was a dry run: no image was written."], aside=request.as_json)


def _refuse_mixed_palettes(jobs: list[Job], palette: Colors) -> None:
    for job in jobs:
        if job.is_blocked and not job.skip and has_other_palette(job, palette):
            raise QuantizeError(f"{job.output} has another palette than these inputs share: use -f")


def _check_usage(request: Request, options: Options, writing: Writing) -> None:
    many, palette_file = is_batch(request.inputs) and not options.animate, writing.palette_file
    if options.animate:
        _check_animate(request, writing)
    if writing.in_place:
        _check_in_place(request, writing)
    elif writing.suffix is not None:
        _check_suffix(writing.suffix, request.output)
    if writing.copy_skipped and not output_folder(request.output):
        raise OptionError("--copy-skipped copies to an output folder: give one, as in -o dist/")
    if writing.copy_skipped and STANDARD_STREAM in request.inputs:
        raise OptionError("--copy-skipped works on files, not on standard input")
    check_stdout(request.output, as_json=request.as_json, binary=not writing.dry_run)
    if many and request.output is not None and not names_folder(request.output):
        raise OptionError(
            f"several inputs need a folder, not -o {request.output}: end it with /, "
            "or join them in one animation with --animate"
        )
    chosen_format(request.output, request.extension)
    if request.shared_palette and options.palette is not None:
        raise OptionError(
            "--palette is already the same for all inputs: leave out --shared-palette"
        )
    if request.shared_palette and options.target_psnr and options.dither != "none":
        raise OptionError(
            "--target-psnr cannot measure a dither on a shared palette: leave one out"
        )
    if palette_file is not None:
        from quantize.files.palettes.saving import palette_extension

        palette_extension(palette_file)
        if many and not request.shared_palette and options.palette is None:
            raise OptionError(
                "--save-palette writes one palette: add --shared-palette, or give one input"
            )


def _check_animate(request: Request, writing: Writing) -> None:
    if STANDARD_STREAM in request.inputs:
        raise OptionError("--animate works on files, not on standard input")
    for flag, is_given in (
        ("--in-place", writing.in_place),
        ("--skip-if-larger", writing.skip_if_larger),
        ("--skip-indexed", writing.skip_indexed),
        ("--copy-skipped", writing.copy_skipped),
        ("--shared-palette", request.shared_palette),
    ):
        if is_given:
            raise OptionError(f"--animate makes one new file of all inputs: leave out {flag}")


def _check_in_place(request: Request, writing: Writing) -> None:
    if STANDARD_STREAM in request.inputs:
        raise OptionError("--in-place works on files, not on standard input")
    for flag, value in (
        ("-o", request.output),
        ("--suffix", writing.suffix or None),
        ("--format", request.extension),
    ):
        if value is not None:
            raise OptionError(f"--in-place keeps each file's name and format: leave out {flag}")
    if request.shared_palette:
        raise OptionError(
            "--in-place would fit another shared palette on each run: save one with "
            "`quantize palette --shared-palette -o FILE`, and give it as --palette"
        )


def _check_suffix(suffix: str, output: str | None) -> None:
    if output is not None and not names_folder(output):
        raise OptionError("--suffix cannot apply to an output that has its name already")
    if "/" in suffix or os.sep in suffix:
        raise OptionError(f"--suffix {suffix} must be part of a file's name: use -o for a folder")
