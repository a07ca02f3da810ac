"""`quantize compare`: set methods and palettes side by side."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ffkm_core.runtime.threads import thread_limit
from quantize.batch.name_outputs import output_folder
from quantize.batch.plan_outputs import Job
from quantize.batch.process_file import count_file
from quantize.choices import COMPARED_METHODS, DITHERS, SPACES, STANDARD_STREAM
from quantize.cli import flags
from quantize.cli.batches import cap_opencv
from quantize.cli.commands import PlainHelp
from quantize.cli.flags import COLOURS, LOOK, option
from quantize.cli.outputs import Reporting, check_outputs, check_report, check_stdout, write_report
from quantize.cli.screen import Screen, note_idle_effort
from quantize.comparison import ComparisonPlan, make_plan, run_plan
from quantize.errors import OptionError
from quantize.files.disk import make_folder, shown_name, write_file
from quantize.options import SharedKeywords
from quantize.report.compare.page import comparison_page
from quantize.report.compare.sheet import contact_sheet
from quantize.report.compare.terminal import comparison_lines, comparison_records
from quantize.text.records import json_line

_EXAMPLES = """Examples
  quantize compare photo.jpg -k 8
  quantize compare photo.jpg -k 4,8,16 -m lloyd,ffkm --trials 10 -o page.html
  quantize compare photo.jpg -m ffkm --space rgb,oklab --dither none,perceptual
  quantize compare photo.jpg --against other.png --against brand.gpl"""

_PAGES = (".html", ".htm")

Several = list[str] | None

app = typer.Typer(add_completion=False)


@app.command(cls=PlainHelp, epilog=_EXAMPLES)
def compare(
    image: Annotated[str, flags.argument("IMAGE", "An image, or - for standard input.")],
    k: Annotated[
        Several, option(COLOURS, "--colors -k N", "Sizes, such as 4,8,16. Default 8.")
    ] = None,
    spaces: Annotated[
        Several, option(COLOURS, "--space NAME", "rgb (default), oklab, or both.", choices=SPACES)
    ] = None,
    dithers: Annotated[
        Several,
        option(
            LOOK,
            "--dither KIND",
            "Any of none (default), floyd-steinberg, ordered, perceptual.",
            choices=DITHERS,
        ),
    ] = None,
    dither_strength: flags.DitherStrength = None,
    against: Annotated[
        Several,
        option(COLOURS, "--against FILE", "Another tool's output, or a palette. Repeatable."),
    ] = None,
    output: Annotated[
        str | None, flags.output("A .png, an .html page, a folder or -. Default NAME-compare.png.")
    ] = None,
    methods: Annotated[Several, flags.method(f"Default {','.join(COMPARED_METHODS)}.")] = None,
    trials: flags.Trials = 1,
    score: Annotated[
        bool, option(LOOK, "--score", "Also measure the look, by SSIMULACRA2.")
    ] = False,
    pin: flags.Pin = None,
    background: flags.Background = None,
    channel_bits: flags.ChannelBits = None,
    crop: flags.Crop = None,
    resize: flags.Resize = None,
    filter: flags.Filter = None,
    max_pixels: flags.MaxPixels = None,
    effort: flags.Effort = "normal",
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
    report: flags.Report = None,
    quiet: flags.Quiet = False,
    _version: flags.Version = False,
) -> int:
    """Set methods and palettes side by side. Lists may be repeated or comma-separated."""
    reporting = Reporting(force=force, as_json=as_json, report=report, quiet=quiet)
    shared = SharedKeywords(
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
    )
    try:
        sizes = [int(size) for given in k or ["8"] for size in given.split(",")]
    except ValueError:
        raise OptionError(
            f"k must be whole numbers such as 4,8,16, not {','.join(k or [])!r}"
        ) from None
    plan = make_plan(
        (sizes, methods or COMPARED_METHODS, spaces or "rgb", dithers or "none"),
        dither_strength,
        against or (),
        trials,
        shared,
    )
    note_idle_effort(effort, (each.search.method for each in plan.settings))
    _run(image, plan.with_scores(score), output, reporting)
    return 0


def _run(image: str, plan: ComparisonPlan, output: str | None, reporting: Reporting) -> None:
    """Compare, write the sheet or the page, and print the table."""
    source = Path("stdin" if image == STANDARD_STREAM else image)
    folder = output_folder(output)
    if output is None or folder:
        output = str((folder or source.parent) / f"{source.stem}-compare.png")
    if output != STANDARD_STREAM and not output.lower().endswith((".png", *_PAGES)):
        raise OptionError(f"{output}: a comparison is written as .png or .html")
    check_stdout(output, as_json=reporting.as_json, binary=True)
    screen = Screen(quiet=reporting.quiet, stdout_taken=output == STANDARD_STREAM)
    options, read = plan.settings[0], [image, *(os.fspath(path) for path in plan.against)]
    cap_opencv(options.jobs)
    with thread_limit(options.jobs):
        counted, record = count_file(Job(image), options)
        if folder:
            make_folder(folder)
        check_outputs([output], read, force=reporting.force)
        check_report(reporting.report, read, force=reporting.force)
        with screen.progress("Comparing", len(plan.settings) * plan.trials) as advance:
            comparison = run_plan(counted, plan, advance)
        is_page = output.lower().endswith(_PAGES)
        data = comparison_page(comparison, source.name) if is_page else contact_sheet(comparison)
    write_file(output, data, replace=reporting.force)
    notes = dict.fromkeys(note for each in comparison for note in each.result.notes)
    if len(counted.frames) > 1:
        notes[
            f"the figures cover all {len(counted.frames)} frames, and the pictures show the first"
        ] = None
    for note in notes:
        screen.note(f"{shown_name(image)}: {note}")
    records = list(comparison_records(comparison, replace(record, output=output)))
    write_report(reporting.report, records)
    if reporting.as_json:
        screen.data("\n".join(map(json_line, records)))
    else:
        screen.show(comparison_lines(comparison, screen.width, colored=screen.colored))
    if output != STANDARD_STREAM:
        screen.remark(f"Wrote {output}")
