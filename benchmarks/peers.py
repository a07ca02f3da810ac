"""Each quantizer behind one interface: prepare an image, quantize it, write a PNG."""

import importlib.util
import io
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from benchmarks.measure import load
from ffkm_core.runtime.threads import available_cores

Pixels = NDArray[np.uint8]
_FILES_PER_CALL = 25  # at most, so that pngquant does not pay for a process with each
_CALLS_PER_CORE = 4  # at least, so that no core idles long at the end
_OPENCV_STEPS, _OPENCV_TOLERANCE = 100, 0.2  # those of OpenCV's own tutorial
# The bench extra puts pngquant 3 beside Python. A system's own is often the slower version 2.
_PROGRAMS = f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}"


def find_program(name: str) -> str | None:
    """Look where the variable of that name in capitals says, then beside Python, then on PATH."""
    return shutil.which(os.environ.get(name.upper(), name), path=_PROGRAMS)


PNGQUANT = find_program("pngquant") or "pngquant"


@dataclass(frozen=True)
class Tool:
    """Only `quantize` is timed. It takes what `prepare` made, and `to_png` takes its result."""

    prepare: Callable[[Pixels], Any]
    quantize: Callable[[Any, int], Any]
    to_png: Callable[[Any], bytes]
    needs: str = "numpy"

    @property
    def is_installed(self) -> bool:
        return bool(
            shutil.which(PNGQUANT)
            if self.needs == "pngquant"
            else importlib.util.find_spec(self.needs)
        )


def _png(image: Image.Image) -> bytes:
    file = io.BytesIO()
    image.save(file, "PNG", optimize=True)
    return file.getvalue()


def to_png(pixels: Pixels) -> bytes:
    return _png(Image.fromarray(pixels))


def _indexed_png(found: tuple[NDArray[Any], NDArray[Any]]) -> bytes:
    indices, palette = found
    image = Image.fromarray(indices.astype(np.uint8))
    image.putpalette(np.rint(palette).astype(np.uint8).tobytes())
    return _png(image)


def _ours(effort: str, pixels: Pixels, k: int) -> Any:
    import quantize

    return quantize.quantize(pixels, k, effort=effort)


def pngquant(png: bytes, k: int, *options: str, dither: bool = False) -> bytes:
    command = [PNGQUANT, *options, *([] if dither else ["--nofs"]), str(k), "-"]
    return subprocess.run(command, input=png, capture_output=True, check=True).stdout


def pngquant_on_folder(inputs: Path, *options: object) -> list[object]:
    """Return the command that writes NAME.out beside each PNG, on all cores."""
    share = len([*inputs.glob("*.png")]) // (_CALLS_PER_CORE * available_cores())
    files = max(1, min(_FILES_PER_CALL, share))
    each = f"xargs -P{available_cores()} -n{files} {PNGQUANT} --ext .out"
    return ["sh", "-c", f"ls {inputs}/*.png | {each} {' '.join(map(str, options))}"]


def _rgba_bytes(pixels: Pixels) -> tuple[bytes, int, int]:
    return Image.fromarray(pixels).convert("RGBA").tobytes(), pixels.shape[1], pixels.shape[0]


def _libimagequant(image: tuple[bytes, int, int], k: int) -> tuple[Pixels, Pixels]:
    import imagequant

    indices, palette = imagequant.quantize_raw_rgba_bytes(*image, dithering_level=0, max_colors=k)
    return np.frombuffer(indices, np.uint8).reshape(image[2], -1), np.reshape(palette, (-1, 4))[
        :k, :3
    ]


def _pillow(method: Image.Quantize, image: Image.Image, k: int) -> Image.Image:
    return image.quantize(k, method, dither=Image.Dither.NONE)


def _floats(pixels: Pixels) -> NDArray[np.float32]:
    return pixels.astype(np.float32)


def _scikit_learn(pixels: NDArray[np.float32], k: int) -> tuple[NDArray[Any], NDArray[Any]]:
    from sklearn.cluster import KMeans

    model = KMeans(k, n_init=1, random_state=0).fit(pixels.reshape(-1, 3))
    return model.labels_.reshape(pixels.shape[:2]), model.cluster_centers_


def _opencv(pixels: NDArray[np.float32], k: int) -> tuple[NDArray[Any], NDArray[Any]]:
    import cv2

    cv2.setRNGSeed(0)
    stop = (cv2.TERM_CRITERIA_MAX_ITER | cv2.TERM_CRITERIA_EPS, _OPENCV_STEPS, _OPENCV_TOLERANCE)
    rows = pixels.reshape(-1, 3)
    _, labels, centers = cv2.kmeans(rows, k, np.empty(0), stop, 1, cv2.KMEANS_PP_CENTERS)
    return labels.reshape(pixels.shape[:2]), centers


OURS = ("fast", "normal", "max")
TOOLS = {
    **{
        name: Tool(np.asarray, partial(_ours, name), lambda result: result.to_bytes())
        for name in OURS
    },
    "pngquant": Tool(to_png, pngquant, bytes, "pngquant"),
    "libimagequant": Tool(_rgba_bytes, _libimagequant, _indexed_png, "imagequant"),
    "Pillow median cut": Tool(Image.fromarray, partial(_pillow, Image.Quantize.MEDIANCUT), _png),
    "Pillow octree": Tool(Image.fromarray, partial(_pillow, Image.Quantize.FASTOCTREE), _png),
    "scikit-learn": Tool(_floats, _scikit_learn, _indexed_png, "sklearn"),
    "cv2.kmeans": Tool(_floats, _opencv, _indexed_png, "cv2"),
}


def installed(*names: str) -> list[str]:
    """Return the tools that are there, and name the others."""
    for name in names:
        if not TOOLS[name].is_installed:
            print(f"\nNot measured: {name} is not installed.")
    return [name for name in names if TOOLS[name].is_installed]


if __name__ == "__main__":  # one tool on one image, for its peak memory
    tool = TOOLS[sys.argv[1]]
    tool.quantize(tool.prepare(load(Path(sys.argv[2]))), int(sys.argv[3]))
