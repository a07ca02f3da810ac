"""What a browser shows."""

import io

import numpy as np
from PIL import Image


def seen(locator):
    return np.asarray(Image.open(io.BytesIO(locator.screenshot())).convert("RGB")).astype(int)


def colors_in(pixels):
    return len(np.unique(pixels.reshape(-1, 3), axis=0))
