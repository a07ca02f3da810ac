"""`quantize INPUT...`: reduce images to a few colours."""

from typing import Annotated

import typer

from quantize.choices import DITHERS
from quantize.cli import flags
from quantize.cli.batches import Request
from quantize.cli.commands import PlainHelp, complete_command
from quantize.cli.flags import COLOURS, FILES, LOOK, SEARCH, action, number, option, whole
from quantize.cli.recoloring import Writing, recolor_all
from quantize.options import Keywords
from quantize.perceptual.settings import DEFAULT_LOSSY

_ANIMATION = "Animation"
_LOOPS = ("forever", "once")
_FORMATS = ("png", "gif", "webp", "bmp", "tiff")
_EXAMPLES = """Examples
  quantize photo.jpg -k 8
  quantize photo.jpg --dither perceptual
  quantize photo.jpg --quality 80
  quantize photos/ -r -k 16 -o out/
  quantize clip.mp4 -o clip.gif --fps 10 --resize 480
  quantize site/ -r --in-place
  quantize photo.jpg --palette '#000,#fff,yellow' --dither ordered

Other commands, each with its own --help
  quantize palette INPUT...   print or save a palette
  quantize compare IMAGE      set methods and palettes side by side
  quantize cluster TABLE      cluster the rows of a table"""


def _compile() -> None:
    from quantize.cli.compile import compile_everything

    compile_everything()


app = typer.Typer()


@app.command(cls=PlainHelp, epilog=_EXAMPLES)
def recolor(
    inputs: Annotated[list[str], flags.argument("INPUT...", flags.INPUTS_HELP, complete_command)],
    k: Annotated[
        int | None, option(COLOURS, "--colors -k N", "1 to 256. Default 256.", whole)
    ] = None,
    palette: Annotated[
        str | None,
        option(COLOURS, "--palette COLORS", "Map to a palette file or a list of colours."),
    ] = None,
    pin: flags.Pin = None,
    background: flags.Background = None,
    channel_bits: flags.ChannelBits = None,
    space: flags.Space = None,
    target_psnr: flags.TargetPsnr = None,
    shared_palette: flags.SharedPalette = False,
    dither: Annotated[
        str | None,
        option(
            LOOK,
            "--dither KIND",
            "none (default), floyd-steinberg, ordered, or perceptual for the best look.",
            choices=DITHERS,
        ),
    ] = None,
    dither_strength: flags.DitherStrength = None,
    lossy: Annotated[
        float | None,
        option(
            LOOK,
            "--lossy N",
            f"Trade look for bytes, 0 to 100. --dither perceptual uses {DEFAULT_LOSSY:g}.",
            number,
        ),
    ] = None,
    quality: Annotated[
        str | None,
        option(LOOK, "--quality Q", "The smallest file with this score. 65-80 skips one below 65."),
    ] = None,
    max_size: Annotated[
        str | None, option(LOOK, "--max-size SIZE", "The best look within this, such as 100kB.")
    ] = None,
    output: Annotated[
        str | None, flags.output("A file, a folder or -. Default: NAME-q8.png for k=8.")
    ] = None,
    suffix: Annotated[
        str | None,
        option(FILES, "--suffix TEXT", "Put this after each name in place of -q8. May be empty."),
    ] = None,
    in_place: Annotated[
        bool, option(FILES, "--in-place", "Replace each file that can be made smaller, once.")
    ] = False,
    extension: Annotated[
        str | None, option(FILES, "--format EXT", "png, gif, webp, bmp or tiff.", choices=_FORMATS)
    ] = None,
    skip_if_larger: Annotated[
        bool, option(FILES, "--skip-if-larger", "Write nothing that is larger than its input.")
    ] = False,
    skip_indexed: Annotated[
        bool, option(FILES, "--skip-indexed", "Leave alone the files that have a palette.")
    ] = False,
    copy_skipped: Annotated[
        bool, option(FILES, "--copy-skipped", "Copy each skipped image to the output folder.")
    ] = False,
    dry_run: Annotated[
        bool, option(FILES, "--dry-run", "Do all the work, but write no image.")
    ] = False,
    check: Annotated[
        bool, option(FILES, "--check", "A dry run that exits with 1 if any file would change.")
    ] = False,
    palette_file: Annotated[
        str | None, option(FILES, "--save-palette FILE", "Also write the palette, such as a .gpl.")
    ] = None,
    crop: flags.Crop = None,
    resize: flags.Resize = None,
    filter: flags.Filter = None,
    max_pixels: flags.MaxPixels = None,
    keep_profile: flags.KeepProfile = False,
    force: flags.Force = False,
    recursive: flags.Recursive = False,
    exclude: flags.Exclude = None,
    keep_metadata: Annotated[
        bool, option(FILES, "--keep-metadata", "Keep text, EXIF, XMP and the modification time.")
    ] = False,
    animate: Annotated[
        bool, option(_ANIMATION, "--animate", "Join the images into one animation, 2 before 10.")
    ] = False,
    pad: Annotated[
        bool, option(_ANIMATION, "--pad", "Fill out frames that are smaller than the others.")
    ] = False,
    fps: Annotated[
        float | None,
        option(
            _ANIMATION,
            "--fps RATE",
            "Frames a second: the most to keep, or 10 for --animate.",
            number,
        ),
    ] = None,
    start: Annotated[
        str | None, option(_ANIMATION, "--start SECONDS", "Begin here, such as 2.5 or 1:30.")
    ] = None,
    duration: Annotated[
        str | None, option(_ANIMATION, "--duration SECONDS", "Take no more than this.")
    ] = None,
    speed: Annotated[
        float | None, option(_ANIMATION, "--speed X", "2 is twice as fast, 0.5 half.", number)
    ] = None,
    pause: Annotated[
        str | None, option(_ANIMATION, "--pause SECONDS", "Hold the last frame so much longer.")
    ] = None,
    loop: Annotated[
        str | None,
        option(_ANIMATION, "--loop N", "forever, once, or a number of plays.", choices=_LOOPS),
    ] = None,
    reverse: Annotated[bool, option(_ANIMATION, "--reverse", "Play backwards.")] = False,
    bounce: Annotated[bool, option(_ANIMATION, "--bounce", "Play forward and then back.")] = False,
    effort: flags.Effort = "normal",
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    method: flags.Method = None,
    scheduler: flags.Scheduler = None,
    _compiles: Annotated[
        bool, action(SEARCH, "--compile", "Compile everything for later runs, and exit.", _compile)
    ] = False,
    as_json: flags.Json = False,
    report: Annotated[
        str | None,
        option(flags.REPORTING, "--report FILE", "Save .json or .csv records, or an .html review."),
    ] = None,
    quiet: flags.Quiet = False,
    _version: flags.Version = False,
) -> int:
    """Reduce images to a few colours."""
    keywords = Keywords(
        palette=palette,
        pin=pin or None,
        background=background,
        channel_bits=channel_bits,
        space=space,
        target_psnr=target_psnr,
        dither=dither,
        dither_strength=dither_strength,
        lossy=lossy,
        quality=quality,
        max_size=max_size,
        crop=crop,
        resize=resize,
        filter=filter,
        max_pixels=max_pixels,
        keep_profile=keep_profile,
        keep_metadata=keep_metadata,
        animate=animate,
        pad=pad,
        fps=fps,
        start=start,
        duration=duration,
        speed=speed,
        pause=pause,
        loop=loop,
        reverse=reverse,
        bounce=bounce,
        effort=effort,
        seed=seed,
        jobs=jobs,
        method=method,
    )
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
    writing = Writing(
        suffix=suffix,
        in_place=in_place,
        skip_if_larger=skip_if_larger,
        skip_indexed=skip_indexed,
        copy_skipped=copy_skipped,
        dry_run=dry_run,
        check=check,
        palette_file=palette_file,
    )
    return recolor_all(request, writing, k, keywords)
