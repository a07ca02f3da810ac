from pathlib import Path

import numpy as np
import pytest
from animations import flat, levels, moving_parts
from helpers import decoded, photo, save, shown
from in_process import run
from PIL import Image

import quantize
from quantize import QuantizeError
from quantize.files.clips.ordering import in_natural_order, in_numbered_order


def test_a_folder_is_animated_in_natural_order():
    for number in (10, 2, 1):
        save(flat(number), f"frames/shot{number}.png")
    Path("frames/notes.txt").write_text("no image")
    result = quantize.quantize("frames", animate=True, fps=12.5)
    assert (levels(result), result.durations) == ([1, 2, 10], (80, 80, 80))


def test_lists_arrays_and_generators_are_frames_alike():
    frames = moving_parts(3)

    def drawn_in_place():
        canvas = np.empty_like(frames[0])
        for frame in frames:
            canvas[:] = frame
            yield canvas

    sources = (frames, np.array(frames), drawn_in_place())
    results = [quantize.quantize(source, 8) for source in sources]
    assert len({result.to_bytes("gif") for result in results}) == 1
    assert results[0].durations == (100, 100, 100)


def test_frames_of_unequal_size_are_refused_by_name_unless_resize_settles_it():
    paths = [save(flat(0, (10, 20)), "a.png"), save(flat(9, (20, 40)), "b.png")]
    with pytest.raises(QuantizeError, match=r"b\.png is 40x20, but a\.png is 20x10"):
        quantize.quantize(paths)
    with pytest.raises(QuantizeError, match="is 20x10 when resized"):
        quantize.quantize(paths, resize="50%")
    assert [frame.shape for frame in quantize.quantize(paths, resize=10).frames] == [(5, 10)] * 2


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ([], {}, "no frames"),
        (".", {"animate": True}, "no images in this folder"),
        (photo(), {"fps": 10}, "no animation or video"),
        ([flat(0)], {"start": 0.1}, "ends before the start"),
        ([flat(0)], {"start": "soon"}, "start must be a time"),
        ([flat(0)], {"duration": 0}, "duration must be more than 0"),
        ([flat(0)], {"fps": 0}, "fps must be"),
    ],
)
def test_what_cannot_be_animated_is_refused(source, options, message):
    with pytest.raises(QuantizeError, match=message):
        quantize.quantize(source, **options)


def test_an_animation_is_cut_and_thinned_by_time():
    file = quantize.quantize([flat(level) for level in range(25)], fps=25).to_bytes("webp")
    thinned = quantize.quantize(file, fps=10, start=0.2, duration="0:00.5")
    assert (levels(thinned), thinned.durations) == ([5, 7, 10, 12, 15], (100,) * 5)
    assert quantize.quantize(file, fps=50).durations == (40,) * 25
    assert quantize.quantize(file, start=0.9).durations == (20, 40, 40)


@pytest.mark.parametrize(
    "names",
    [
        "t_0.0 t_0.25 t_0.5 t_1.0 t_1.25 t_10.0",
        "t_-10 t_-1.0 t_-0.5 t_0.0 t_0.5",
        "t-2 t-1 t0 t1",
        "-2 -1 0 1",
        "t=0.0 t=1e-05 t=5e-05 t=0.0001",
        "frame-1 frame-2 frame-10",
        "shot1.1 shot1.2 shot1.9 shot1.10 shot1.11 shot2.1",
        "2024-01-09 2024-01-10 2024-02-01",
        "2024.1.9 2024.1.10 2024.2.1 2024.11.1",
        "1700000000000000001 1700000000000000002",
        "a_0.5_x2 a_0.5_x10 a_0.75_x1",
    ],
)
def test_numbers_in_names_are_sorted_by_their_value(names):
    names = [f"{name}.png" for name in names.split()]
    assert in_natural_order(names[::-1]) == in_numbered_order(sorted(names)) == names


@pytest.mark.parametrize("typed", ["0 1 2 3 2 1", "3 2 1", "b1 a2"])
def test_an_order_that_no_shell_gives_is_kept(typed):
    assert in_numbered_order(typed.split()) == typed.split()


@pytest.mark.parametrize("given", [list, iter])
def test_smaller_frames_are_padded_in_the_color_of_their_border(given):
    frames = [flat(250, (4, 8)), flat(250, (6, 6))]
    for frame in frames:
        frame[1:-1, 1:-1] = frame[0, 0] = 9
    expected = [
        np.pad(frame, margins, constant_values=250)
        for frame, margins in zip(frames, [((1, 1), (0, 0)), ((0, 0), (1, 1))], strict=True)
    ]
    result = quantize.quantize(given(frames), pad=True)
    assert np.array_equal([shown(result, number)[..., 0] for number in (0, 1)], expected)


@pytest.mark.parametrize("step", [1, -1])
def test_frames_of_floats_share_one_range(step):
    fade = [200, 100, 1, 0.5, 0][::step]
    for number, level in enumerate(fade):
        Image.fromarray(np.full((4, 4), level, np.float32)).save(f"{number}.tif")
    assert levels(quantize.quantize(".", animate=True)) == [round(level) for level in fade]


def test_frames_that_are_typed_twice_play_twice():
    names = [save(flat(10 * number), f"{number}.png") for number in range(4)]
    run(*names, names[2], names[1], "--animate", "-o", "out.gif")
    assert [frame[0, 0, 0] for frame in decoded("out.gif")] == [0, 10, 20, 30, 20, 10]
