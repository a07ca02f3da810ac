"""`quantize palette`: its options."""

from typing import Annotated

from quantize.choices import MAX_PIXELS
from quantize.cli import flags
from quantize.cli.flags import COLOURS, FILES, option

EXAMPLES = """[bold]Examples[/]

quantize palette photo.jpg -k 5

quantize palette photo.jpg -o photo.gpl

quantize palette photos/ --shared-palette -o brand.ase

quantize palette photos/ -o palettes/ --format hex"""

_FORMATS = "gpl, hex, pal, txt, act, ase, json, css, or png for swatches"


def command(
    inputs: flags.Inputs,
    k: Annotated[int, option(COLOURS, "--colors -k", "1 to 256. Default 8.", "N")] = 8,
    space: flags.Space = "rgb",
    pin: flags.Pins = None,
    target_psnr: flags.TargetPsnr = None,
    shared_palette: flags.SharedPalette = False,
    output: Annotated[
        str | None,
        option(FILES, "--output -o --save-palette", f"A file ({_FORMATS}), a folder or -.", "PATH"),
    ] = None,
    extension: Annotated[
        str | None,
        option(FILES, "--format", "The format for a folder or for standard output.", "EXT"),
    ] = None,
    force: flags.Force = False,
    recursive: flags.Recursive = False,
    resize: flags.Resize = None,
    keep_profile: flags.KeepProfile = False,
    max_pixels: flags.MaxPixels = MAX_PIXELS,
    method: flags.Method = None,
    effort: flags.Effort = "normal",
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
    report: flags.Report = None,
    quiet: flags.Quiet = False,
    version: flags.Version = False,
) -> int:
    """Print or save the main colours of images, by falling share."""
    from quantize.cli.batches import Request
    from quantize.cli.palette_run import run
    from quantize.options import make_options

    options = make_options(
        k,
        method=method,
        effort=effort,
        seed=seed,
        resize=resize,
        space=space,
        pin=pin,
        target_psnr=target_psnr,
        keep_profile=keep_profile,
        max_pixels=max_pixels,
        jobs=jobs,
    )
    reporting = (force, as_json, report, quiet)
    request = Request(*reporting, inputs, output, extension, recursive, shared_palette, scheduler)
    return run(request, options)
