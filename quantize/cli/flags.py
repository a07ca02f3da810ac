"""The Typer options that several commands share, each declared once."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from ffkm_core.names import EFFORTS, METHODS
from quantize._version import __version__
from quantize.choices import FILTERS, MAX_PIXELS, SPACES, STANDARD_STREAM
from quantize.files.disk import is_standard_output

# The headings in --help.
COLOURS = "Colours"
LOOK = "Look"
FILES = "Files"
SEARCH = "Search"
REPORTING = "Reporting"


def option(
    panel: str,
    names: str,
    text: str,
    parser: Callable[[str], object] | None = None,
    choices: Sequence[str] = (),
) -> Any:
    """Return a `typer.Option`. Its help text states its default, where it has one.

    `names` is like "--jobs -j N". The shell offers the `choices`, and `make_options` checks them.
    """
    *spellings, last = names.split()
    is_switch = last.startswith("-")
    return typer.Option(
        *([*spellings, last] if is_switch else spellings),
        help=text,
        metavar=None if is_switch else last,
        rich_help_panel=panel,
        parser=parser,
        autocompletion=(lambda: choices) if choices else None,
    )


def argument(name: str, text: str, complete: Callable[..., list[str]] | None = None) -> Any:
    return typer.Argument(metavar=name, help=text, rich_help_panel="Input", autocompletion=complete)


def action(panel: str, name: str, text: str, act: Callable[[], None]) -> Any:
    """Return a switch that does something in place of the command, and so needs no input."""

    def callback(context: typer.Context, is_given: bool) -> None:
        if is_given and not context.resilient_parsing:  # the shell is only completing
            act()
            raise typer.Exit

    return typer.Option(name, help=text, rich_help_panel=panel, callback=callback, is_eager=True)


def whole(given: str | int) -> int:
    """Parse a whole number, which may be written like 1e9. Typer passes defaults here too."""
    try:
        is_plain = str(given).isdigit() or not float(given).is_integer()
        return int(given) if is_plain else int(float(given))
    except ValueError:
        raise typer.BadParameter(f"takes one whole number, not {given!r}") from None


def number(given: str) -> float:
    try:
        return float(given)
    except ValueError:
        raise typer.BadParameter(f"takes a number, not {given!r}") from None


def output(text: str, rest: str = "PATH") -> Any:
    """Return -o, which turns every name of standard output into "-"."""

    def parse(given: str) -> str:
        return STANDARD_STREAM if is_standard_output(given) else given

    return option(FILES, f"--output -o {rest}", text, parse)


def method(text: str) -> Any:
    return option(SEARCH, "--method -m NAME", text, choices=(*METHODS, "sd+pd", "td+oi"))


METHODS_HELP = (
    "ffkm (default), lloyd, kmeans++, ikmeans, fission, fusion, swap, xmeans, muhr, morii, lei, "
    "or a pair of detectors such as sd+pd or td+oi."
)
INPUTS_HELP = "Images, folders, patterns, or - for standard input."

Pin = Annotated[
    list[str] | None,
    option(COLOURS, "--pin COLOR", "Keep this exact colour; it counts toward k. Repeatable."),
]
Background = Annotated[
    str | None, option(COLOURS, "--background COLOR", "Lay the picture over this colour.")
]
ChannelBits = Annotated[
    str | None,
    option(COLOURS, "--channel-bits BITS", "Use only a screen's colours: 565, 555, 444."),
]
_SPACE_HELP = "rgb (default) gives the least error, oklab a better look."
Space = Annotated[str | None, option(COLOURS, "--space NAME", _SPACE_HELP, choices=SPACES)]
_TARGET_HELP = "Use the fewest colours, up to k, that reach this."
TargetPsnr = Annotated[float | None, option(COLOURS, "--target-psnr DB", _TARGET_HELP, number)]
SharedPalette = Annotated[
    bool, option(COLOURS, "--shared-palette", "Fit one palette to all inputs.")
]

DitherStrength = Annotated[
    float | None,
    option(LOOK, "--dither-strength X", "0 to 1. Default 0.75, and 1 with --palette.", number),
]

_CROP_HELP = "Keep only this part, such as 640x480+10+20. Comes before --resize."
Crop = Annotated[str | None, option(FILES, "--crop WxH+X+Y", _CROP_HELP)]
_RESIZE_HELP = (
    "512 or 640x480 fits inside, 50% scales, 256x256! stretches, 800x480^ fills and crops."
)
Resize = Annotated[str | None, option(FILES, "--resize SIZE", _RESIZE_HELP)]
_FILTER_HELP = "smooth (default), or nearest to resize pixel art."
Filter = Annotated[str | None, option(FILES, "--filter KIND", _FILTER_HELP, choices=FILTERS)]
_LIMIT_HELP = f"Limit all frames together. Default: {MAX_PIXELS} each."
MaxPixels = Annotated[int | None, option(FILES, "--max-pixels N", _LIMIT_HELP, whole)]
KeepProfile = Annotated[
    bool, option(FILES, "--keep-profile", "Keep an RGB profile rather than convert to sRGB.")
]
Force = Annotated[bool, option(FILES, "--force -f", "Replace outputs that exist.")]
Recursive = Annotated[bool, option(FILES, "--recursive -r", "Look in subfolders too.")]
Exclude = Annotated[
    list[str] | None,
    option(FILES, "--exclude PATTERN", "Leave out what matches, as in .gitignore. Repeatable."),
]

Effort = Annotated[
    str, option(SEARCH, "--effort LEVEL", "fast, normal (default) or max.", choices=EFFORTS)
]
Seed = Annotated[
    int, option(SEARCH, "--seed N", "Default 0, so that a run repeats exactly.", whole)
]
Jobs = Annotated[
    int | None, option(SEARCH, "--jobs -j N", "The most threads. Default: all cores.", whole)
]
Method = Annotated[str | None, method(METHODS_HELP)]
_TRIALS_HELP = "Repeat over N seeds, and give the mean, best and worst."
Trials = Annotated[int, option(SEARCH, "--trials N", _TRIALS_HELP, whole)]
Scheduler = Annotated[
    str | None, option(SEARCH, "--scheduler ADDRESS", "Run on this Dask cluster.")
]

Json = Annotated[bool, option(REPORTING, "--json", "Print one JSON record a line.")]
Report = Annotated[
    str | None, option(REPORTING, "--report FILE", "Save the records as .json or .csv.")
]
Quiet = Annotated[bool, option(REPORTING, "--quiet -q", "Print only errors and notes.")]
Version = Annotated[
    bool,
    action(
        REPORTING, "--version", "Print the version.", lambda: typer.echo(f"quantize {__version__}")
    ),
]
