"""Plain numpy references and small inputs that the tests share."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageSequence

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "images"
DATA = Path(os.environ.get("QUANTIZE_DATA", ROOT.parent / "shared" / "data"))
NO_DATA = "is absent: set QUANTIZE_DATA"
COMMAND = [sys.executable, "-m", "quantize"]


def data(*parts):
    """A path in the optional folder of public data. This is the only skip that CI allows."""
    assert ".." not in parts
    path = DATA.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"{'/'.join(parts)} {NO_DATA}")
    return path


def run(*arguments, status=0, stdin=None, env=None, text=True):
    """Run the command, and check its status and that it shows no traceback."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        input=stdin or b"",
        capture_output=True,
        env=os.environ | (env or {}),
        timeout=200,
    )
    done.stderr = done.stderr.decode()
    done.stdout = done.stdout.decode() if text else done.stdout
    assert "Traceback" not in done.stderr
    assert "unexpected" not in done.stderr
    assert done.returncode == status, done.stderr
    return done


def records(*arguments, **settings):
    return [json.loads(line) for line in run(*arguments, "--json", **settings).stdout.splitlines()]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def listing(folder="."):
    return sorted(
        path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file()
    )


def photo(name="coffee.png", size=(96, 64)):
    with Image.open(IMAGES / name) as image:
        return np.array(image.convert("RGB").resize(size))


def sprite(size=48):
    """A soft-edged disc, with noise hidden under its transparent corners."""
    radius = np.hypot(*np.indices((size, size)) - size / 2)
    alpha = np.clip((size * 0.45 - radius) * 40, 0, 255).astype(np.uint8)
    return np.dstack([photo(size=(size, size)), alpha])


def save(pixels, path, **settings):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(path, **settings)
    return Path(path)


def rgba(pixels):
    """Four channels, with nothing hidden under full transparency."""
    pixels = np.asarray(pixels)
    if pixels.shape[-1] == 3:
        pixels = np.concatenate([pixels, np.full((*pixels.shape[:-1], 1), 255, np.uint8)], axis=-1)
    return pixels * (pixels[..., 3:] > 0)


def decoded(source):
    """Each frame as Pillow reads it."""
    with Image.open(source) as image:
        return [rgba(frame.convert("RGBA")) for frame in ImageSequence.Iterator(image)]


def shown(result, frame=0):
    return rgba(result.palette.colors[result.frames[frame]])


def over_both(pixels):
    """Points whose squared distance is the mean of the errors over black and over white."""
    pixels = rgba(pixels) / 255
    over_black = pixels[..., :3] * pixels[..., 3:]
    return np.concatenate([over_black, over_black + 1 - pixels[..., 3:]], axis=-1) / 2**0.5


def true_sse(original, result):
    return ((over_both(original) - over_both(result)) ** 2).sum()


def distinct(pixels):
    return len(np.unique(rgba(pixels).reshape(-1, 4), axis=0))


def squared_distances(rows, centers):
    return ((np.asarray(rows, float)[:, None] - centers) ** 2).sum(axis=2)


def blobs(centers, count=40, sigma=0.3, seed=0):
    return np.random.default_rng(seed).normal(np.repeat(centers, count, axis=0), sigma)


def with_rare_clusters(count, d, outliers):
    """Ten large clusters, a distant one of 20 rows, and three rows at each of `outliers`."""
    rng = np.random.default_rng(0)
    truth = np.vstack([rng.normal(0, 20, (10, d)), np.full(d, 200.0)])
    rows = rng.normal(truth.repeat([count // 10] * 10 + [20], axis=0))
    extreme = np.outer(outliers, np.ones(d))
    rows = np.vstack([rows, extreme.repeat(3, axis=0)])
    return rng.permutation(rows), np.vstack([truth, extreme])
