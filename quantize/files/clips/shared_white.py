"""One level of white for frames whose type does not say what white is, such as floats."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class SharedWhite:
    """The highest level that any frame so far has asked for, or 0."""

    level: float = 0


_shared: ContextVar[SharedWhite | None] = ContextVar("shared_white", default=None)


@contextmanager
def sharing(white: SharedWhite) -> Iterator[None]:
    """Scale all that this thread decodes inside the block by `white`, and raise it as needed."""
    token = _shared.set(white)
    try:
        yield
    finally:
        _shared.reset(token)


def agreed_white(guess: float) -> float:
    """Return the level to use, given the one that a frame's own samples suggest."""
    if (white := _shared.get()) is None:
        return guess
    white.level = max(white.level, guess)
    return white.level
