"""Walk the frames of an animation, or the pages of a document."""

from collections.abc import Iterator

from PIL import Image, PngImagePlugin
from PIL.PngImagePlugin import Blend, Disposal

from quantize.files.decode.depth import eight_bit, raw_mode
from quantize.files.decode.opening import check_pixels

ANIMATED_FORMATS = ("GIF", "PNG", "WEBP", "AVIF")
_SUBFILE_TYPE, _THUMBNAIL = 254, 1


def frame_numbers(image: Image.Image, max_pixels: int) -> list[int]:
    """Return the frames that a viewer shows, after checking their pixels from the headers."""
    check_pixels(image.width * image.height, max_pixels)
    count = getattr(image, "n_frames", 1)
    if image.format in ANIMATED_FORMATS:
        check_pixels(image.width * image.height * count, max_pixels)
        return list(range(count))
    if image.format != "TIFF" or count == 1:
        return [image.tell()]  # a JPEG's or a HEIC's other images are previews and depth maps
    pages, pixels = [], 0
    for page in range(count):
        image.seek(page)
        if not getattr(image, "tag_v2", {}).get(_SUBFILE_TYPE, 0) & _THUMBNAIL:
            pages.append(page)
            pixels += image.width * image.height
    check_pixels(pixels, max_pixels)
    image.seek(0)
    return pages or [0]


def eight_bit_frames(
    image: Image.Image, numbers: list[int], max_pixels: int
) -> Iterator[Image.Image]:
    """Yield each frame whole. `image` stands at the same frame, with that frame's `info`."""
    if isinstance(image, PngImagePlugin.PngImageFile) and len(numbers) > 1:
        yield from _apng_frames(image)
        return
    stored_as = raw_mode(image)
    for number in numbers:
        if number != image.tell():
            image.seek(number)
        if image.format == "GIF":  # a frame may enlarge the canvas
            check_pixels(image.width * image.height * len(numbers), max_pixels)
        image.load()
        yield eight_bit(image, stored_as)


def _apng_frames(image: PngImagePlugin.PngImageFile) -> Iterator[Image.Image]:
    """Compose the frames: Pillow blends translucent pixels and clears palette images wrongly."""
    stored_as, canvas = raw_mode(image), Image.new("RGBA", image.size)
    for number in range(image.n_frames):
        image.seek(number)
        image.blend_op = Blend.OP_SOURCE
        image.load()
        whole = eight_bit(image, stored_as).convert("RGBA")
        if number == 0 and image.default_image:
            yield whole
            continue
        box, before = image.info["bbox"], canvas.copy()
        if image.info["blend"] == Blend.OP_OVER:
            canvas.alpha_composite(whole.crop(box), box[:2])
        else:
            canvas.paste(whole.crop(box), box)
        yield canvas
        if image.info["disposal"] == Disposal.OP_PREVIOUS:
            canvas = before
        elif image.info["disposal"] == Disposal.OP_BACKGROUND:
            canvas.paste(0, box)
