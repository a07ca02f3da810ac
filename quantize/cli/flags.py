"""The options that several commands share."""

import sys
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from quantize._version import __version__
from quantize.choices import MAX_PIXELS

COLOURS, SEARCH, FILES, REPORTING = "Colours", "Search", "Files", "Reporting"


def option(panel: str, names: str, text: str, metavar: str | None = None, **settings: Any) -> Any:
    """Declare an option. Its help text states its default, where it has one."""
    return typer.Option(
        *names.split(),
        help=text,
        metavar=metavar,
        rich_help_panel=panel,
        show_default=False,
        **settings,
    )


@dataclass(frozen=True)
class Reporting:
    """The flags that say what may be replaced and what is printed."""

    force: bool
    as_json: bool
    report: str | None
    quiet: bool


def _print_version(asked: bool) -> None:
    if asked:
        sys.stdout.write(f"quantize {__version__}\n")
        raise typer.Exit


METHODS_HELP = (
    "ffkm (default), lloyd, kmeans++, ikmeans, fission, fusion, swap, xmeans, muhr, morii, lei, "
    "or a pair of detectors such as sd+pd or td+oi."
)

Inputs = Annotated[
    list[str],
    typer.Argument(metavar="INPUT...", help="Images, folders, patterns, or - for standard input."),
]
Space = Annotated[
    str,
    option(COLOURS, "--space", "rgb (default) gives the least error, oklab the best look.", "NAME"),
]
DitherStrength = Annotated[
    float | None,
    option(COLOURS, "--dither-strength", "0 to 1. Default 0.75, and 1 with --palette.", "X"),
]
Pins = Annotated[
    list[str] | None,
    option(COLOURS, "--pin", "Keep this exact colour; it counts toward k. Repeatable.", "COLOR"),
]
TargetPsnr = Annotated[
    float | None,
    option(COLOURS, "--target-psnr", "Use the fewest colours, up to k, that reach this.", "DB"),
]
SharedPalette = Annotated[
    bool, option(COLOURS, "--shared-palette", "Fit one palette to all inputs.")
]

Method = Annotated[str | None, option(SEARCH, "--method -m", METHODS_HELP, "NAME")]
Effort = Annotated[str, option(SEARCH, "--effort", "fast, normal (default) or max.", "LEVEL")]
Seed = Annotated[int, option(SEARCH, "--seed", "Default 0, so that a run repeats exactly.", "N")]
Trials = Annotated[
    int, option(SEARCH, "--trials", "Repeat over N seeds, and give the mean, best and worst.", "N")
]
Jobs = Annotated[
    int | None, option(SEARCH, "--jobs -j", "The most threads. Default: all cores.", "N")
]
Scheduler = Annotated[
    str | None, option(SEARCH, "--scheduler", "Run on this Dask cluster.", "ADDRESS")
]

Force = Annotated[bool, option(FILES, "--force -f", "Replace outputs that exist.")]
Recursive = Annotated[bool, option(FILES, "--recursive -r", "Look in subfolders too.")]
Resize = Annotated[
    str | None,
    option(FILES, "--resize", "512 or 640x480 fits inside, 50% scales, 256x256! is exact.", "SIZE"),
]
KeepProfile = Annotated[
    bool, option(FILES, "--keep-profile", "Keep an RGB profile rather than convert to sRGB.")
]
MaxPixels = Annotated[
    int, option(FILES, "--max-pixels", f"Refuse larger images. Default {MAX_PIXELS}.", "N")
]

Json = Annotated[bool, option(REPORTING, "--json", "Print one JSON record a line.")]
Report = Annotated[
    str | None, option(REPORTING, "--report", "Save the records as .json or .csv.", "FILE")
]
Quiet = Annotated[bool, option(REPORTING, "--quiet -q", "Print only errors and notes.")]
Version = Annotated[
    bool,
    option(REPORTING, "--version", "Print the version.", callback=_print_version, is_eager=True),
]
