"""`quantize INPUT...`: reduce images to a few colours."""

import os
import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

from quantize.batch.earlier_outputs import has_other_palette
from quantize.batch.find_inputs import is_batch
from quantize.batch.name_outputs import default_suffix, names_folder
from quantize.batch.plan_outputs import Job, chosen_format, image_jobs, in_place_jobs
from quantize.batch.process_file import recolor_file, replace_file
from quantize.batch.records import Record
from quantize.batch.run_many import Task, run_batch
from quantize.choices import STANDARD_STREAM
from quantize.cli import batches, flags
from quantize.cli.animating import Animating, animation_job, check_animate
from quantize.cli.batches import Request
from quantize.cli.flags import COLOURS, FILES, LOOK, option
from quantize.cli.idle_options import note_idle_effort
from quantize.cli.outputs import check_outputs, check_stdout, write_report
from quantize.cli.screen import Screen
from quantize.color.arrays import Colors, with_alpha
from quantize.errors import OptionError, QuantizeError
from quantize.options import Options, make_options
from quantize.palette import Palette, make_palette, save_palette
from quantize.perceptual.settings import DEFAULT_LOSSY
from quantize.report.images import describe, summarize
from quantize.text.words import printable

EXAMPLES = """[bold]Examples[/]

quantize photo.jpg -k 8

quantize photo.jpg --dither perceptual

quantize photo.jpg --quality 80

quantize photos/ -r -k 16 -o out/

quantize clip.mp4 -o clip.gif --fps 10 --resize 480

quantize site/ -r --in-place

quantize photo.jpg --palette '#000,#fff,yellow' --dither ordered

[bold]Other commands[/], each with its own --help

quantize palette INPUT...   print or save a palette

quantize compare IMAGE      set methods and palettes side by side

quantize cluster TABLE      cluster the rows of a table"""


def _compile() -> None:
    from quantize.cli.compile import compile_everything

    compile_everything()


@dataclass(frozen=True)
class Writing:
    """Which files the command writes."""

    output: Annotated[
        str | None,
        option(
            FILES, "--output -o", "A file, a folder or -. Default: NAME-q8.png for k=8.", "PATH"
        ),
    ] = None
    suffix: Annotated[
        str | None,
        option(
            FILES, "--suffix", "Put this after each name in place of -q8. May be empty.", "TEXT"
        ),
    ] = None
    in_place: Annotated[
        bool, option(FILES, "--in-place", "Replace each file that can be made smaller, once.")
    ] = False
    extension: Annotated[
        str | None, option(FILES, "--format", "png, gif, webp, bmp or tiff.", "EXT")
    ] = None
    skip_if_larger: Annotated[
        bool, option(FILES, "--skip-if-larger", "Write nothing that is larger than its input.")
    ] = False
    palette_file: Annotated[
        str | None,
        option(FILES, "--save-palette", "Also write the palette, such as a .gpl.", "FILE"),
    ] = None


@dataclass(frozen=True)
class Dithering:
    """How pixels are chosen. The fields are keywords of the Python API."""

    dither: Annotated[
        str | None,
        option(
            LOOK,
            "--dither",
            "none (default), floyd-steinberg, ordered, or perceptual for the best look.",
            "KIND",
        ),
    ] = None
    dither_strength: flags.DitherStrength = None
    lossy: Annotated[
        float | None,
        option(LOOK, "--lossy", f"Trade look for bytes, 0 to 100. Default {DEFAULT_LOSSY:g}.", "N"),
    ] = None
    quality: Annotated[
        str | None,
        option(
            LOOK, "--quality", "The smallest file with this score. 65-80 skips one below 65.", "Q"
        ),
    ] = None
    max_size: Annotated[
        str | None, option(LOOK, "--max-size", "The best look within this, such as 100kB.", "SIZE")
    ] = None


def command(
    inputs: flags.Inputs,
    k: Annotated[int | None, option(COLOURS, "--colors -k", "1 to 256. Default 256.", "N")] = None,
    palette: Annotated[
        str | None,
        option(COLOURS, "--palette", "Map to a palette file or a list of colours.", "COLORS"),
    ] = None,
    *,
    dithering: Dithering,
    writing: Writing,
    animating: Animating,
    fitting: flags.PaletteOptions,
    batching: flags.Batching,
    keep_metadata: Annotated[
        bool, option(FILES, "--keep-metadata", "Keep text, EXIF, XMP and the modification time.")
    ] = False,
    compile_only: Annotated[
        bool,
        option(
            flags.SEARCH,
            "--compile",
            "Compile everything for later runs, and exit.",
            action=_compile,
        ),
    ] = False,
) -> int:
    """Reduce images to a few colours."""
    keywords: Any = {"palette": palette, "keep_metadata": keep_metadata}
    keywords |= vars(dithering) | fitting.keywords() | vars(animating)
    options = make_options(k, **keywords)
    output = writing.output
    if output is None and inputs == [STANDARD_STREAM]:
        output = STANDARD_STREAM
    request = Request(**vars(batching), inputs=inputs, output=output, extension=writing.extension)
    _check_usage(request, options, writing)
    note_idle_effort(options.search.effort, [options.search.method], compresses=True)
    if writing.in_place:
        task = partial(replace_file, mark=_mark(keywords, options))
    else:
        task = partial(recolor_file, skip_if_larger=writing.skip_if_larger)
    return _run(task, request, options, writing)


def _mark(keywords: dict[str, Any], options: Options) -> bytes:
    """Return the mark of the options that were given and that bear on the picture."""
    from quantize.files.annotations.marks import mark_for

    palette = None if options.palette is None else options.palette.tobytes()
    settings = keywords | {"k": options.k, "palette": palette, "jobs": None, "max_pixels": None}
    settings |= {"space": options.space, "dither": options.dither}
    return mark_for(
        {
            name: value
            for name, value in settings.items()
            if value is not None and value is not False
        }
    )


def _plan(request: Request, writing: Writing, options: Options, screen: Screen) -> list[Job]:
    # With -o, or in place, a picture beside its namesake is no output of ours.
    beside = request.output is None and not writing.in_place
    suffix = writing.suffix if writing.suffix or beside else None
    inputs = batches.drop_leftovers(batches.gather(request), writing.palette_file, screen, suffix)
    if writing.in_place:
        return in_place_jobs(inputs)
    suffix = default_suffix(options.k) if writing.suffix is None else writing.suffix
    if options.animate:
        return [animation_job(inputs, request, suffix)]
    return image_jobs(inputs, request.output, request.extension, suffix)


def _run(task: Task[Record], request: Request, options: Options, writing: Writing) -> int:
    """Recolour every input, and return the exit status."""
    started, palette_file = time.perf_counter(), writing.palette_file
    many = is_batch(request.inputs) and not options.animate
    screen = Screen(quiet=request.quiet, stdout_taken=request.output == STANDARD_STREAM)
    jobs = batches.settle(_plan(request, writing, options, screen), request, many=many)
    # A batch writes its palette first, where a resumed run finds the same one again.
    check_outputs(
        [palette_file], [*batches.paths(jobs), request.report], force=request.force or many
    )

    def keep(palette: Palette | None) -> None:
        if palette_file is not None and palette is not None:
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
                    records.append(record)
                    advance()
        finally:
            if records:  # also after Ctrl-C, for the resumed run to go on from
                write_report(request.report, (record.as_dict() for record in records))
    if not many:
        keep(records[0].palette)
    if many:
        screen.say(summarize(records, time.perf_counter() - started), aside=request.as_json)
        first = next((each.output for each in records if each.status == "ok"), None)
        if first and request.output is None and not writing.in_place and not request.as_json:
            screen.say([f"Each output is beside its input, such as {printable(first)}."])
    elif records[0].status == "skipped":
        screen.remark(f"Skipped {records[0].error}")
    elif records[0].status == "ok" and not request.as_json:
        screen.say(describe(records[0], screen.width, colored=screen.colored))
    return batches.exit_status(records)


def _refuse_mixed_palettes(jobs: list[Job], palette: Colors) -> None:
    for job in jobs:
        if job.is_blocked and has_other_palette(job, palette):
            raise QuantizeError(f"{job.output} has another palette than these inputs share: use -f")


def _check_usage(request: Request, options: Options, writing: Writing) -> None:
    many, palette_file = is_batch(request.inputs) and not options.animate, writing.palette_file
    if options.animate:
        check_animate(request, in_place=writing.in_place, skip_if_larger=writing.skip_if_larger)
    if writing.in_place:
        _check_in_place(request, writing)
    elif writing.suffix is not None:
        _check_suffix(writing.suffix, request.output)
    check_stdout(request.output, as_json=request.as_json, binary=True)
    if many and request.output is not None and not names_folder(request.output):
        raise OptionError(f"several inputs need a folder, not -o {request.output}: end it with /")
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


def _check_in_place(request: Request, writing: Writing) -> None:
    if STANDARD_STREAM in request.inputs:
        raise OptionError("--in-place works on files, not on standard input")
    for flag, value in (
        ("-o", writing.output),
        ("--suffix", writing.suffix or None),
        ("--format", writing.extension),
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
