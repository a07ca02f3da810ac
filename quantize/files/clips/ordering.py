"""The order in which numbered files play."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

_DIGITS = re.compile(r"([0-9]+)")
# A fraction is no part of a longer row, such as 2024.01.31. An exponent is as Python prints it.
_DECIMAL = r"(?<![0-9]\.)(?<![0-9])[0-9]+(?:\.[0-9]+(?![0-9]|\.[0-9]))?(?:e[-+][0-9]{2}(?![0-9]))?"
_DECIMALS = re.compile(rf"({_DECIMAL}|[0-9]+)")

Key = list[str | Decimal]


def in_natural_order(names: Iterable[str]) -> list[str]:
    """Sort numbers by their value: 2 before 10, 0.25 before 0.5, and -1 before 0."""
    names = list(names)
    return [name for _, name in sorted(zip(_keys(names), names, strict=True))]


def in_numbered_order(names: Sequence[str]) -> list[str]:
    """Sort names that differ only in their numbers, as a shell does not. Keep any other order.

    No shell repeats a name or counts down, so those are kept too.
    """
    names = list(names)
    is_series = len({tuple(key[::2]) for key in _keys(names)}) == 1
    if not is_series or len(set(names)) < len(names):
        return names
    rising = in_natural_order(names)
    return names if names == rising[::-1] != sorted(names) else rising


def _keys(names: Sequence[str]) -> list[Key]:
    """Cut each name into text and numbers by turns. The others tell what a point or a dash is."""
    split = [_DECIMALS.split(name.casefold()) for name in names]
    if _are_counters(split):
        split = [_DIGITS.split(name.casefold()) for name in names]
    before_numbers = {(at, parts[at]) for parts in split for at in range(0, len(parts) - 1, 2)}

    def key(parts: list[str]) -> Key:
        found: Key = []
        for at in range(0, len(parts) - 1, 2):
            text, number = parts[at], Decimal(parts[at + 1])
            # In frame-1 and 2024-01 a dash only joins. In t_-1, or in t-1 beside t0, it is a sign.
            joins = text[-2:-1].isalnum() or (at > 0 and text == "-")
            is_sign = text.endswith("-") and (not joins or (at, text[:-1]) in before_numbers)
            found += [text[:-1], -number] if is_sign else [text, number]
        return [*found, parts[-1]]

    return [key(parts) for parts in split]


def _are_counters(split: Sequence[Sequence[str]]) -> bool:
    """Tell whether points part two counters, as in 1.9 and 1.10: nothing prints fractions so."""
    widths: dict[int, set[int]] = {}
    padded = set()
    for parts in split:
        for at, number in enumerate(parts[1::2]):
            if (fraction := number.partition(".")[2]).isdigit():
                widths.setdefault(at, set()).add(len(fraction))
                if len(fraction) > 1 and fraction.endswith("0"):
                    padded.add(at)
    return any(len(widths[at]) > 1 for at in padded)
