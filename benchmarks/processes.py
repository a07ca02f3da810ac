"""Whole processes, from start to written file."""

import itertools
import shutil
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import quantize
from benchmarks import data
from benchmarks.measure import QUANTIZE, geometric_mean, race_processes, run
from benchmarks.output import print_table
from benchmarks.peers import PNGQUANT, installed, pngquant_on_folder
from quantize.choices import DITHERS

_BATCH = 100
_FLOOR = "import numpy, PIL.Image, typer"
_EVERY_NTH_ICON = 5  # the search at max effort is slow
_OURS, _ONE_THREAD, _PEER = "ours", "one thread", "pngquant"
_HEADER = ["k", "seconds", "pngquant's", "ratio", "bytes / pngquant's", "peak MB", "pngquant's"]


def _race(inputs: Path, k: int, rounds: int, *, one_thread: bool = False) -> list[object]:
    """Quantize a folder with both tools, each on all cores, and return a row of figures."""
    with tempfile.TemporaryDirectory() as scratch:
        commands: dict[str, list[object]] = {
            _OURS: [*QUANTIZE, inputs, "-k", k, "-qo", scratch],
            _PEER: pngquant_on_folder(inputs, "--nofs", k),
        }
        if one_thread:
            commands = {_ONE_THREAD: [*commands[_OURS], "-j", 1], **commands}

        def remove_outputs(tool: str) -> int:
            return _remove(inputs.glob("*.out") if tool == _PEER else Path(scratch).iterdir())

        found = race_processes(commands, rounds, remove_outputs)
        size = remove_outputs(_OURS) / remove_outputs(_PEER)
    (elapsed, peak), (peer_elapsed, peer_peak) = found[_OURS], found[_PEER]
    row = [k, *(f"{each:.2f}" for each in (elapsed, peer_elapsed, peer_elapsed / elapsed))]
    row += [f"{size:.3f}", f"{peak:.0f}", f"{peer_peak:.0f}"]
    return [*row, f"{found[_ONE_THREAD][0] / elapsed:.2f}"] if one_thread else row


def _remove(files: Iterable[Path]) -> int:
    """Delete files, and return their bytes."""
    size = 0
    for path in list(files):
        size += path.stat().st_size
        path.unlink()
    return size


def icons(folder: Path) -> None:
    """A folder of small files, and the error that their short search costs."""
    if not installed("pngquant"):
        return
    rows = []
    with data.icons(folder) as inputs:
        paths = sorted(inputs.iterdir())
        for k in (16, 256):
            errors = (
                [quantize.quantize(path, k, effort=effort).sse for effort in ("normal", "max")]
                for path in paths[::_EVERY_NTH_ICON]
            )
            error = geometric_mean(normal / best for normal, best in errors if best)
            rows.append([*_race(inputs, k, 9, one_thread=True), f"{error:.4f}"])
    header = [*_HEADER, "one thread / all", "SSE / max's"]
    print_table(f"{len(paths)} icons beside pngquant --nofs", header, rows)


def beside_pngquant(folder: Path) -> None:
    """A folder of photos, and one large image."""
    if not installed("pngquant"):
        return
    with tempfile.TemporaryDirectory() as inputs, data.large_png(folder) as large:
        for number, path in zip(range(_BATCH), itertools.cycle(data.photos(folder))):
            shutil.copy(path, Path(inputs, f"{number}.png"))
        rows = [[f"{_BATCH} photos", *_race(Path(inputs), k, 3)] for k in (16, 256)]
        rows += [["24 megapixels", *_race(large.parent, k, 3)] for k in (8, 256)]
    print_table("Whole process beside pngquant --nofs", ["input", *_HEADER], rows)


def dithering(folder: Path) -> None:
    """What dithering adds to one large image, the slower compression included."""
    with tempfile.TemporaryDirectory() as scratch, data.large_png(folder) as large:
        commands: dict[str, list[object]] = {
            kind: [*QUANTIZE, large, "--dither", kind, "-qfo", scratch] for kind in DITHERS
        }
        found = race_processes(commands, 3)
    rows = [
        [kind, f"{elapsed:.2f}", f"{elapsed - found['none'][0]:.2f}", f"{peak:.0f}"]
        for kind, (elapsed, peak) in found.items()
    ]
    print_table(
        "24 megapixels at k=256, whole process", ["dither", "seconds", "added", "peak MB"], rows
    )


def start_up(folder: Path) -> None:
    """One photo, beside a Python that only imports the usual libraries."""
    photo = data.photos(folder)[0]
    with tempfile.TemporaryDirectory() as scratch:
        commands: dict[str, list[object]] = {
            _FLOOR: [sys.executable, "-c", _FLOOR],
            "quantize -k 8": [*QUANTIZE, photo, "-k", 8, "-fo", scratch],
            "quantize -k 256": [*QUANTIZE, photo, "-fo", scratch],
            "quantize --help": [*QUANTIZE, "--help"],
        }
        for k in (8, 256) if installed("pngquant") else ():
            output = Path(scratch, "peer.png")
            commands[f"pngquant --nofs {k}"] = [PNGQUANT, "--nofs", "-f", "-o", output, k, photo]
        race_processes(commands, 1)
        times = {name: found[0] for name, found in race_processes(commands, 21).items()}
        first = [*commands["quantize -k 8"], "-q"]
        times["first run, compiling"] = run(first, NUMBA_CACHE_DIR=scratch)[0]
    rows = [[name, f"{each:.2f}", f"{each / times[_FLOOR]:.1f}"] for name, each in times.items()]
    print_table("One photo, whole process", ["command", "seconds", "over the imports"], rows)
