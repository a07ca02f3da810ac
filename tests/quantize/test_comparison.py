import numpy as np
import pytest
from helpers import photo, save, true_sse
from PIL import Image

import quantize


def test_candidates_equal_single_runs():
    comparison = quantize.compare(
        photo(), [4, 9], "lloyd,FFKM", spaces=["rgb", "oklab"], dithers="ordered", seed=2
    )
    assert len(comparison) == 8
    for each in comparison:
        single = quantize.quantize(
            photo(), each.k, method=each.method, space=each.space, dither="ordered", seed=2
        )
        assert (each.sse, each.bytes_out) == (single.sse, len(single.to_bytes()))
        assert each.label == f"{each.method} {each.space}"


def test_trials_count_up_from_the_seed():
    comparison = quantize.compare(photo(), 12, ["lloyd", "ffkm"], trials=4, seed=5)
    lloyd, ffkm = comparison
    assert lloyd.trial_sse == tuple(
        quantize.quantize(photo(), 12, method="lloyd", seed=s).sse for s in range(5, 9)
    )
    assert lloyd.sse == min(lloyd.trial_sse) < max(lloyd.trial_sse)
    assert comparison.best() is ffkm
    assert comparison.change_from_lloyd(ffkm) == pytest.approx(
        ffkm.mean_sse / np.mean(lloyd.trial_sse) - 1
    )


def test_other_tools_are_measured_as_they_are_and_palettes_by_mapping():
    other = Image.fromarray(photo()).quantize(8).quantize(8, dither=Image.Dither.FLOYDSTEINBERG)
    other.save("other.gif")
    quantize.extract_palette(photo(), 3).save("three.gpl")
    _, image, palette = quantize.compare(photo(), 8, "ffkm", against=["other.gif", "three.gpl"])
    assert image.sse == pytest.approx(true_sse(photo(), np.asarray(other.convert("RGB"))))
    assert palette.sse == quantize.quantize(photo(), 3).sse
    with pytest.raises(quantize.QuantizeError, match="not quantized"):
        quantize.compare(photo(), against=save(photo(), "full.png"))
