"""SSE per move, as SVG."""

from collections.abc import Sequence
from html import escape

from quantize.comparison import Candidate
from quantize.text import words

_WIDTH = 420  # in the SVG's units, as are the margins
_HEIGHT = 220
_LEFT = 66  # room for the SSE's figures
_RIGHT = 12
_TOP = 12
_BOTTOM = 36  # room for the moves' labels
# Okabe and Ito's colours, which most colour-blind readers can tell apart.
_INKS = ("#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#d55e00", "#0072b2", "#999999")


def moves_chart(candidates: Sequence[Candidate], caption: str) -> str:
    """Return a figure with one line a candidate."""
    values = [sse for each in candidates for sse in each.sse_per_move]
    low, high = min(values), max(values)
    moves = max(1, *(len(each.sse_per_move) - 1 for each in candidates))
    right, bottom = _WIDTH - _RIGHT, _HEIGHT - _BOTTOM
    marks, legend = [], []
    for number, each in enumerate(candidates):
        ink = _INKS[number % len(_INKS)]
        points = [
            (
                _LEFT + move / moves * (right - _LEFT),
                bottom - (sse - low) / (high - low or 1) * (bottom - _TOP),
            )
            for move, sse in enumerate(each.sse_per_move)
        ]
        path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
        marks.append(f'<polyline points="{path}" fill="none" stroke="{ink}" stroke-width="2"/>')
        # Methods that end on one point stay visible as nested rings.
        radius = 3 + len(candidates) - 1 - number if len(candidates) <= len(_INKS) else 3
        marks.append(
            f'<circle cx="{points[-1][0]:.1f}" cy="{points[-1][1]:.1f}" r="{radius}" fill="{ink}"/>'
        )
        legend.append(f'<span><i style="background:{ink}"></i>{escape(each.label)}</span>')
    return f"""<figure class="chart">
<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="SSE per move, {caption}">
<path d="M{_LEFT} {_TOP}V{bottom}H{right}" fill="none" stroke="currentColor" opacity=".4"/>
<text x="{_LEFT - 10}" y="{_TOP + 4}" text-anchor="end">{words.error_sum(high)}</text>
<text x="{_LEFT - 10}" y="{bottom + 4}" text-anchor="end">{words.error_sum(low)}</text>
<text x="{_LEFT}" y="{bottom + 22}" text-anchor="middle">start</text>
<text x="{right}" y="{bottom + 22}" text-anchor="end">move {moves}</text>
{"".join(marks)}</svg>
<figcaption><b>{caption}</b> {" ".join(legend)}</figcaption></figure>"""
