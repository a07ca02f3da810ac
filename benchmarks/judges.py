"""Measures of how a quantized PNG looks beside its original."""

import importlib.util
import io
import re
import shutil
import subprocess
import tempfile
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image

from benchmarks.measure import load
from quantize.color.histogram import count_pixels
from quantize.perceptual.ssimulacra import score_of

_BUTTERAUGLI = "butteraugli_main"
_CAST_SIGMA, _PERCENTILE = 2, 99


class Verdict(NamedTuple):
    """All but the score are better when lower.

    Attributes:
        score: SSIMULACRA2, by the PyPI package.
        butteraugli: its 3-norm.
        cast: the 99th percentile of the CIELAB error after a blur: a face gone grey.
        speckle: the same of the unblurred error in a* and b*: red dots on that face.
        size: the file's bytes.
    """

    score: float
    butteraugli: float
    cast: float
    speckle: float
    size: int


def can_judge() -> bool:
    """Tell whether the tools of `judge` are there, and name those that are not."""
    tools = {
        "ssimulacra2": importlib.util.find_spec("ssimulacra2"),
        f"{_BUTTERAUGLI} (Debian's libjxl-devtools)": shutil.which(_BUTTERAUGLI),
    }
    for name in (name for name, found in tools.items() if not found):
        print(f"\nNot measured: {name} is not installed.")
    return all(tools.values())


def judge(original: bytes, result: bytes) -> Verdict:
    """Measure an opaque picture, without any of the project's code."""
    from ssimulacra2 import compute_ssimulacra2

    pair = [load(io.BytesIO(png)) for png in (original, result)]
    with tempfile.TemporaryDirectory() as folder:
        paths = [f"{folder}/{name}.ppm" for name in ("original", "result")]
        for pixels, path in zip(pair, paths, strict=True):
            Image.fromarray(pixels).save(path)
        score = float(compute_ssimulacra2(*paths))
        command = [_BUTTERAUGLI, *paths, "--pnorm", "3"]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    before, after = (cv2.cvtColor(each / np.float32(255), cv2.COLOR_RGB2Lab) for each in pair)
    errors = np.subtract(after, before)
    cast, speckle = (
        float(np.percentile(np.linalg.norm(each, axis=2), _PERCENTILE))
        for each in (cv2.GaussianBlur(errors, (0, 0), _CAST_SIGMA), errors[..., 1:])
    )
    butteraugli = float(re.findall(r"3-norm: (\S+)", printed)[0])
    return Verdict(score, butteraugli, cast, speckle, len(result))


def quick_score(original: bytes, result: bytes) -> float:
    """Return the project's own SSIMULACRA2, which the tests hold to the package's."""
    histogram, (places,) = count_pixels([load(io.BytesIO(result), "RGBA")])
    pixels = load(io.BytesIO(original), "RGBA")
    return score_of(pixels, places.astype(np.uint8), histogram.colors)
