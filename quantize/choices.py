"""Names and limits that both the options and `--help` need. Importing this is instant."""

from typing import Literal, get_args

SpaceName = Literal["rgb", "oklab"]
Dither = Literal["none", "floyd-steinberg", "ordered", "perceptual"]

COMMANDS = ("palette", "compare", "cluster")  # each is a module of `cli`; `recolor` needs no name
SPACES: tuple[SpaceName, ...] = get_args(SpaceName)
DITHERS: tuple[Dither, ...] = get_args(Dither)
FILTERS = ("smooth", "nearest")
COMPARED_METHODS = ("lloyd", "sd+pd", "td+oi", "ikmeans", "ffkm")

MAX_COLORS = 256  # an index is one byte
MAX_PIXELS = 250_000_000  # a gigabyte as RGBA
STANDARD_STREAM = "-"
IMAGE_EXTENSIONS = (
    *(".png", ".apng", ".jpg", ".jpeg", ".jpe", ".jfif", ".gif", ".bmp"),
    *(".tif", ".tiff", ".webp", ".avif", ".heic", ".heif"),
)
