"""The functions that `import quantize` offers for one image."""

import warnings
from typing import Unpack

from ffkm_core.runtime.threads import thread_limit
from quantize.options import Keywords, PaletteKeywords, make_options, refuse_unknown
from quantize.palette import Palette
from quantize.pipeline.counting import count_clip
from quantize.pipeline.palettes import palette_of_histogram
from quantize.pipeline.preparing import Prepared
from quantize.pipeline.sources import AnySource, open_clip
from quantize.pipeline.stages import run_pipeline
from quantize.result import Result


def quantize(image: AnySource, k: int | None = None, **options: Unpack[Keywords]) -> Result:
    """Reduce an image to k colours: 256 by default, or those of a given palette.

    Args:
        image: a path, a file's bytes, a Pillow image, or a uint8 array of shape (height, width)
            or (height, width, channels) in grey, grey and alpha, RGB or RGBA. The file may be a
            video. An iterable of images, or an array of four axes, is an animation's frames.
        k: 1 to 256.
        method: a method of `ffkm_core.fit`. Default "ffkm".
        effort: "fast", "normal" or "max", for the search and for compression.
        seed: default 0. The same seed gives the same bytes on any number of threads.
        crop: "640x480+10+20" keeps so wide and high a part, from that left and top. Before resize.
        resize: 512 or "640x480" to fit inside, "50%" to scale, "256x256!" to stretch,
            "800x480^" to fill and crop.
        filter: "smooth" (default), or "nearest" to resize without new colours.
        background: a colour to lay the picture over.
        channel_bits: 565, 444 or one digit, for a screen with fewer bits in red, green and blue.
        space: "rgb" for the least error, or "oklab" for the best look.
        dither: "none", "floyd-steinberg", "ordered", or "perceptual" for the best look.
        dither_strength: 0 to 1. Default 0.75, and 1 with a given palette.
        lossy: 0 to 100, how much look to trade for bytes. Like the next two, it implies the
            perceptual dither, and counts the bytes of `format`. That dither alone uses 27.
        quality: the SSIMULACRA2 score to reach in the fewest bytes. With "65-80" or (65, 80), an
            image that cannot reach 65 is refused.
        max_size: the bytes to stay within, as a number or as text such as "100kB". Without
            `fps`, an animation loses frames before its score falls under 50.
        palette: a palette file, a Palette or a list of colours to map to.
        pin: colours that the palette must hold. They count toward k.
        target_psnr: use the fewest colours, up to k, that reach these decibels.
        keep_profile: carry an RGB profile over rather than convert to sRGB.
        keep_metadata: carry text, EXIF, XMP and the modification time over.
        format: the format that the result is for, if known. Its alpha and timing are then fitted
            to that, and it becomes the default of `to_bytes`.
        animate: take a folder's images as frames, in natural order.
        pad: centre frames of different sizes on the largest, in the colour of their border.
        fps: the frames a second of a sequence, by default 10, or the most to keep of an animation.
        start, duration: the part of an animation or a video to take, in seconds or as "1:30".
        speed: 2 plays twice as fast. `fps` counts after it, and `start` and `duration` before.
        pause: seconds to add to the last frame.
        loop: "forever", "once" or a number of plays. The default is the source's, or for ever.
        reverse: play backwards.
        bounce: play forward and then back, with neither end doubled.
        max_pixels: refuse more pixels in all frames together. The default allows 250 million in
            each of 100,000 frames.
        jobs: the most threads to use; by default one a core.

    Raises:
        QuantizeError: a ValueError that names what cannot be used.
    """
    checked = make_options(k, **options)
    with thread_limit(checked.jobs), open_clip(image, checked) as clip:
        return run_pipeline(clip, checked)[0]


def extract_palette(image: AnySource, k: int = 8, **options: Unpack[PaletteKeywords]) -> Palette:
    """Return an image's k main colours by falling share, ignoring fully transparent pixels.

    Takes `quantize`'s options, except `format`, `palette` and those for dithering and playing.
    """
    refuse_unknown(options, PaletteKeywords)
    checked = make_options(k, **options)
    with thread_limit(checked.jobs), open_clip(image, checked) as clip:
        counted = count_clip(Prepared(clip, checked))
        palette, _, notes = palette_of_histogram(counted.histogram.visible(), checked)
    for note in (*counted.picture.notes, *notes):
        warnings.warn(note, stacklevel=2)
    return palette
