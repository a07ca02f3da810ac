"""Animations beside gifski, ffmpeg, gifsicle and gif2webp. Run as a module, it draws a plot."""

import argparse
import math
import statistics
import subprocess
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmarks import clips
from benchmarks.clips import FRAMES, GIF2WEBP, GIFSICLE, GIFSKI, Clip, are_found, find_ffmpeg
from benchmarks.data import ROOT, add_data_option
from benchmarks.measure import QUANTIZE, geometric_mean, race_processes, run
from benchmarks.output import print_table

_TIMED_LOSSY = 30
_GIFSICLE_LOSSINESS = 80
_SCREENCAST_QUALITY = 85
_LONG_FRAMES = 400
_CURVES = {"quantize --lossy": (10, 25, 40, 55, 70), "gifski --quality": (100, 95, 90, 80, 70)}
_GIFSICLE_CURVE = (20, 80, 200)


def _kilobytes(size: int) -> str:
    return f"{size / 1000:,.0f}"


def _at_score(clip: Clip, gif: bytes) -> str:
    scores = clip.scores(gif)
    return f"{_kilobytes(len(gif))} at {statistics.fmean(scores):.1f} ({min(scores):.0f})"


def _at_gifskis_score(clip: Clip) -> tuple[bytes, bytes]:
    """Return our file and gifski's."""
    theirs = clip.made_by(clip.gifski())
    return clip.made_by(clip.ours("--quality", math.ceil(100 * clip.score(theirs)) / 100)), theirs


def gifs(data: Path) -> None:
    """Bytes at gifski's score, and the time at a fixed loss."""
    if not are_found(gifski=GIFSKI, gifsicle=GIFSICLE, ffmpeg=find_ffmpeg()):
        return
    rows, ratios = [], []
    for clip in clips.video_clips(data):
        (ours, theirs), plain = _at_gifskis_score(clip), clip.made_by(clip.ffmpeg())
        files = [ours, theirs, clip.made_by(clip.gifsicle(plain, _GIFSICLE_LOSSINESS))]
        ratios.append(len(ours) / len(theirs))
        commands = {"ours": clip.ours("--lossy", _TIMED_LOSSY), "gifski": clip.gifski()}
        own, peer = (seconds for seconds, _ in race_processes(commands, 3).values())
        cells = [_at_score(clip, file) for file in files]
        rows.append([clip.name, f"{ratios[-1]:.2f}", *cells, f"{own / peer:.2f}"])
    if rows:
        rows.append(["geometric mean", f"{geometric_mean(ratios):.2f}", "", "", "", ""])
        peers = ["gifski", f"ffmpeg, gifsicle -O3 --lossy={_GIFSICLE_LOSSINESS}"]
        header = [
            "clip",
            "bytes / gifski's",
            "--quality",
            *peers,
            f"--lossy {_TIMED_LOSSY}: time / gifski's",
        ]
        print_table(f"GIFs of {FRAMES} frames: kB at the mean (and worst) score", header, rows)


def screencast_sizes(data: Path) -> None:
    """Bytes of real screen recordings. gifsicle is given the original GIF."""
    if not are_found(gifski=GIFSKI, gifsicle=GIFSICLE):
        return
    rows = []
    for clip, path in zip(clips.screencast_clips(data), clips.screencasts(data), strict=True):
        matched, theirs = _at_gifskis_score(clip)
        files = [
            clip.made_by(clip.ours("--quality", _SCREENCAST_QUALITY)),
            clip.made_by(clip.gifsicle(clips.at_clip_rate(path), _GIFSICLE_LOSSINESS)),
            theirs,
        ]
        cells = [_at_score(clip, file) for file in files]
        ratio = f"{len(matched) / len(theirs):.2f}"
        rows.append([clip.name, _kilobytes(path.stat().st_size), *cells, ratio])
    ours, gifsicle = (
        f"--quality {_SCREENCAST_QUALITY}",
        f"gifsicle -O3 --lossy={_GIFSICLE_LOSSINESS}",
    )
    header = ["recording", "original", ours, gifsicle, "gifski", "at its score, bytes / gifski's"]
    print_table("Screencasts: kB at the mean (and worst) score", header, rows)


def screencast_times(data: Path) -> None:
    """Seconds of the whole process, from PNG frames. gifsicle is given the original GIF."""
    if not are_found(gifski=GIFSKI, gifsicle=GIFSICLE):
        return
    rows = []
    for clip, path in zip(clips.screencast_clips(data), clips.screencasts(data), strict=True):
        commands = {
            "lossy": clip.ours("--lossy", _TIMED_LOSSY),
            "quality": clip.ours("--quality", _SCREENCAST_QUALITY),
            "gifski": clip.gifski(),
            "gifsicle": clip.gifsicle(path.read_bytes(), _GIFSICLE_LOSSINESS),
        }
        times = [seconds for seconds, _ in race_processes(commands, 3).values()]
        figures = [*times, times[0] / times[2], times[1] / times[0]]
        rows.append([clip.name, len(clip.frames), *(f"{each:.2f}" for each in figures)])
    ours = [f"--lossy {_TIMED_LOSSY}", f"--quality {_SCREENCAST_QUALITY}"]
    header = [
        "recording",
        "frames",
        *ours,
        "gifski",
        "gifsicle",
        "lossy / gifski",
        "quality / lossy",
    ]
    print_table("Screencasts: seconds", header, rows)


def _written(command: Sequence[object], output: Path) -> int:
    subprocess.run([*map(str, command), "-o", str(output)], check=True, capture_output=True)
    return output.stat().st_size


def lossless(data: Path) -> None:
    """What the best lossless tools make of our GIF, beside our own three formats."""
    if not are_found(gifsicle=GIFSICLE, gif2webp=GIF2WEBP):
        return
    rows = []
    sources = [*sorted((data / "formats").glob("anim_*")), *clips.screencasts(data)]
    with tempfile.TemporaryDirectory() as scratch:
        gif, other = Path(scratch, "ours.gif"), Path(scratch, "other")
        for source in sources:
            size = _written([*QUANTIZE, source, "-qf"], gif)
            # From the GIF, so that all hold the same pixels even where the source has soft alpha.
            apng, webp = (
                _written([*QUANTIZE, gif, "-qf"], other.with_suffix(extension))
                for extension in (".png", ".webp")
            )
            ratios = (
                size / _written([GIFSICLE, "-O3", gif], other),
                webp / _written([GIF2WEBP, gif], other),
                apng / size,
            )
            rows.append([source.name, f"{size:,}", *(f"{ratio:.3f}" for ratio in ratios)])
    header = ["file", "GIF bytes", "GIF / gifsicle -O3", "WebP / gif2webp", "APNG / GIF"]
    print_table("Animations at the default k, without dithering", header, rows)


def long_video(data: Path) -> None:
    """Peak memory, on the first video played in a loop."""
    if not are_found(ffmpeg=find_ffmpeg()) or not clips.videos(data):
        return
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        video, gif = Path(scratch, "long.mp4"), Path(scratch, "long.gif")
        looped = ["-v", "error", "-stream_loop", -1, "-i", clips.videos(data)[0], "-an"]
        coding = ["-frames:v", _LONG_FRAMES, "-s", "1280x720", "-preset", "ultrafast"]
        run([find_ffmpeg(), "-nostdin", *looped, *coding, video])
        for options in ([], ["--lossy", str(_TIMED_LOSSY)]):
            seconds, peak = run([*QUANTIZE, video, *options, "-qfo", gif])
            cells = f"{peak:.0f}", f"{seconds:.0f}", f"{gif.stat().st_size / 1e6:.0f}"
            rows.append([" ".join(options) or "default", *cells])
    print_table(
        f"{_LONG_FRAMES} frames of 720p to GIF", ["options", "peak MB", "seconds", "MB"], rows
    )


SECTIONS = {
    "gifs": gifs,
    "screencast-sizes": screencast_sizes,
    "screencast-times": screencast_times,
    "lossless-animations": lossless,
    "long-video": long_video,
}


def plot_scores(found: Iterable[Clip], count: int, path: Path) -> None:
    """Plot each tool's score against its bytes, over its range of settings."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.6 * count, 3.4), layout="constrained")
    for axes, clip in zip(figure.subplots(1, count, squeeze=False)[0], found, strict=True):
        (ours, losses), (theirs, qualities) = _CURVES.items()
        plain = clip.made_by(clip.ffmpeg())
        curves = {
            ours: [clip.made_by(clip.ours("--lossy", each)) for each in losses],
            theirs: [clip.made_by(clip.gifski(each)) for each in qualities],
            "ffmpeg, then gifsicle --lossy": [
                clip.made_by(clip.gifsicle(plain, each)) for each in _GIFSICLE_CURVE
            ],
        }
        for label, files in curves.items():
            points = [len(file) / 1000 for file in files], [clip.score(file) for file in files]
            axes.plot(*points, marker="o", markersize=4, label=label)
        axes.set(title=clip.name, xlabel="kB", xlim=(0, None))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("mean SSIMULACRA2")
    figure.axes[0].legend(loc="lower right", fontsize="small")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.animations", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "docs" / "pictures")
    add_data_option(parser)
    arguments = parser.parse_args()
    if are_found(gifski=GIFSKI, gifsicle=GIFSICLE, ffmpeg=find_ffmpeg()):
        found = clips.video_clips(arguments.data, clips.WIDTHS[:1])
        if count := len(clips.videos(arguments.data)):
            plot_scores(found, count, arguments.folder / "gif-scores.png")


if __name__ == "__main__":
    main()
