"""Collect a batch's records, and make one page of them that stays small however many there are."""

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from quantize.batch.records import Preview, Record
from quantize.report.web.parts import assemble, data_url, text
from quantize.text import words

_PICTURE_BYTES = 15_000_000  # of all pictures together, which take a third more in the page
_MOST_PICTURED = 200  # files; nobody looks at more
_LEAST_BYTES = 655_360  # for a file, however many share the page: 512 by 512 pixels of a photo
_POOR_SCORE = 70  # below this, the difference is easy to see


def preview_bytes(files: int) -> int:
    """Return about how much room the pictures of each of so many files may take."""
    return max(_PICTURE_BYTES // files, _LEAST_BYTES)


class Review:
    """Holds the pictures of only those files that look worst so far."""

    def __init__(self) -> None:
        self._records: list[Record] = []
        self._scores: dict[int, float] = {}
        self._pictured: list[tuple[float, int, Preview]] = []  # a heap, with the best on top
        self._bytes = 0
        self._best_dropped = math.inf

    def add(self, record: Record) -> Record:
        """Take a record's pictures, and return it without them."""
        number, preview = len(self._records), record.preview
        self._records.append(replace(record, preview=None))
        if preview:
            self._scores[number] = preview.score
        if preview and preview.score < self._best_dropped:
            heapq.heappush(self._pictured, (-preview.score, -number, preview))
            self._bytes += len(preview.before) + len(preview.after)
        while self._bytes > _PICTURE_BYTES or len(self._pictured) > _MOST_PICTURED:
            dropped = heapq.heappop(self._pictured)[2]
            self._bytes -= len(dropped.before) + len(dropped.after)
            self._best_dropped = dropped.score
        return self._records[-1]

    def page(self, *, dry_run: bool) -> bytes:
        previews = {-number: preview for _, number, preview in self._pictured}
        worst_first = sorted(self._scores, key=self._scores.__getitem__)
        cards = [_card(self._records[n], previews[n]) for n in worst_first if n in previews]
        others = [_row(self._records[n], self._scores[n]) for n in worst_first if n not in previews]
        tables = (
            _table("Failed", ["File", "Reason"], self._reasons("failed")),
            _table("Skipped", ["File", "Reason"], self._reasons("skipped")),
            _table("Better-looking files", ["File", "Before", "After", "Change", "Score"], others),
        )
        return assemble(
            __name__.rpartition(".")[0],
            heading="What would change" if dry_run else "What changed",
            totals="".join(
                f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in self._totals()
            ),
            hidden="" if cards else " hidden",
            shown=f"The {len(cards):,} that look worst" if others else "The worst-looking first",
            cards="\n".join(cards),
            tables="\n".join(tables),
        )

    def _totals(self) -> Iterable[tuple[str, str]]:
        done = [self._records[number] for number in self._scores]
        for status, name in (("ok", "Done"), ("skipped", "Skipped"), ("failed", "Failed")):
            count = sum(record.status == status for record in self._records)
            is_listed = count and status != "ok"
            yield name, f'<a href="#{status}">{count:,}</a>' if is_listed else f"{count:,}"
        if done:
            before = sum(record.bytes_in or 0 for record in done)
            after = sum(record.bytes_out or 0 for record in done)
            yield "Before", words.size(before)
            yield "After", words.size(after)
            yield "Change", _change(before, after)
            yield "Lowest score", _score(min(self._scores.values()))
            yield "Mean score", _score(sum(self._scores.values()) / len(done))

    def _reasons(self, status: str) -> list[list[str]]:
        return [
            [text(each.input), text((each.error or "").removeprefix(f"{each.input}: "))]
            for each in self._records
            if each.status == status
        ]


def _change(before: int, after: int) -> str:
    return f"{after / before - 1:+.0%}".replace("-", "−")


def _score(score: float) -> str:
    figure = f"{score:.1f}".replace("-", "−")
    return f'<span class="score{" poor" * (score < _POOR_SCORE)}">{figure}</span>'


def _sizes(record: Record) -> tuple[str, str, str]:
    before, after = record.bytes_in or 0, record.bytes_out or 0
    return words.size(before), words.size(after), _change(before, after)


def _row(record: Record, score: float) -> list[str]:
    return [_name(record), *_sizes(record), _score(score)]


def _name(record: Record) -> str:
    return text(record.input) + "".join(f"<small>{text(note)}</small>" for note in record.notes)


def _card(record: Record, preview: Preview) -> str:
    (width, height), (before, after, change) = preview.size, _sizes(record)
    about = f"{record.width} × {record.height}, {words.counted(record.colors or 0, 'colour')}"
    about += f"; {preview.part}" if preview.part else ""
    pictures = "".join(
        f'<img alt="{name}" loading="lazy" width="{width}" height="{height}" src="{data_url(png)}">'
        for name, png in (("Before", preview.before), ("After", preview.after))
    )
    return (
        f'<button type="button" class="card">{pictures}<span class="about"><b>{_name(record)}</b>'
        f"<span>Score {_score(preview.score)} · {before} → {after} ({change})</span>"
        f"<small>{about}</small></span></button>"
    )


def _table(heading: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    if not rows:
        return ""
    name = heading.split("-")[0].lower()
    head = "".join(f"<th>{column}</th>" for column in columns)
    body = "\n".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
    return (
        f'<section id="{name}"><h2>{heading}: {len(rows):,}</h2>'
        f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table></section>"
    )
