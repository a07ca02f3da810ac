"""What the user asks of the perceptual dither, checked. Importing this loads no kernel."""

import numbers
import re
from dataclasses import dataclass

from quantize.errors import OptionError, QuantizeError

DEFAULT_LOSSY = 27.0
POOR_SCORE = 50.0  # under this, anyone sees the loss at a glance

_NUMBER = r"\s*(\d+\.?\d*|\.\d+)\s*"
_UNITS = {"": 1, "k": 1000, "m": 1000**2, "g": 1000**3, "ki": 1024, "mi": 1024**2, "gi": 1024**3}


class QualityError(QuantizeError):
    """An input cannot reach the least quality that was asked for."""


class SizeError(QuantizeError):
    """An input does not fit the size that was asked for."""


@dataclass(frozen=True)
class QualitySettings:
    """How to trade look for bytes. The default loss is `DEFAULT_LOSSY`, or 0 if all colours fit.

    Attributes:
        lossy: 0 to 100.
        quality: the score to reach in the fewest bytes.
        least_quality: the score under which the result is of no use.
        max_size: the bytes to stay within. It wins over `quality`.
    """

    lossy: float | None = None
    quality: float | None = None
    least_quality: float | None = None
    max_size: int | None = None


def make_quality_settings(
    lossy: object = None, quality: object = None, max_size: object = None
) -> QualitySettings:
    """Check the three options, which may be text from a command line, or raise OptionError."""
    if lossy is not None and (quality is not None or max_size is not None):
        other = "max-size" if quality is None else "quality"
        raise OptionError(f"{other} chooses the loss itself: leave lossy out")
    least, wanted = (None, None) if quality is None else _quality_range(quality)
    return QualitySettings(
        None
        if lossy is None
        else _percentage(lossy, f"lossy must be from 0 to 100, not {lossy!r}"),
        wanted,
        least,
        None if max_size is None else _byte_count(max_size),
    )


def _percentage(given: object, complaint: str) -> float:
    if isinstance(given, str) and re.fullmatch(_NUMBER, given):
        given = float(given)
    if (
        isinstance(given, bool)
        or not isinstance(given, numbers.Real)
        or not 0 <= float(given) <= 100
    ):
        raise OptionError(complaint)
    return float(given)


def _quality_range(given: object) -> tuple[float | None, float]:
    complaint = f"quality must be a score from 0 to 100, or a range such as 65-80, not {given!r}"
    parts = given.split("-") if isinstance(given, str) else given
    if not isinstance(parts, list | tuple):
        parts = [parts]
    scores = [_percentage(part, complaint) for part in parts]
    if len(scores) not in (1, 2) or scores[0] > scores[-1]:
        raise OptionError(complaint)
    # As in pngquant, a range from 0 refuses nothing, though a score can be negative.
    return scores[0] if len(scores) == 2 and scores[0] else None, scores[-1]


def _byte_count(given: object) -> int:
    count = 0
    if isinstance(given, str) and (
        parts := re.fullmatch(_NUMBER + r"([kmg]i?|)b?\s*", given.lower())
    ):
        count = int(round(float(parts[1]) * _UNITS[parts[2]], 3))
    elif isinstance(given, numbers.Real) and not isinstance(given, bool) and given % 1 == 0:
        count = int(float(given))
    if count < 1:
        raise OptionError(f"max-size must be a size such as 100kB, 1.5MB or 65536, not {given!r}")
    return count
