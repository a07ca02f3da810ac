"""Numbers as people type them."""

import math
import re
from typing import Literal

Decimal = Literal[".", ","]

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "?", "-", "–", ".", "#na", "<na>"}
_MISSING |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")  # as programs write them
_LONGEST = 500  # a longer cell is a whole line, as when a wrong delimiter is tried
_LETTER = re.compile("[a-df-zA-DF-Z]")  # which rules out a name at once
_TRUTH_VALUES = {"true": 1.0, "false": 0.0}
# A list as Python, JSON or numpy prints it, perhaps with numpy's "..." for what it leaves out.
# Its end may be cut off.
VECTOR = re.compile(r"\[\s*(?=[-+.\d]|np\.|nan)(?:[-+.,()\deE\s]++|np\.[a-z]+|nan)*+(\]|\Z)")
_CURRENCY = re.compile(r"^([-+]?)\s*[$€£¥₹]\s*|\s*[$€£¥₹]$")
_PLAIN_SIGNS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019\uff0d\uff0e\uff0c", "--   '-.,")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two are the Indian lakh and crore.
    grouped = rf"[1-9]\d{{0,2}}(?:([{thousands} '])\d{{3}}(?:\1\d{{3}})*|(?:,\d\d)+,\d{{3}}(?!,))"
    return re.compile(
        rf"[-+]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def parse_truth(cell: str) -> float:
    """Read True as 1 and False as 0, in any letter case. NaN if the cell is neither."""
    return _TRUTH_VALUES.get(cell.strip().lower(), math.nan)


def parse_number(cell: str, decimal: Decimal) -> float:
    """Read a cell with this decimal mark. NaN if it is not a finite number."""
    if decimal == "." and PLAIN_NUMBER.fullmatch(cell):
        return _finite(float(cell))
    if len(cell) > _LONGEST or _LETTER.search(cell):
        return math.nan
    text, factor = cell.translate(_PLAIN_SIGNS).strip().strip("\u200b"), 1.0
    text = _CURRENCY.sub(r"\1", text)
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text, factor = text[1:-1], -1.0
    elif text.endswith("-"):
        text, factor = text[:-1], -1.0
    if text.endswith("%"):
        text, factor = text[:-1].rstrip(), factor * 100
    text = _CURRENCY.sub(r"\1", text)
    if not _PATTERNS[decimal].fullmatch(text) or text.count(decimal) > 1:
        return math.nan
    return _finite(float(re.sub(rf"[^\deE+{decimal}-]", "", text).replace(",", ".")) / factor)


def _finite(value: float) -> float:
    return value if math.isfinite(value) else math.nan


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return not (math.isnan(parse_number(cell, ".")) and math.isnan(parse_number(cell, ",")))


def is_vector(cell: str) -> bool:
    """Tell whether a cell holds several numbers in square brackets."""
    found = VECTOR.fullmatch(cell := cell.strip())
    return bool(found and found[1]) and ("," in cell or " " in cell)


def is_value(cell: str) -> bool:
    """Tell whether a cell could be clustered: a number, True or False."""
    return not math.isnan(parse_truth(cell)) or is_number(cell)
