"""Figures and names as text."""

import re

Span = str | tuple[str, str]
"""Text, or text and its style as Rich spells it."""

# Control codes, marks that reverse the direction of text, and bytes that were not valid UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """Spell out what a terminal would obey or could not show."""

    def escape(found: re.Match[str]) -> str:
        code = ord(found[0])
        return (
            f"\\x{code & 0xFF:02x}"
            if code < 0x100 or 0xDC80 <= code <= 0xDCFF
            else f"\\u{code:04x}"
        )

    return _UNPRINTABLE.sub(escape, str(text))


def size(count: float) -> str:
    if abs(count) < 1000:
        return f"{count:.0f} B"
    return f"{count / 1e3:.1f} kB" if abs(count) < 999_950 else f"{count / 1e6:.1f} MB"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"


def decibels(psnr: float | None, *, is_lossless: bool) -> str:
    """A picture that has no error may still have lost something before that was measured."""
    return f"{psnr:.2f} dB" if psnr is not None else "lossless" if is_lossless else "infinite"


def error_sum(sse: float) -> str:
    return f"{sse:.2f}" if 1 <= sse < 1e7 else f"{sse:.6g}" if sse > 1 else f"{sse:.3g}"


def change(share: float | None) -> str:
    return "-" if share is None else f"{share:+.1%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
