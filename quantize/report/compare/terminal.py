"""A comparison for the terminal, and as records."""

from collections.abc import Iterator
from dataclasses import replace

from rich.text import Text

from quantize.batch.process_file import with_palette
from quantize.batch.records import Record
from quantize.comparison import Candidate, Comparison
from quantize.report.compare.alignment import Slots, groups
from quantize.report.images import MOST_LISTED, swatch
from quantize.result import has_lost_nothing
from quantize.text import words
from quantize.text.columns import aligned, error_cells, error_headings
from quantize.text.records import Fields, trial_fields

_LONGEST_LABEL = 26


def comparison_records(comparison: Comparison, base: Record) -> Iterator[Fields]:
    """Yield a record for each candidate. `base` describes the input."""
    for each in comparison:
        pixels = sum(frame.size for frame in each.result.frames)
        record = replace(
            base, method=each.method, k=each.k, bytes_out=each.bytes_out, seconds=each.seconds
        )
        yield {
            **with_palette(record, each.palette, each.sse, pixels).as_dict(),
            "score": each.score,
            "space": each.space,
            "dither": each.dither,
            **trial_fields(each.trial_sse),
        }


def comparison_lines(comparison: Comparison, width: int, *, colored: bool) -> Iterator[Text]:
    """Yield a table for each k. Palettes join their rows if they fit, and follow it otherwise."""
    trials = max(len(each.trial_sse) for each in comparison)
    scored = ["score"] * (comparison[0].score is not None)
    for k, rows in groups(comparison):
        table = [[f"  k={k}", *error_headings(trials), "vs lloyd", "PSNR", *scored, "size", "time"]]
        table += [_figures(comparison, each, trials) for each in rows]
        header, *lines = aligned(table, width)
        columns = len(next(iter(rows.values())))
        yield header
        if colored and header.cell_len + 2 + 2 * columns <= width:
            for line, (each, slots) in zip(lines, rows.items(), strict=True):
                yield Text.assemble(line, "  ", _strip(each, slots, 2, colored))
        else:
            yield from lines
            if colored or k <= MOST_LISTED:
                yield from _palette_blocks(rows, width, colored)
        yield Text()
    if trials > 1:
        yield Text(f"{trials} seeds each; PSNR, size and palette are those of the best.", "dim")
    yield Text("* the lowest SSE    · a colour that this palette lacks", "dim")


def _label(candidate: Candidate) -> str:
    label = words.printable(candidate.label)
    return label if len(label) <= _LONGEST_LABEL else "…" + label[1 - _LONGEST_LABEL :]


def _figures(comparison: Comparison, each: Candidate, trials: int) -> list[str]:
    is_best = each.mean_sse == comparison.best(each.k).mean_sse
    return [
        f"{'*' if is_best else ' '} {_label(each)}",
        *error_cells(each.trial_sse, trials),
        words.change(comparison.change_from_lloyd(each)),
        words.decibels(each.psnr, is_lossless=has_lost_nothing(each.result)).removesuffix(" dB"),
        *([] if each.score is None else [f"{each.score:.1f}"]),
        words.size(each.bytes_out),
        words.duration(each.seconds),
    ]


def _strip(candidate: Candidate, slots: Slots, cell: int, colored: bool) -> Text:
    strip, colors, names = Text(), candidate.palette.colors.tolist(), candidate.palette.hex
    for entry in slots:
        if entry is None:
            strip.append("·".ljust(cell), "dim")
        else:
            text, style = swatch(colors[entry], cell) if colored else (names[entry], "")
            strip.append(text.ljust(cell), style)
    return strip


def _palette_blocks(rows: dict[Candidate, Slots], width: int, colored: bool) -> Iterator[Text]:
    indent = max(Text(_label(each)).cell_len for each in rows) + 4
    room, columns = max(1, width - indent), len(next(iter(rows.values())))
    longest = max(len(name) for each in rows for name in each.palette.hex)
    cell = (2 if 2 * columns <= room else 1) if colored else longest + 1
    blocks = -(-columns // max(1, room // cell))
    step = -(-columns // blocks)
    for start in range(0, columns, step):
        yield Text()
        for each, slots in rows.items():
            label = Text(f"  {_label(each)}")
            label.truncate(indent, pad=True)
            line = label + _strip(each, slots[start : start + step], cell, colored)
            line.rstrip()
            yield line
