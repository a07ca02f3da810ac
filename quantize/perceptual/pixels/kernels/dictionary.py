"""LZW's dictionary as a decoder will build it, and the codes that have been committed.

The dictionary is a trie. Each code after the first defines a new string: the string of the code
before, plus its own first symbol. So the dictionary depends on the path that the beam search takes,
and only grows when a path is committed. A string is open while later pixels may still extend it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ffkm_core.runtime.jit import inlined
from quantize.color.arrays import Entries
from quantize.files.coded import CLEAR, FIRST_STRING, MAX_CODES, Codes

WORD_BITS = 64
"""A set of symbols is a bitset, in words of this size."""

COMMITTED, WRITTEN, _LAST_CODE, _NEXT_CODE, CURSOR_FIELDS = range(5)
"""The cursor's fields. COMMITTED counts the pixels that are coded, and WRITTEN their codes."""
_NONE = -1


class Strings(NamedTuple):
    """The dictionary. Each field has a row for each code.

    Attributes:
        followers: the set of symbols by which its string goes on to a longer one.
        children: for each of those symbols, the longer string's code.
        parents: the code of its string without the last symbol.
        firsts, lasts: its first and last symbol.
        lengths: how many it has.
    """

    followers: NDArray[np.int64]
    children: Codes
    parents: Codes
    firsts: Entries
    lasts: Entries
    lengths: Codes


class Stream(NamedTuple):
    """What is being written. Pixels are numbered row by row.

    Attributes:
        ends: for each pixel, the last code of the best path that ends there: its back-pointer.
        symbols: each pixel's, as far as they are committed.
        codes: the committed ones.
        cursor: (CURSOR_FIELDS,).
    """

    ends: Codes
    symbols: Entries
    codes: Codes
    cursor: NDArray[np.int64]


@inlined
def has_symbol(words: NDArray[np.int64], symbol: int) -> bool:
    return bool(words[np.uint32(symbol) // WORD_BITS] >> np.uint32(symbol) % WORD_BITS & 1)


@inlined
def add_symbol(words: NDArray[np.int64], symbol: int) -> None:
    words[np.uint32(symbol) // WORD_BITS] |= 1 << np.uint32(symbol) % WORD_BITS


@inlined
def string_count(stream: Stream) -> int:
    """Return how many strings have been defined since the last clear code."""
    return int(stream.cursor[_NEXT_CODE] - FIRST_STRING)


@inlined
def is_full(stream: Stream) -> bool:
    return bool(stream.cursor[_NEXT_CODE] == MAX_CODES)


@inlined
def _write(stream: Stream, code: int) -> None:
    stream.codes[stream.cursor[WRITTEN]] = code
    stream.cursor[WRITTEN] += 1


@inlined
def clear(strings: Strings, stream: Stream) -> None:
    """Write a clear code, and forget every string."""
    _write(stream, CLEAR)
    strings.followers[:] = 0
    stream.cursor[_LAST_CODE], stream.cursor[_NEXT_CODE] = _NONE, FIRST_STRING


@inlined
def add_string(strings: Strings, stream: Stream, symbol: int) -> None:
    """Define the string that was written last, followed by `symbol`, unless that has been done."""
    parent, code = stream.cursor[_LAST_CODE], stream.cursor[_NEXT_CODE]
    stream.cursor[_LAST_CODE] = _NONE
    if parent == _NONE or code == MAX_CODES:
        return
    stream.cursor[_NEXT_CODE] += 1  # a decoder spends a code even on a string that it already has
    if not has_symbol(strings.followers[parent], symbol):
        add_symbol(strings.followers[parent], symbol)
        strings.children[parent, symbol], strings.parents[code] = code, parent
        strings.firsts[code], strings.lasts[code] = strings.firsts[parent], symbol
        strings.lengths[code] = strings.lengths[parent] + 1


@inlined
def expand(strings: Strings, stream: Stream, code: int, stop: int) -> None:
    """Fill in the symbols of a string that ends before the pixel `stop`."""
    for at in range(stop - 1, stop - 1 - strings.lengths[code], -1):
        stream.symbols[at] = strings.lasts[code]
        code = strings.parents[code]


@inlined
def commit(strings: Strings, stream: Stream, open_code: int, stop: int) -> None:
    """Write the best path up to `stop`, but for its last string `open_code`, which may go on."""
    cursor, codes = stream.cursor, stream.codes
    begin = at = stop - strings.lengths[open_code]
    first = last = cursor[WRITTEN]
    # Follow the back-pointers to count the new codes.
    while at > cursor[COMMITTED]:
        at -= strings.lengths[stream.ends[at - 1]]
        last += 1
    # Follow them again, to write the codes and their symbols from last to first.
    at = begin
    for place in range(last - 1, first - 1, -1):
        codes[place] = stream.ends[at - 1]
        expand(strings, stream, codes[place], at)
        at -= strings.lengths[codes[place]]
    # Grow the dictionary in the decoder's order.
    for place in range(first, last):
        add_string(strings, stream, strings.firsts[codes[place]])
        cursor[_LAST_CODE] = codes[place]
    add_string(strings, stream, strings.firsts[open_code])
    cursor[COMMITTED], cursor[WRITTEN] = begin, last


@inlined
def close(strings: Strings, stream: Stream, open_code: int, stop: int) -> None:
    """Write the string that `commit` left open."""
    expand(strings, stream, open_code, stop)
    _write(stream, open_code)
    stream.cursor[COMMITTED], stream.cursor[_LAST_CODE] = stop, open_code
