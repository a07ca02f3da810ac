"""`quantize palette`: print or save the main colours of images."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath
from typing import Annotated

import typer

from quantize.batch.find_inputs import Input, is_batch
from quantize.batch.name_outputs import default_suffix, names_folder
from quantize.batch.plan_outputs import Job, plain_jobs, with_outputs
from quantize.batch.process_file import palette_of_file, save_record_palette
from quantize.batch.records import Record
from quantize.batch.run_many import Workers, run_batch
from quantize.choices import STANDARD_STREAM
from quantize.cli import batches, flags
from quantize.cli.batches import Request
from quantize.cli.commands import PlainHelp
from quantize.cli.flags import COLOURS, FILES, option, whole
from quantize.cli.outputs import check_outputs, check_stdout, write_report
from quantize.cli.screen import Screen, note_idle_effort
from quantize.color.arrays import with_alpha
from quantize.errors import OptionError, QuantizeError
from quantize.files.disk import write_file
from quantize.files.palettes.saving import TEXT_EXTENSIONS, encode_palette, palette_extension
from quantize.options import Options, make_options
from quantize.report.images import palette_list
from quantize.text.words import printable

_EXAMPLES = """Examples
  quantize palette photo.jpg -k 5
  quantize palette photo.jpg -o photo.gpl
  quantize palette photos/ --shared-palette -o brand.ase
  quantize palette photos/ -o palettes/ --format hex"""

_FORMATS = ("gpl", "hex", "pal", "txt", "act", "ase", "json", "css", "png")
_OUTPUT_HELP = f"A file ({', '.join(_FORMATS[:-1])}, or png for swatches), a folder or -."
_FORMAT_HELP = "The format for a folder or for standard output."

app = typer.Typer(add_completion=False)


@app.command(cls=PlainHelp, epilog=_EXAMPLES)
def palette(
    inputs: Annotated[list[str], flags.argument("INPUT...", flags.INPUTS_HELP)],
    k: Annotated[int, option(COLOURS, "--colors -k N", "1 to 256. Default 8.", whole)] = 8,
    pin: flags.Pin = None,
    background: flags.Background = None,
    channel_bits: flags.ChannelBits = None,
    space: flags.Space = None,
    target_psnr: flags.TargetPsnr = None,
    shared_palette: flags.SharedPalette = False,
    output: Annotated[str | None, flags.output(_OUTPUT_HELP, "--save-palette PATH")] = None,
    extension: Annotated[
        str | None, option(FILES, "--format EXT", _FORMAT_HELP, choices=_FORMATS)
    ] = None,
    crop: flags.Crop = None,
    resize: flags.Resize = None,
    filter: flags.Filter = None,
    max_pixels: flags.MaxPixels = None,
    keep_profile: flags.KeepProfile = False,
    force: flags.Force = False,
    recursive: flags.Recursive = False,
    exclude: flags.Exclude = None,
    effort: flags.Effort = "normal",
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    method: flags.Method = None,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
    report: flags.Report = None,
    quiet: flags.Quiet = False,
    _version: flags.Version = False,
) -> int:
    """Print or save the main colours of images, by falling share."""
    request = Request(
        inputs=inputs,
        output=output,
        extension=extension,
        recursive=recursive,
        exclude=exclude or [],
        shared_palette=shared_palette,
        scheduler=scheduler,
        force=force,
        as_json=as_json,
        report=report,
        quiet=quiet,
    )
    options = make_options(
        k,
        pin=pin or None,
        background=background,
        channel_bits=channel_bits,
        crop=crop,
        resize=resize,
        filter=filter,
        max_pixels=max_pixels,
        effort=effort,
        seed=seed,
        jobs=jobs,
        space=space,
        target_psnr=target_psnr,
        keep_profile=keep_profile,
        method=method,
    )
    note_idle_effort(options.search.effort, [options.search.method])
    return _run(request, options)


def _run(request: Request, options: Options) -> int:
    """Find every palette, and return the exit status."""
    pooled = request.shared_palette and is_batch(request.inputs)
    many = is_batch(request.inputs) and not pooled
    if request.output is None and request.extension is not None:
        request = replace(request, output=STANDARD_STREAM)
    extension = _checked_extension(request, many=many)
    piped = request.output == STANDARD_STREAM
    screen = Screen(quiet=request.quiet, stdout_taken=piped)
    inputs = batches.gather(request)
    if not all(each.named for each in inputs):
        inputs = batches.drop_leftovers(inputs, request.output, screen)
    jobs = plain_jobs(inputs)
    named = [Input("shared", PurePath("shared"))] if pooled else inputs
    targets = [Job("shared")] if pooled else jobs
    if request.output is not None and not piped:
        targets = with_outputs(
            targets, named, request.output, ([extension] * len(named), default_suffix(options.k))
        )
        if not names_folder(request.output):
            check_outputs([request.output], [job.input for job in jobs], force=True)
    targets = batches.settle(targets, request, many=many)
    records: list[Record] = []
    with batches.open_workers(request, jobs, options) as workers:
        found = (
            _pool(jobs, targets[0], options, workers, screen)
            if pooled
            else _each(targets, options, workers, screen)
        )
        for record in found:
            if piped and record.palette:
                data, notes = encode_palette(
                    with_alpha(record.palette.colors), record.palette.shares, f"-{extension}"
                )
                write_file(STANDARD_STREAM, data)
                record = replace(record, notes=(*record.notes, *notes))
            batches.announce(record, screen, as_json=request.as_json)
            if not request.as_json and not piped:
                _show(record, screen, titled=many, first=not records)
            records.append(record)
    write_report(request.report, (record.as_dict() for record in records))
    return batches.exit_status(records)


def _checked_extension(request: Request, *, many: bool) -> str:
    output = request.output
    asked = request.extension and palette_extension(
        "palette." + request.extension.removeprefix(".")
    )
    if output is None or names_folder(output):
        return asked or ".gpl"
    if many:
        raise OptionError(
            "several inputs give a palette each: add --shared-palette, or give -o a folder"
        )
    if output == STANDARD_STREAM:
        check_stdout(
            output, as_json=request.as_json, binary=(asked or ".hex") not in TEXT_EXTENSIONS
        )
        return asked or ".hex"
    if asked and asked != palette_extension(output):
        raise OptionError(f"--format {request.extension} contradicts the extension of {output}")
    return palette_extension(output)


def _each(jobs: list[Job], options: Options, workers: Workers, screen: Screen) -> Iterator[Record]:
    records = run_batch(palette_of_file, jobs, options, workers)
    # On a terminal, the palettes themselves show the progress.
    with screen.progress(
        "Finding palettes", len(jobs), shown=len(jobs) > 1 and not sys.stdout.isatty()
    ) as advance:
        for record in records:
            yield record
            advance()


def _pool(
    jobs: list[Job], target: Job, options: Options, workers: Workers, screen: Screen
) -> Iterator[Record]:
    if target.error:
        raise QuantizeError(target.error)
    shared, failures = batches.shared_palette(jobs, options, workers, screen, visible_only=True)
    yield from failures
    if shared:
        yield save_record_palette(shared, target)


def _show(record: Record, screen: Screen, *, titled: bool, first: bool) -> None:
    if record.status == "skipped":
        screen.remark(f"Skipped: {record.error}; -f replaces it")
    if record.palette is None:
        return
    if titled:
        # A pipe gets nothing but hex values, with an empty line between palettes.
        if not first:
            screen.say([""])
        screen.say([(printable(record.input), "bold")], aside=not sys.stdout.isatty())
    if sys.stdout.isatty():
        screen.say(palette_list(record.palette, colored=screen.colored))
    else:
        screen.say(["\n".join(record.palette.hex)])
    if record.output:
        screen.remark(f"Wrote {record.output}")
