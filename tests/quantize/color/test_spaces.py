import numpy as np
import pytest
from helpers import over_both, rgba

from quantize.color.names import parse_color, split_colors
from quantize.color.spaces import SPACES

COLORS = rgba(np.random.default_rng(0).integers(0, 256, (5000, 4), np.uint8))


@pytest.mark.parametrize("name", SPACES)
def test_colours_survive_the_round_trip(name):
    space, opaque = SPACES[name], rgba(COLORS[:, :3])
    assert np.array_equal(space.colors(space.points(opaque, alpha=False).astype(float)), opaque)
    assert np.array_equal(space.colors(space.points(COLORS, alpha=True).astype(float)), COLORS)


def test_distance_with_alpha_is_the_mean_error_over_black_and_white():
    ours = (np.diff(SPACES["rgb"].points(COLORS, alpha=True), axis=0) ** 2).sum(axis=1) / 255**2
    assert ours == pytest.approx((np.diff(over_both(COLORS), axis=0) ** 2).sum(axis=1), rel=1e-3)


def test_oklab_is_ottossons_up_to_the_glare():
    red = SPACES["oklab"].points(np.array([[255, 0, 0, 255]], np.uint8), alpha=False)[0] / 255
    assert red == pytest.approx([0.628, 0.225, 0.126], abs=0.005)


def test_colour_names():
    words = split_colors("#f00, 00ff0080 Yellow,rgb(1, 2, 3),rgba(1,2,3,.5),rgb(999,0,0),nope")
    expected = [
        (255, 0, 0, 255),
        (0, 255, 0, 128),
        (255, 255, 0, 255),
        (1, 2, 3, 255),
        (1, 2, 3, 128),
    ]
    assert list(map(parse_color, words)) == [*expected, None, None]
