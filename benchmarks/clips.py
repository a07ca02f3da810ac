"""Short clips as PNG frames, the tools that make GIFs of them, and the score of those GIFs."""

import importlib.util
import io
import itertools
import statistics
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageSequence

from benchmarks.measure import QUANTIZE
from benchmarks.peers import Pixels, find_program
from quantize.color.histogram import count_pixels
from quantize.perceptual.ssimulacra import score_of

FRAMES = 30  # that are taken from a video
WIDTHS = (480, 240)  # the second makes every video less than 225 pixels high
_FPS = 10
GIFSKI, GIFSICLE, GIF2WEBP = map(find_program, ("gifski", "gifsicle", "gif2webp"))
_PALETTEGEN = "split[a][b];[a]palettegen[p];[b][p]paletteuse=diff_mode=rectangle"


def find_ffmpeg() -> str | None:
    if importlib.util.find_spec("imageio_ffmpeg"):
        import imageio_ffmpeg

        return str(imageio_ffmpeg.get_ffmpeg_exe())
    return find_program("ffmpeg")


def are_found(**programs: str | None) -> bool:
    """Tell whether all are there, and name those that are not."""
    for name in (name for name, path in programs.items() if not path):
        print(f"\nNot measured: {name} is not on PATH, and {name.upper()} does not name it.")
    return all(programs.values())


def screencasts(data: Path) -> list[Path]:
    return sorted((data / "screencasts").glob("*.gif"))


def videos(data: Path) -> list[Path]:
    return sorted(path for path in (data / "video").glob("*") if path.suffix in (".avi", ".mp4"))


@dataclass(frozen=True, eq=False)
class Clip:
    """Frames, which `folder` also holds as files. Each tool's command writes to `output`."""

    name: str
    frames: list[Pixels]
    folder: Path

    @property
    def output(self) -> Path:
        return self.folder.with_suffix(".gif")

    def ours(self, *options: object) -> list[object]:
        return [*QUANTIZE, self.folder, "--animate", "--fps", _FPS, *options, "-qfo", self.output]

    def gifski(self, quality: int = 90) -> list[object]:
        width, files = self.frames[0].shape[1], sorted(self.folder.iterdir())
        return [GIFSKI, "-q", "-r", _FPS, "-W", width, "-Q", quality, "-o", self.output, *files]

    def ffmpeg(self) -> list[object]:
        source = ["-framerate", _FPS, "-i", self.folder / "%03d.png"]
        return [find_ffmpeg(), "-v", "error", "-y", *source, "-vf", _PALETTEGEN, self.output]

    def gifsicle(self, gif: bytes, lossiness: int) -> list[object]:
        (source := self.folder.with_suffix(".source.gif")).write_bytes(gif)
        return [GIFSICLE, "-w", "-O3", f"--lossy={lossiness}", source, "-o", self.output]

    def made_by(self, command: list[object]) -> bytes:
        subprocess.run(list(map(str, command)), check=True, stdin=subprocess.DEVNULL)
        return self.output.read_bytes()

    def scores(self, gif: bytes) -> list[float]:
        """Return each frame's SSIMULACRA2, by our own scorer."""
        scores: list[float] = []
        before = None
        for pair in zip(self.frames, shown_frames(gif), strict=True):
            is_repeat = before is not None and all(map(np.array_equal, pair, before))
            scores.append(scores[-1] if is_repeat else _score(*pair))
            before = pair
        return scores

    def score(self, gif: bytes) -> float:
        return statistics.fmean(self.scores(gif))


def at_clip_rate(gif: Path) -> bytes:
    """Return a GIF with each frame as long as a clip's, and otherwise as it is."""
    command = [str(GIFSICLE), "-w", f"--delay={100 // _FPS}", str(gif)]
    return subprocess.run(command, capture_output=True, check=True).stdout


def shown_frames(gif: bytes) -> list[Pixels]:
    """Return what shows at the time of each frame, since some tools join equal ones."""
    with Image.open(io.BytesIO(gif)) as image:
        return [
            pixels
            for frame in ImageSequence.Iterator(image)
            for pixels in [np.asarray(frame.convert("RGB"))]
            * round(frame.info["duration"] * _FPS / 1000)
        ]


def _score(original: Pixels, shown: Pixels) -> float:
    histogram, (places,) = count_pixels([shown])
    return score_of(original, places, histogram.colors)  # type: ignore[arg-type]


def _video_frames(path: Path, width: int) -> Iterator[Pixels]:
    video = cv2.VideoCapture(str(path))
    while (found := video.read())[0]:
        size = width, round(found[1].shape[0] * width / found[1].shape[1])
        yield cv2.resize(found[1], size, interpolation=cv2.INTER_AREA)[..., ::-1].astype(np.uint8)


def _image_frames(path: Path) -> Iterator[Pixels]:
    with Image.open(path) as image:
        yield from (np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(image))


def video_clips(data: Path, widths: Sequence[int] = WIDTHS) -> Iterator[Clip]:
    """Yield the first frames of each video, at each width."""
    if not videos(data):
        print(f"\nNot measured: there are no videos in {data / 'video'}.")
    for width, path in itertools.product(widths, videos(data)):
        yield from _on_disk(path.stem, itertools.islice(_video_frames(path, width), FRAMES))


def screencast_clips(data: Path) -> Iterator[Clip]:
    """Yield each screen recording, whole and at its own size."""
    if not screencasts(data):
        print(f"\nNot measured: there are no GIFs in {data / 'screencasts'}.")
    for path in screencasts(data):
        yield from _on_disk(path.stem, _image_frames(path))


def _on_disk(name: str, frames: Iterable[Pixels]) -> Iterator[Clip]:
    """Yield one clip, whose files last until the next is asked for."""
    with tempfile.TemporaryDirectory() as scratch:
        pixels, folder = list(frames), Path(scratch, "frames")
        folder.mkdir()
        for number, frame in enumerate(pixels):
            Image.fromarray(frame).save(folder / f"{number:03}.png", compress_level=1)
        height, width = pixels[0].shape[:2]
        yield Clip(f"{name}, {width}x{height}", pixels, folder)
