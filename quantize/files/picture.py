"""What an image file holds, apart from how it is stored."""

from dataclasses import dataclass, field

from quantize.color.arrays import Colors, Entries, Pixels


@dataclass(frozen=True)
class Animation:
    """Timing.

    Attributes:
        durations: each frame's milliseconds.
        plays: how often it runs; 0 is for ever.
        poster: whether the first frame is only shown by viewers that cannot animate (APNG).
    """

    durations: tuple[float, ...]
    plays: int
    poster: bool = False


@dataclass(frozen=True)
class Metadata:
    """What carries over from the input to the output. EXIF data does not."""

    animation: Animation | None = None
    dpi: tuple[float, float] | None = None
    profile: bytes | None = None
    gamma: float | None = None
    chromaticity: tuple[float, ...] | None = None
    srgb_intent: int | None = None


@dataclass(frozen=True, eq=False)
class Picture:
    """Frames or pages as a viewer shows them. `notes` tell of anything that was left out."""

    frames: tuple[Pixels, ...]
    metadata: Metadata = field(default_factory=Metadata)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class IndexedPicture:
    """Frames of entries into one palette."""

    frames: tuple[Entries, ...]
    palette: Colors
    metadata: Metadata = field(default_factory=Metadata)
