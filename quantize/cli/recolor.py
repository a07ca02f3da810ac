"""`quantize INPUT...`: its options. The work waits in another module, so that --help is instant."""

from typing import Annotated

from quantize.choices import MAX_PIXELS
from quantize.cli import flags
from quantize.cli.flags import COLOURS, FILES, option

EXAMPLES = """[bold]Examples[/]

quantize photo.jpg -k 8

quantize photo.jpg --space oklab --dither floyd-steinberg

quantize photos/ -r -k 16 -o out/

quantize photo.jpg --palette '#000,#fff,yellow' --dither ordered

[bold]Other commands[/], each with its own --help

quantize palette INPUT...   print or save a palette

quantize compare IMAGE      set methods and palettes side by side

quantize cluster TABLE      cluster the rows of a table"""


def command(
    inputs: flags.Inputs,
    k: Annotated[int | None, option(COLOURS, "--colors -k", "1 to 256. Default 256.", "N")] = None,
    space: flags.Space = "rgb",
    dither: Annotated[
        str, option(COLOURS, "--dither", "none (default), floyd-steinberg or ordered.", "KIND")
    ] = "none",
    dither_strength: flags.DitherStrength = None,
    palette: Annotated[
        str | None,
        option(COLOURS, "--palette", "Map to a palette file or a list of colours.", "COLORS"),
    ] = None,
    pin: flags.Pins = None,
    target_psnr: flags.TargetPsnr = None,
    shared_palette: flags.SharedPalette = False,
    output: Annotated[
        str | None,
        option(
            FILES, "--output -o", "A file, a folder or -. Default: NAME-q8.png for k=8.", "PATH"
        ),
    ] = None,
    extension: Annotated[
        str | None, option(FILES, "--format", "png, gif, webp, bmp or tiff.", "EXT")
    ] = None,
    force: flags.Force = False,
    recursive: flags.Recursive = False,
    resize: flags.Resize = None,
    skip_if_larger: Annotated[
        bool, option(FILES, "--skip-if-larger", "Write nothing that is larger than its input.")
    ] = False,
    save_palette: Annotated[
        str | None,
        option(FILES, "--save-palette", "Also write the palette, such as a .gpl.", "FILE"),
    ] = None,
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
    """Reduce images to a few colours."""
    from quantize.cli.batches import Request
    from quantize.cli.recolor_run import run
    from quantize.options import make_options

    options = make_options(
        k,
        method=method,
        effort=effort,
        seed=seed,
        resize=resize,
        space=space,
        dither=dither,
        dither_strength=dither_strength,
        palette=palette,
        pin=pin or None,
        target_psnr=target_psnr,
        keep_profile=keep_profile,
        max_pixels=max_pixels,
        jobs=jobs,
    )
    reporting = (force, as_json, report, quiet)
    request = Request(*reporting, inputs, output, extension, recursive, shared_palette, scheduler)
    return run(request, options, skip_if_larger=skip_if_larger, palette_file=save_palette)
