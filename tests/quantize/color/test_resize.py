import cv2
import numpy as np
import pytest
from helpers import photo

from quantize.color.resize import Resize, resize


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        (48, (48, 32)),
        ("512", (96, 64)),
        ("90x16", (24, 16)),
        ("50%", (48, 32)),
        ("200%", (192, 128)),
        ("10x99!", (10, 99)),
        ("0.1%", (1, 1)),
    ],
)
def test_sizes(size, expected):
    assert resize(photo(), Resize.parse(size).size_for(photo())).shape[1::-1] == expected


def test_shrinking_is_area_interpolation():
    assert np.array_equal(
        resize(photo(), (31, 20)), cv2.resize(photo(), (31, 20), interpolation=cv2.INTER_AREA)
    )


@pytest.mark.parametrize("size", [(7, 7), (53, 53)])
def test_hidden_colours_leave_no_fringe(size):
    pixels = np.full((20, 20, 4), [0, 255, 0, 0], np.uint8)
    pixels[5:14, 5:14] = [250, 10, 10, 255]
    resized = resize(pixels, size)
    assert (resized[resized[..., 3] > 0, :3] == [250, 10, 10]).all()
    assert {0, 255} < set(resized[..., 3].ravel())
