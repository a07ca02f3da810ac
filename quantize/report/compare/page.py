"""The web page of a comparison."""

import io
import math
from html import escape

from PIL import Image

from quantize.comparison import Candidate, Comparison
from quantize.report.compare.alignment import Slots, groups
from quantize.report.compare.chart import moves_chart
from quantize.report.compare.sheet import figures, title
from quantize.report.web.parts import assemble, data_url, text
from quantize.result import Result

# The heat map ends at this multiple of the worst result's RMS error, which few pixels exceed.
_HEAT_RANGE = 2.5


def comparison_page(comparison: Comparison, name: str) -> bytes:
    """Return the page for the image called `name`."""
    height, width = comparison.original.shape[:2]
    original = io.BytesIO()
    Image.fromarray(comparison.original).save(original, "PNG")
    cards = [_card(original.getvalue(), "original", f"{width} × {height}", "")]
    titles, charts = ["original"], []
    for k, rows in groups(comparison):
        for each, slots in rows.items():
            titles.append(title(comparison, each))
            # Without the input's gamma, as the original is.
            still = Result(each.palette, each.result.frames[:1], each.sse).to_bytes()
            cards.append(
                _card(still, titles[-1], figures(comparison, each), _swatches(each, slots))
            )
        for space in dict.fromkeys(each.space for each in rows):
            if searched := [each for each in rows if each.space == space and each.sse_per_move]:
                charts.append(moves_chart(searched, f"k={k}, in {space}"))
    return assemble(
        __name__.rpartition(".")[0],
        name=text(name),
        left=_choices(titles, 0),
        right=_choices(titles, 1 + comparison.index(comparison.best())),
        heat_limit=max(
            1, math.ceil(_HEAT_RANGE * max(each.result.mse for each in comparison) ** 0.5)
        ),
        cards="\n".join(cards),
        charts="\n".join(charts) or "<p>No search was needed.</p>",
    )


def _choices(titles: list[str], chosen: int) -> str:
    return "".join(
        f'<option value="{number}"{" selected" * (number == chosen)}>{escape(each)}</option>'
        for number, each in enumerate(titles)
    )


def _card(png: bytes, heading: str, details: str, swatches: str) -> str:
    return (
        f'<figure class="card"><img alt="{escape(heading)}" '
        f'src="{data_url(png)}">'
        f"<figcaption><b>{escape(heading)}</b><br>{escape(details)}</figcaption>{swatches}</figure>"
    )


def _swatches(candidate: Candidate, slots: Slots) -> str:
    names, shares = candidate.palette.hex, candidate.palette.shares
    cells = (
        '<span title="This palette has no such colour"></span>'
        if entry is None
        else f'<button type="button" data-hex="{names[entry]}" style="background:{names[entry]}" '
        f'title="{names[entry]}, {shares[entry]:.1%}" aria-label="Copy {names[entry]}"></button>'
        for entry in slots
    )
    return f'<div class="swatches" role="toolbar" aria-label="Palette">{"".join(cells)}</div>'
