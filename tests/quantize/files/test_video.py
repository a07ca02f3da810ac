"""Every test here runs on both readers."""

import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
from animations import durations, levels, save_video
from helpers import shown

import quantize
from quantize import QuantizeError
from quantize.files.clips import video
from quantize.options import make_options
from quantize.pipeline.sources import open_clip

COLORS = np.array([(255, 255, 255), (128, 128, 128), (200, 40, 40), (40, 180, 60)], np.uint8)
BT601, BT709 = (0.299, 0.114), (0.2126, 0.0722)  # the shares of red and blue in luma


@pytest.fixture(autouse=True, params=["PyAV", "OpenCV"])
def reader(request, monkeypatch):
    if request.param == "OpenCV":
        monkeypatch.setattr(video, "_LOWEST_PYAV", (999,))
    else:
        pytest.importorskip("av")
    assert video._has_pyav() == (request.param == "PyAV")
    return request.param


def ffmpeg(arguments, data=None):
    program = pytest.importorskip("imageio_ffmpeg").get_ffmpeg_exe()
    subprocess.run([program, "-v", "error", *arguments.split()], input=data, check=True)


def save_bars(name, colors, shares=BT709, size=(64, 16), depth=8, tags="", full=False):
    """Store bars as 4:2:0 without loss. The YUV is worked out here, so FFmpeg has no say."""
    (red, blue), (width, height), signal = shares, size, np.asarray(colors) / 255
    luma = signal @ (red, 1 - red - blue, blue)
    chroma = [(signal[:, 2] - luma) / (2 - 2 * blue), (signal[:, 0] - luma) / (2 - 2 * red)]
    black, span, chroma_span = (0, 255, 255) if full else (16, 219, 224)
    planes, data = [black + span * luma, *(128 + chroma_span * each for each in chroma)], b""
    for plane, step in zip(planes, (1, 2, 2), strict=True):
        row = np.rint(plane * 2 ** (depth - 8)).repeat(width // len(luma) // step)
        data += np.tile(row, height // step).astype("u1" if depth == 8 else "<u2").tobytes()
    layout = "yuv420p" if depth == 8 else f"yuv420p{depth}le"
    source = f"-f rawvideo -pix_fmt {layout} -s {width}x{height} -i -"
    tagging = f"-vf setparams=range={'pc' if full else 'tv'}{tags and ':'}{tags}"
    ffmpeg(f"{source} {tagging} -c:v libx264 -preset ultrafast -qp 0 {name}", data)
    return name


def bars(result):
    row = shown(result)[0, :, :3].astype(int)
    return row[len(row) // 8 :: len(row) // 4]


def names_the_extra(result, fault):
    return any(fault in note and "ffkm-quantize[video]" in note for note in result.notes)


@pytest.mark.parametrize(
    "how",
    [
        {"shares": BT601},
        {"tags": "colorspace=bt709"},
        {"tags": "colorspace=bt709", "full": True},
        {"shares": BT601, "tags": "colorspace=bt470bg", "size": (1280, 16)},
        {"tags": "colorspace=bt709:field_mode=tff"},
    ],
)
def test_colors_follow_their_tags(how):
    result = quantize.quantize(save_bars("a.mkv", COLORS, **how))
    assert np.abs(bars(result) - COLORS).max() <= 2
    assert not result.notes


@pytest.mark.parametrize("extension", ["mkv", "mp4"])
@pytest.mark.parametrize(
    ("stored", "how", "fault"),
    [
        (COLORS, {"size": (1280, 16)}, "BT.601"),
        (COLORS, {"depth": 10, "tags": "colorspace=bt709"}, "over 8 bits"),
        (
            [*COLORS[:2], (184, 56, 49), (88, 177, 77)],
            {"tags": "colorspace=bt709:color_primaries=smpte432:color_trc=iec61966-2-1"},
            "wide-gamut",
        ),
    ],
)
def test_colors_are_right_or_else_noted(stored, how, fault, extension, reader):
    name = save_bars(f"a.{extension}", stored, **how)
    if reader == "OpenCV":  # which takes seconds to prepare for a wide gamut
        with open_clip(name, make_options(None)) as clip:
            assert names_the_extra(clip, fault)
    else:
        result = quantize.quantize(name)
        assert (bars(result)[0].tolist(), result.notes) == ([255] * 3, ())
        assert np.abs(bars(result) - COLORS).max() <= 3


@pytest.mark.parametrize(
    ("reader", "curve", "greys"),  # 0, 20, 203 and 1,000 cd/m², by ITU-R BT.2100
    [
        ("PyAV", "smpte2084", [0, 0.357, 0.5807, 0.7518]),
        ("PyAV", "arib-std-b67", [0, 0.339, 0.75, 1]),
        ("OpenCV", "arib-std-b67", [0, 0.339, 0.75, 1]),
    ],
    indirect=["reader"],
)
def test_hdr_is_tone_mapped(curve, greys):
    tags = f"colorspace=bt2020nc:color_primaries=bt2020:color_trc={curve}"
    result = quantize.quantize(save_bars("a.mp4", np.outer(greys, [255] * 3), depth=10, tags=tags))
    black, dark, white, highlight = bars(result)[:, 1]
    assert black < 3 and 70 < dark < 110 and 220 < white <= highlight
    assert result.notes == ("it is HDR, and was tone-mapped to sRGB",)


@pytest.mark.parametrize("reader", ["PyAV"], indirect=True)
def test_hdr_keeps_its_middle_colors():
    wanted = np.array([(128, 128, 128), (200, 30, 40), (30, 180, 60), (40, 60, 200)])
    to_bt2020 = [[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]]
    light = ((wanted / 255 + 0.055) / 1.055) ** 2.4 @ np.transpose(to_bt2020) * 203 / 10_000
    signal = ((0.8359 + 18.8516 * light**0.1593) / (1 + 18.6875 * light**0.1593)) ** 78.844
    tags = "colorspace=bt2020nc:color_primaries=bt2020:color_trc=smpte2084"
    name = save_bars("a.mp4", 255 * signal, (0.2627, 0.0593), depth=10, tags=tags)
    assert np.abs(bars(quantize.quantize(name)) - wanted).max() <= 4


@pytest.mark.parametrize(
    "coding",
    [
        "prores_ks -pix_fmt yuva444p10le a.mov",
        "png a.mov",
        "png -pix_fmt rgba64be a.mov",
        "qtrle a.mov",
        "libvpx -auto-alt-ref 0 -pix_fmt yuva420p a.webm",
        "libvpx-vp9 -pix_fmt yuva420p a.webm",
    ],
)
def test_transparency_is_kept_or_else_noted(coding, reader):
    frame = np.full((32, 32, 4), (200, 40, 40, 255), np.uint8)
    frame[:, :16, 3] = 0
    ffmpeg(f"-f rawvideo -pix_fmt rgba -s 32x32 -i - -c:v {coding}", frame.tobytes() * 2)
    result = quantize.quantize(coding.split()[-1], format="gif")
    assert shown(result, 1)[5, 24] == pytest.approx(frame[5, 24], abs=4)
    if reader == "OpenCV":
        assert names_the_extra(result, "transparency")
    else:
        assert np.array_equal(shown(result, 1)[..., 3], frame[..., 3])


@pytest.mark.parametrize(
    "coding",
    [
        "-bf 0 a.mp4",
        "-bf 0 -movflags frag_keyframe+empty_moov -g 2 a.mp4",
        "-c:v libvpx a.webm",
        "-bf 0 -output_ts_offset 7 a.mkv",
    ],
)
def test_a_held_last_frame_keeps_its_time(coding):
    holding = r"-bsf:v setts=duration=if(eq(N\,4)\,30*DURATION\,DURATION)"
    ffmpeg(f"-f lavfi -i testsrc=s=64x48:r=10:d=0.5 -pix_fmt yuv420p {holding} {coding}")
    result = quantize.quantize(name := coding.split()[-1], 4)
    assert (result.durations, result.notes) == (pytest.approx([100] * 4 + [3000]), ())
    assert quantize.quantize(name, 4, start=3.2).durations == pytest.approx([200])


@pytest.mark.parametrize("coding", ["-c:v libvpx a.webm", "a.mkv", "a.mp4", "a.avi"])
def test_sound_that_outlasts_the_picture_is_no_damage(coding):
    ffmpeg(f"-f lavfi -i testsrc=s=64x48:r=10:d=0.5 -f lavfi -i sine=d=3 {coding}")
    result = quantize.quantize(coding.split()[-1], 4)
    assert (sum(result.durations), result.notes) == (pytest.approx(500, abs=101), ())


def test_frames_that_are_lost_at_the_end_are_not_taken_for_a_held_one():
    ffmpeg("-f lavfi -i testsrc=s=64x48:r=10:d=6 -c:v libvpx -g 10 -cluster_time_limit 900 a.webm")
    file = Path("a.webm").read_bytes()
    cut = file.index(b"\x1f\x43\xb6\x75", len(file) // 2)
    result = quantize.quantize(file[:cut].ljust(len(file), b"\0"), 4)
    assert max(result.durations) == pytest.approx(100)
    assert "it may be damaged" in result.notes[0]


@pytest.mark.parametrize("extension", ["gif", "png", "webp"])
def test_equal_frames_are_joined_in_the_file_alone(extension):
    frames = np.repeat(np.array([10, 200, 10], np.uint8), [4 * 256, 256, 5 * 256]).tobytes()
    ffmpeg("-f rawvideo -pix_fmt gray -s 16x16 -i - -c:v ffv1 a.mkv", frames)
    result = quantize.quantize("a.mkv", format=extension)
    assert (len(result.frames), durations(result.to_bytes())) == (10, [160, 40, 200])


@pytest.mark.parametrize("name", ["clip.avi", "http:clip %d.mp4"])
def test_a_video_keeps_its_timing_also_after_a_seek(name):
    path = save_video(Path(name).absolute(), 110)
    whole = quantize.quantize(name)
    assert whole.durations == pytest.approx([40] * 110)
    assert shown(whole)[4, 4] == pytest.approx([255, 0, 0, 255], abs=12)
    for source, start in ((name, 1), (path.read_bytes(), 3.6)):
        part = quantize.quantize(source, start=start, duration=0.6, fps=5)
        assert part.durations == pytest.approx([200] * 3)
        assert levels(part) == pytest.approx(levels(whole)[round(start * 25) :: 5][:3], abs=1)


@pytest.mark.parametrize(
    ("matrix", "turn"),
    [
        ((0, 1, -1, 0), lambda frame: np.rot90(frame, -1)),
        ((-1, 0, 0, -1), lambda frame: np.rot90(frame, 2)),
        ((0, -1, 1, 0), np.rot90),
        ((-1, 0, 0, 1), np.fliplr),
        ((1, 0, 0, -1), np.flipud),
        ((0, 1, 1, 0), lambda frame: frame.swapaxes(0, 1)),
    ],
)
def test_a_video_is_turned_and_mirrored_as_its_track_says(matrix, turn):
    file = bytearray(save_video(Path("clip.mp4"), 2).read_bytes())
    a, b, c, d = (value << 16 for value in matrix)
    struct.pack_into(">5i", file, file.index(b"tkhd") + 44, a, b, 0, c, d)
    upright = shown(quantize.quantize("clip.mp4"))
    assert np.array_equal(shown(quantize.quantize(bytes(file))), turn(upright))


def test_a_variable_frame_rate_and_wide_pixels_are_respected():
    save_video("even.mp4", 21)
    ffmpeg(r"-i even.mp4 -vf select=lt(n\,3)+not(mod(n\,10)),setsar=2 -fps_mode vfr uneven.mp4")
    result = quantize.quantize("uneven.mp4")
    assert result.durations[:4] == pytest.approx([40, 40, 320, 400])
    assert result.indices.shape == (48, 128)


@pytest.mark.parametrize("name", ["clip.avi", "clip.mp4", "clip.mkv"])
def test_a_cut_video_is_refused(name):
    file = save_video(Path(name)).read_bytes()
    assert len(quantize.quantize(name, 2).frames) == 50
    Path(name).write_bytes(file[: len(file) * 2 // 3])
    with pytest.raises(QuantizeError, match=f"{name}: the video is cut short"):
        quantize.quantize(name)


@pytest.mark.parametrize("name", ["clip.ts", "clip.m2ts"])
def test_a_transport_stream_that_ends_inside_a_packet_is_refused(name):
    ffmpeg(f"-f lavfi -i testsrc=s=64x48:d=2 -pix_fmt yuv420p -c:v libx264 {name}")
    assert len(quantize.quantize(name, 2).frames) == 50
    with pytest.raises(QuantizeError, match="the video is cut short"):
        quantize.quantize(Path(name).read_bytes()[:-1001])


def test_a_video_that_is_damaged_midway_is_refused():
    ffmpeg("-f lavfi -i testsrc=s=160x120:d=4 -pix_fmt yuv420p -g 20 -movflags +faststart a.mp4")
    file = bytearray(Path("a.mp4").read_bytes())
    file[len(file) // 2 : len(file) // 2 + 1500] = bytes(1500)
    with pytest.raises(QuantizeError, match="the video is damaged at"):
        quantize.quantize(bytes(file))


def test_a_playlist_is_not_followed():
    save_video("clip.avi")
    Path("list.mp4").write_text("ffconcat version 1.0\nfile clip.avi\n")
    with pytest.raises(QuantizeError, match="not a video in MP4"):
        quantize.quantize("list.mp4")


def test_a_title_that_is_not_utf_8_does_no_harm():
    ffmpeg(f"-i {save_bars('a.mkv', COLORS)} -c copy -metadata title=cafe-noir b.mkv")
    Path("b.mkv").write_bytes(Path("b.mkv").read_bytes().replace(b"cafe-noir", b"caf\xe9-noir"))
    assert quantize.quantize("b.mkv").indices.shape == (16, 64)
