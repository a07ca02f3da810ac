"""What became of one input."""

from dataclasses import dataclass, fields
from itertools import takewhile
from typing import Any, Literal, NamedTuple

from quantize.palette import Palette

Status = Literal["ok", "skipped", "failed"]
# The kinds of skip whose files the summary names, since their causes differ.
WOULD_LOSE = "that would lose more than colours"
LINKED = "behind a link"


class Preview(NamedTuple):
    """A file's score, and two PNGs of `size` pixels. `part` says so if they do not show it all."""

    score: float
    before: bytes
    after: bytes
    size: tuple[int, int]
    part: str


@dataclass(frozen=True)
class Record:
    """The fields of --json and --report, which docs/cli.md defines, and from `notes` on, our own.

    Attributes:
        notes: what must not pass in silence.
        skipped_as: the cause of a skip, in words that follow a count in the summary.
        frames: how many frames or pages it has.
        is_lossless: whether the output has the input's very pixels.
        would_change: whether a dry run found that the output is not yet what it would write.
    """

    input: str | None
    output: str | None = None
    status: Status = "ok"
    error: str | None = None
    width: int | None = None
    height: int | None = None
    method: str | None = None
    k: int | None = None
    colors: int | None = None
    sse: float | None = None
    mse: float | None = None
    psnr: float | None = None
    bytes_in: int | None = None
    bytes_out: int | None = None
    seconds: float | None = None
    palette: Palette | None = None
    score: float | None = None
    notes: tuple[str, ...] = ()
    skipped_as: str | None = None
    frames: int = 1
    is_lossless: bool = False
    would_change: bool = False
    preview: Preview | None = None

    @property
    def bytes_saved(self) -> int:
        return (self.bytes_in or 0) - (self.bytes_out or 0)

    def as_dict(self) -> dict[str, Any]:
        from quantize.files.palettes.text import as_records

        values = {name: getattr(self, name) for name in _PUBLISHED}
        if self.palette:
            values["palette"] = as_records(self.palette.colors, self.palette.shares)
        return values


_PUBLISHED = list(takewhile("notes".__ne__, (each.name for each in fields(Record))))
