"""Small animations and videos, and ways to look into animated files."""

import io

import cv2
import numpy as np
from helpers import photo, shown, sprite
from PIL import Image, ImageSequence

from quantize.files.formats import encode, find_format
from quantize.files.picture import Animation, IndexedPicture, Metadata


def durations(source):
    with Image.open(io.BytesIO(source) if isinstance(source, bytes) else source) as image:
        return [frame.load() and frame.info["duration"] for frame in ImageSequence.Iterator(image)]


def levels(result):
    return [int(shown(result, number)[-1, -1, 1]) for number in range(len(result.frames))]


def flat(level, shape=(8, 8)):
    return np.full(shape, level, np.uint8)


def written(frames, palette, extension, times=None, effort="normal", **more):
    animation = Animation(tuple(times or [50] * len(frames)), 0)
    picture = IndexedPicture(tuple(frames), palette, Metadata(animation), **more)
    return encode(picture, find_format(extension), effort)[0]


def random_animation(seed, extension, shape=(12, 15)):
    """Return frames and a palette: boxes appear, vanish, or show for one frame."""
    rng = np.random.default_rng(seed)
    k = rng.choice([2, 3, 4, 16, 17, 255, 256])
    alphas = [[255], [0, 255, 255], [0, 255] if extension == "gif" else [0, 99, 255]][seed % 3]
    palette = np.column_stack([rng.integers(0, 256, (k, 3)), rng.choice(alphas, k)])
    palette = (palette * (palette[:, 3:] > 0)).astype(np.uint8)
    frames = [rng.integers(0, k, shape, np.uint8)]
    if rng.random() < 0.4:
        frames[0][:] = palette[:, 3].argmin()
    for _ in range(7):
        frames.append(frames[-2 if len(frames) > 1 and rng.random() < 0.4 else -1].copy())
        for top, left, size in rng.integers(0, min(shape), (rng.integers(3), 3)):
            box = frames[-1][top : top + size, left : left + size]
            box[:] = rng.integers(0, k, box.shape if rng.random() < 0.5 else 1)
    return frames, palette


def moving_parts(count=8, size=(96, 64)):
    """A still scene with a square that moves along the top, and one along the bottom."""
    frames = [photo(size=size) for _ in range(count)]
    for number, frame in enumerate(frames):
        left = 3 * number % (size[0] // 3)
        frame[2:8, left : left + 6] = (255, 0, 0)
        frame[-8:-2, -left - 7 : -left - 1] = (0, 0, 255)
    return frames


def save_video(path, count=50, fps=25):
    """Frame n is grey at level 2n + 20, with a red top left corner."""
    codec = "MJPG" if str(path).endswith(".avi") else "mp4v"
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*codec), fps, (64, 48))
    for number in range(count):
        frame = np.full((48, 64, 3), 2 * number + 20, np.uint8)
        frame[:16, :16] = (0, 0, 255)
        writer.write(frame)
    writer.release()
    return path


def filmed(frames, seed=0):
    """Add a camera's noise."""
    rng = np.random.default_rng(seed)
    noisy = (frame + rng.normal(0, 1.2, (*frame.shape[:2], 1)) for frame in frames)
    return [frame.round().clip(0, 255).astype(np.uint8) for frame in noisy]


def sticker(count=6):
    """A soft-edged disc that moves over nothing, beside one that stays."""
    frames = np.zeros((count, 40, 96, 4), np.uint8)
    for number, frame in enumerate(frames):
        frame[:32, :32] = sprite(32)
        frame[number : number + 32, 34 + 5 * number :][:, :32] = sprite(32)
    return list(frames)
