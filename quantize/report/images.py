"""Palettes and the records of images, for the terminal."""

import colorsys
from collections import Counter
from collections.abc import Iterator, Sequence

from quantize.batch.records import LINKED, WOULD_LOSE, Record
from quantize.palette import Palette
from quantize.text import words
from quantize.text.words import Span

_CELL_WIDTH = len("██ #rrggbb 100.0%  ")
_BACKDROP = 128  # translucent colours are shown over mid-grey
MOST_LISTED = 32  # more entries than this are no longer read one by one
_MOST_REPLACED = 10  # files that a summary names, so that it fits 24 lines
_MOST_SPARED = 3  # skipped files that it names, whose reasons may take two lines
_HUES = 6  # groups into which colours are sorted
_GREYISH = 0.15  # a colour up to this saturation is sorted with the greys


def swatch(color: Sequence[int], width: int = 2) -> tuple[str, str]:
    """Return a block of one colour, and its style."""
    block = "░" if len(color) == 4 and not color[3] else "█"
    return block * width, _on_backdrop(color)


def _on_backdrop(color: Sequence[int]) -> str:
    opacity = color[3] / 255 if len(color) == 4 else 1
    return "#" + bytes(int(each * opacity + _BACKDROP * (1 - opacity)) for each in color[:3]).hex()


def _entries(palette: Palette) -> Iterator[tuple[list[int], str, str]]:
    """Yield each entry's colour, and its hex value and share in columns."""
    names = palette.hex
    longest = max(map(len, names))
    for color, name, share in zip(palette.colors.tolist(), names, palette.shares, strict=True):
        yield color, name.ljust(longest), f"{share:6.1%}"


def palette_grid(palette: Palette, width: int, *, colored: bool) -> Iterator[Span]:
    """Yield every entry with its hex value and share, in as many columns as fit."""
    for n, (color, name, share) in enumerate(_entries(palette)):
        per_line = max(1, (width - 2) // (_CELL_WIDTH + len(name) - len("#rrggbb")))
        yield "\n  " if n and n % per_line == 0 else "  "
        if colored:
            yield from (swatch(color), " ")
        yield f"{name} {share}"


def palette_strip(palette: Palette, width: int) -> Iterator[Span]:
    """Yield the entries as one band, in which neighbours are alike."""
    colors = sorted(palette.colors.tolist(), key=_hue_then_lightness)
    # A cell shows one entry above and the next below, so that 256 take two lines.
    pairs = list(zip(colors[::2], [*colors[1::2], colors[-1]], strict=False))
    lines = -(-len(pairs) // max(1, width - 2))
    per_line = -(-len(pairs) // lines)
    for n, (above, below) in enumerate(pairs):
        if n % per_line == 0:
            yield "\n  " if n else "  "
        yield "▀", f"{_on_backdrop(above)} on {_on_backdrop(below)}"


def _hue_then_lightness(color: Sequence[int]) -> tuple[int, float]:
    hue, lightness, saturation = colorsys.rgb_to_hls(*(value / 255 for value in color[:3]))
    return round(hue * _HUES) % _HUES if saturation > _GREYISH else -1, lightness


def palette_list(palette: Palette, *, colored: bool) -> Iterator[Span]:
    """Yield one line an entry: swatch, hex, RGB and percentage."""
    for n, (color, name, share) in enumerate(_entries(palette)):
        yield "\n" if n else ""
        yield swatch(color, 6) if colored else ""
        yield f"  {name}  {' '.join(f'{value:3}' for value in color)}  {share}"


def describe(record: Record, width: int, *, colored: bool) -> Iterator[Span]:
    """Yield the whole story of one image that was written."""
    assert record.palette and record.sse is not None and record.bytes_in and record.bytes_out
    target = "standard output" if record.output == "-" else words.printable(record.output)
    yield f"{words.printable(record.input)} -> {target}", "bold"
    yield f"  {record.width}x{record.height}, "
    yield f"{record.frames} frames, " if record.frames > 1 else ""
    yield f"{words.counted(record.colors or 0, 'colour')}\n"
    if len(record.palette) <= MOST_LISTED:
        yield from (*palette_grid(record.palette, width, colored=colored), "\n")
    elif colored:
        yield from (*palette_strip(record.palette, width), "\n")
    psnr = words.decibels(record.psnr, is_lossless=record.is_lossless)
    yield f"SSE {words.error_sum(record.sse)}   PSNR {psnr}   "
    yield "" if record.score is None else f"score {record.score:.1f}   "
    yield f"{words.size(record.bytes_in)} -> {words.size(record.bytes_out)} "
    yield f"({record.bytes_out / record.bytes_in - 1:+.0%})   {words.duration(record.seconds)}"


def summarize(records: Sequence[Record], seconds: float) -> Iterator[Span]:
    """Yield the totals of a batch."""
    statuses = Counter(record.status for record in records)
    yield f"{statuses['ok']} done", "bold"
    yield f", {statuses['skipped']} skipped, "
    yield f"{statuses['failed']} failed", "red" if statuses["failed"] else ""
    yield f" in {words.duration(seconds)}"
    if done := [record for record in records if record.status == "ok"]:
        before = sum(record.bytes_in or 0 for record in done)
        after = sum(record.bytes_out or 0 for record in done)
        lossy = [record.psnr for record in done if record.psnr is not None]
        yield f"\n{words.size(before)} -> {words.size(after)}, {words.size(abs(before - after))} "
        yield "saved" if after <= before else "more"
        lossless = sum(record.is_lossless for record in done)
        mean = sum(lossy) / len(lossy) if lossy else None
        yield f"   mean PSNR {words.decibels(mean, is_lossless=lossless == len(done))}"
        if 0 < lossless < len(done):
            yield f" and {lossless} lossless"
    if causes := Counter(record.skipped_as for record in records if record.skipped_as):
        counts = (f"{count:,} {cause}" for cause, count in causes.items())
        yield f"\nLeft as they were: {', '.join(counts)}."
    spared = [record.error for record in records if record.skipped_as in (WOULD_LOSE, LINKED)]
    yield from (f"\n  {words.printable(cause)}" for cause in spared[:_MOST_SPARED])
    if rest := len(spared[_MOST_SPARED:]):
        yield f"\n  and {rest:,} more; --report gives every reason"
    skipped = [record for record in records if record.status == "skipped" and record.output]
    if copied := sum(record.bytes_out is not None for record in skipped):
        yield f"\nCopied to the output folder: {copied:,} of those."
    if copied < len(skipped):
        yield "\nOutputs that exist were kept; -f replaces them."


def largest_savings(records: Sequence[Record], *, dry_run: bool) -> Iterator[Span]:
    """Yield the names of the files that were replaced, as far as a screen has room for them."""
    done = [record for record in records if record.status == "ok"]
    done.sort(key=lambda record: -record.bytes_saved)
    yield f"{'Would be replaced' if dry_run else 'Replaced'}, the largest savings first:"
    for record in done[:_MOST_REPLACED]:
        before, after = words.size(record.bytes_in or 0), words.size(record.bytes_out or 0)
        yield f"\n  {before:>8} -> {after:>8}  {words.printable(record.input)}"
    if rest := done[_MOST_REPLACED:]:
        saved = words.size(sum(record.bytes_saved for record in rest))
        yield f"\n  and {len(rest):,} more, which save {saved}; --report lists them all"
