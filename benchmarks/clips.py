"""Short clips as PNG frames, the tools that make GIFs of them, and the score of those GIFs."""

import importlib.util
import io
import itertools
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageSequence

from benchmarks.measure import QUANTIZE
from benchmarks.peers import Pixels, find_program
from quantize.color.histogram import count_pixels
from quantize.perceptual.ssimulacra import score_of

FRAMES, _VIDEO_WIDTH, _FPS = 30, 480, 10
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


def screencast(data: Path) -> Path:
    return data.parent / "cases" / "images" / "screencast.png"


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

    def score(self, gif: bytes) -> float:
        """Return the mean SSIMULACRA2. tests/ holds our scorer to the PyPI package's results."""
        return statistics.fmean(
            _score(*pair) for pair in zip(self.frames, shown_frames(gif), strict=True)
        )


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


def _video_frames(path: Path) -> Iterator[Pixels]:
    video = cv2.VideoCapture(str(path))
    while (found := video.read())[0]:
        height, width = found[1].shape[:2]
        size = _VIDEO_WIDTH, round(height * _VIDEO_WIDTH / width)
        yield cv2.resize(found[1], size, interpolation=cv2.INTER_AREA)[..., ::-1].astype(np.uint8)


def _image_frames(path: Path) -> Iterator[Pixels]:
    with Image.open(path) as image:
        yield from (np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(image))


@contextmanager
def clips(data: Path) -> Iterator[list[Clip]]:
    """Provide the first frames of each video, made 480 wide, and of the screencast as it is."""
    sources = {path.stem: _video_frames(path) for path in videos(data)}
    if screencast(data).exists():
        sources["screencast"] = _image_frames(screencast(data))
    if not sources:
        print(f"\nNot measured: there are no videos in {data / 'video'}.")
    with tempfile.TemporaryDirectory() as scratch:
        found = [
            Clip(name, list(itertools.islice(frames, FRAMES)), Path(scratch, str(number)))
            for number, (name, frames) in enumerate(sources.items())
        ]
        for clip in found:
            clip.folder.mkdir()
            for number, frame in enumerate(clip.frames):
                Image.fromarray(frame).save(clip.folder / f"{number:03}.png", compress_level=1)
        yield found
