"""`quantize compare`: its options."""

from typing import Annotated

import typer

from quantize.choices import COMPARED_METHODS, MAX_PIXELS
from quantize.cli import flags
from quantize.cli.flags import COLOURS, FILES, SEARCH, option
from quantize.errors import OptionError

EXAMPLES = """[bold]Examples[/]

quantize compare photo.jpg -k 8

quantize compare photo.jpg -k 4,8,16 -m lloyd,ffkm --trials 10 -o page.html

quantize compare photo.jpg -m ffkm --space rgb,oklab --dither none,ordered

quantize compare photo.jpg --against other.png --against brand.gpl"""

Several = list[str] | None


def command(
    image: Annotated[
        str, typer.Argument(metavar="IMAGE", help="An image, or - for standard input.")
    ],
    k: Annotated[
        Several, option(COLOURS, "--colors -k", "Sizes, such as 4,8,16. Default 8.", "N")
    ] = None,
    spaces: Annotated[
        Several, option(COLOURS, "--space", "rgb (default), oklab, or both.", "NAME")
    ] = None,
    dithers: Annotated[
        Several,
        option(COLOURS, "--dither", "Any of none (default), floyd-steinberg, ordered.", "KIND"),
    ] = None,
    dither_strength: flags.DitherStrength = None,
    pin: flags.Pins = None,
    against: Annotated[
        Several,
        option(COLOURS, "--against", "Another tool's output, or a palette. Repeatable.", "FILE"),
    ] = None,
    output: Annotated[
        str | None,
        option(
            FILES,
            "--output -o",
            "A .png, an .html page, a folder or -. Default NAME-compare.png.",
            "PATH",
        ),
    ] = None,
    force: flags.Force = False,
    resize: flags.Resize = None,
    max_pixels: flags.MaxPixels = MAX_PIXELS,
    methods: Annotated[
        Several, option(SEARCH, "--method -m", f"Default {','.join(COMPARED_METHODS)}.", "NAME")
    ] = None,
    trials: flags.Trials = 1,
    effort: flags.Effort = "normal",
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    as_json: flags.Json = False,
    report: flags.Report = None,
    quiet: flags.Quiet = False,
    version: flags.Version = False,
) -> int:
    """Set methods and palettes side by side. Lists may be repeated or comma-separated."""
    from quantize.cli.compare_run import run
    from quantize.comparison import make_plan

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
        {
            "effort": effort,
            "seed": seed,
            "resize": resize,
            "pin": pin,
            "max_pixels": max_pixels,
            "jobs": jobs,
        },
    )
    run(image, plan, output, flags.Reporting(force, as_json, report, quiet))
    return 0
