"""Find the last block of a deflate stream, by stepping over its codes (RFC 1951)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ffkm_core.runtime.jit import inlined, kernel

Bytes = NDArray[np.uint8]
Codes = NDArray[np.uint16]

LONGEST_CODE = 15  # bits of a Huffman code
MOST_LENGTHS = 288 + 32  # codes for literals and lengths, and for distances
_STORED, _FIXED = 0, 1  # types of block
_END_OF_BLOCK = 256  # a symbol
_LONGEST_COPY = 285  # the symbol for 258 bytes, which has no extra bits
_HEADER_ORDER = np.array([16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15])


class Tables(NamedTuple):
    """Working space.

    Attributes:
        lengths: `MOST_LENGTHS` lengths of codes.
        symbols: for any next bits, the literal or length that they start, times 16, plus its bits.
        distances: the same for distances.
    """

    lengths: Bytes
    symbols: Codes
    distances: Codes


@inlined
def _peek(stream: Bytes, at: int, bits: int) -> int:
    first = np.uint64(at >> 3)
    word = np.int64(stream[first]) | np.int64(stream[first + np.uint64(1)]) << 8
    word |= np.int64(stream[first + np.uint64(2)]) << 16
    return int(word >> (at & 7) & (1 << bits) - 1)


@kernel
def _fill_table(lengths: Bytes, table: Codes) -> int:
    """Enter the canonical code with these lengths, and return the bits that index the table."""
    longest = code = 0
    for symbol in range(len(lengths)):
        longest = max(longest, int(lengths[symbol]))
    for length in range(1, longest + 1):
        code <<= 1
        for symbol in range(len(lengths)):
            if lengths[symbol] == length:
                mirrored = 0
                for bit in range(length):
                    mirrored |= (code >> bit & 1) << length - 1 - bit
                for bits in range(mirrored, 1 << longest, 1 << length):
                    table[bits] = symbol << 4 | length
                code += 1
    return longest


@kernel
def _read_lengths(stream: Bytes, at: int, tables: Tables) -> tuple[int, int, int]:
    """Read a dynamic block's header. Returns its end, and the number of each kind of code."""
    lengths = tables.lengths
    symbols, distances = 257 + _peek(stream, at, 5), 1 + _peek(stream, at + 5, 5)
    listed = 4 + _peek(stream, at + 10, 4)
    for n in range(len(_HEADER_ORDER)):
        lengths[_HEADER_ORDER[n]] = _peek(stream, at + 14 + 3 * n, 3) if n < listed else 0
    at += 14 + 3 * listed
    bits, done = _fill_table(lengths[: len(_HEADER_ORDER)], tables.symbols), 0
    while done < symbols + distances:
        entry = int(tables.symbols[_peek(stream, at, bits)])
        at, length, repeats = at + (entry & 15), entry >> 4, 1
        if length > LONGEST_CODE:
            extra = 2 if length == 16 else 3 if length == 17 else 7
            repeats = (11 if length == 18 else 3) + _peek(stream, at, extra)
            at, length = at + extra, int(lengths[done - 1]) if length == 16 else 0
        for _ in range(repeats):
            lengths[done] = length
            done += 1
    return at, symbols, distances


@kernel
def find_last_block(stream: Bytes, tables: Tables) -> tuple[int, int]:
    """Return the bits at which the last block starts and ends.

    The stream must be valid, and be followed by three more bytes.
    """
    at, lengths = 0, tables.lengths
    while True:
        start, kind = at, _peek(stream, at + 1, 2)
        at += 3
        if kind == _STORED:
            at = at + 7 & -8
            at += 32 + 8 * _peek(stream, at, 16)
        else:
            if kind == _FIXED:
                symbols, distances = 288, 32
                for n in range(MOST_LENGTHS):
                    lengths[n] = 5 if n >= 288 else 7 if 256 <= n < 280 else 8 + (144 <= n < 256)
            else:
                at, symbols, distances = _read_lengths(stream, at, tables)
            symbol_bits = _fill_table(lengths[:symbols], tables.symbols)
            distance_bits = _fill_table(lengths[symbols : symbols + distances], tables.distances)
            while True:
                entry = int(tables.symbols[_peek(stream, at, symbol_bits)])
                at, symbol = at + (entry & 15), entry >> 4
                if symbol == _END_OF_BLOCK:
                    break
                if symbol > _END_OF_BLOCK:  # extra bits, a distance, and its extra bits
                    at += 0 if symbol == _LONGEST_COPY else max(0, symbol - 261 >> 2)
                    entry = int(tables.distances[_peek(stream, at, distance_bits)])
                    at += (entry & 15) + max(0, (entry >> 5) - 1)
        if _peek(stream, start, 1):
            return start, at
