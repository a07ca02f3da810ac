"""What an image file holds, apart from how it is stored."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

from quantize.color.arrays import Colors, Entries, Pixels

if TYPE_CHECKING:
    from quantize.files.annotations.contents import Annotations

AnyPalette = TypeVar("AnyPalette")
Other = TypeVar("Other")


@dataclass(frozen=True)
class Animation:
    """Timing.

    Attributes:
        durations: each frame's milliseconds.
        plays: how often it runs; 0 is for ever.
        poster: whether the first frame is only shown by viewers that cannot animate (APNG).
        joins_repeats: whether a file holds a run of equal frames as one, which lasts as long.
    """

    durations: tuple[float, ...]
    plays: int
    poster: bool = False
    joins_repeats: bool = False


@dataclass(frozen=True)
class Metadata:
    """What carries over from the input to the output. Text and EXIF data only do if asked to.

    `is_converted` tells that reading changed the samples, as from 16 bits or from a profile.
    """

    animation: Animation | None = None
    dpi: tuple[float, float] | None = None
    profile: bytes | None = None
    gamma: float | None = None
    chromaticity: tuple[float, ...] | None = None
    srgb_intent: int | None = None
    annotations: "Annotations | None" = None
    is_converted: bool = False


class Clip(Protocol):
    """Frames or pages that need not be in memory. Each loop yields them from the start.

    Each comes with its milliseconds; those in `metadata` may be missing. `operator.length_hint`
    tells how many to expect.
    """

    @property
    def metadata(self) -> Metadata: ...
    @property
    def notes(self) -> tuple[str, ...]: ...
    def __iter__(self) -> Iterator[tuple[Pixels, float]]: ...


@dataclass(frozen=True, eq=False)
class Picture:
    """Frames or pages as a viewer shows them. `notes` tell of anything that was left out."""

    frames: Sequence[Pixels]
    metadata: Metadata = field(default_factory=Metadata)
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.frames)

    def __iter__(self) -> Iterator[tuple[Pixels, float]]:
        animation = self.metadata.animation
        return zip(self.frames, animation.durations if animation else [0] * len(self), strict=True)


@dataclass(frozen=True, eq=False)
class ScenePalettes(Generic[AnyPalette]):
    """The `first` palette, and any `later` ones by the rising numbers of their first frames."""

    first: AnyPalette
    later: Mapping[int, AnyPalette] = field(default_factory=dict)

    def of_frame(self, frame: int) -> AnyPalette:
        """Return the palette that a frame's entries point into."""
        started = (self.later[cut] for cut in reversed(list(self.later)) if cut <= frame)
        return next(started, self.first)

    def map(self, convert: Callable[[AnyPalette], Other]) -> "ScenePalettes[Other]":
        later = {cut: convert(palette) for cut, palette in self.later.items()}
        return ScenePalettes(convert(self.first), later)


@dataclass(frozen=True, eq=False)
class IndexedPicture:
    """Frames of entries into a palette.

    Attributes:
        scenes: palettes that take over from `palette`, by the number of their first frame.
        may_reorder: whether a file may number the entries differently. A given palette's may not.
    """

    frames: Sequence[Entries]
    palette: Colors
    metadata: Metadata = field(default_factory=Metadata)
    scenes: Mapping[int, Colors] = field(default_factory=dict)
    may_reorder: bool = False

    @property
    def palettes(self) -> ScenePalettes[Colors]:
        return ScenePalettes(self.palette, self.scenes)
