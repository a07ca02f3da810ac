"""GIF's LZW, for pixels that may each be written as either of two symbols.

A pixel that an animation leaves as it is can be drawn again or left transparent. Following both
ways through the dictionary finds longer strings than any choice that is made beforehand.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ffkm_core.runtime.jit import inlined, kernel
from quantize.color.arrays import Entries
from quantize.files.coded import MAX_CODES, Codes

MAX_CODE_BITS = 12
_NO_SLOT = MAX_CODES << 8
# The most strings that are followed side by side. More gain under a thousandth.
BEAM = 16
# A full dictionary is judged on so many codes at a time.
_TRIAL_CODES = 128
# While it grew, its codes were narrower, so its strings must now be longer by this factor.
_WORTH_KEEPING = 1.06


class Dictionary(NamedTuple):
    """LZW's strings, as a tree of codes.

    Attributes:
        children: at code * 256 + symbol the code of that longer string, or 0; then a spare slot.
        slots: (MAX_CODES,), where each code stands in `children`.
        firsts: (MAX_CODES,), each string's first symbol.
        beam: (2, BEAM + 1), room for the strings that match so far.
    """

    children: Codes
    slots: NDArray[np.uint32]
    firsts: Entries
    beam: Codes


@inlined
def _longest_string(
    preferred: Entries, others: Entries, at: int, dictionary: Dictionary
) -> tuple[int, int]:
    """Return the code of the longest string that the pixels from `at` can spell, and its end."""
    children, beam = dictionary.children, dictionary.beam
    beam[0, 0], beam[0, 1] = preferred[at], others[at]
    side, count = 0, 1 + (preferred[at] != others[at])
    for end in range(at + 1, len(preferred)):
        symbol, other, found = preferred[end], others[end], 0
        for string in range(count):
            row = np.uint32(beam[side, string]) << 8
            beam[1 - side, found] = children[row | symbol]
            found += children[row | symbol] != 0
            if other != symbol:
                beam[1 - side, found] = children[row | other]
                found += children[row | other] != 0
            if found >= BEAM:
                break
        if not found:
            return int(beam[side, 0]), end
        side, count = 1 - side, found
    return int(beam[side, 0]), len(preferred)


@inlined
def _define(dictionary: Dictionary, code: int, prefix: int, symbol: int) -> None:
    slot = prefix << 8 | symbol
    if dictionary.children[slot]:  # a second code for one string is never used
        slot = _NO_SLOT
    dictionary.children[slot] = code
    dictionary.slots[code], dictionary.firsts[code] = slot, dictionary.firsts[prefix]


@kernel
def find_codes(
    preferred: Entries,
    others: Entries,
    clear: int,
    keeps_full: bool,
    dictionary: Dictionary,
    codes: Codes,
) -> int:
    """Fill `codes` from the first clear code to the end code, and return how many there are.

    `clear` is the clear code, which follows the symbols. With `keeps_full`, a full dictionary stays
    for as long as its strings are longer than they were on average while it grew.
    """
    codes[0], count = clear, 1
    at, free, prefix = 0, clear + 2, -1
    cleared_at, grown_length, trial_at, trial_codes = 0, 0.0, 0, 0
    while at < len(preferred):
        grows = prefix >= 0 and free < MAX_CODES
        if grows:  # a string may use the code that it defines, if it starts as the last one did
            _define(dictionary, free, prefix, dictionary.firsts[prefix])
        code, at = _longest_string(preferred, others, at, dictionary)
        codes[count] = code
        count += 1
        if grows:
            dictionary.children[dictionary.slots[free]] = 0
            _define(dictionary, free, prefix, dictionary.firsts[code])
            free += 1
            grown_length, trial_at, trial_codes = (at - cleared_at) / (free - clear), at, 0
        prefix = code
        if free == MAX_CODES and at < len(preferred):
            stays = keeps_full
            trial_codes += 1
            if trial_codes == _TRIAL_CODES:
                stays = at - trial_at > _WORTH_KEEPING * grown_length * _TRIAL_CODES
                trial_at, trial_codes = at, 0
            if not stays:
                for defined in range(clear + 2, MAX_CODES):
                    dictionary.children[dictionary.slots[defined]] = 0
                codes[count] = clear
                count += 1
                free, prefix, cleared_at = clear + 2, -1, at
    codes[count] = clear + 1
    return count + 1


@kernel
def pack_codes(codes: Codes, symbol_bits: int, packed: NDArray[np.uint8]) -> int:
    """Write each code with as many bits as a decoder expects there. Return the bytes."""
    clear = 1 << symbol_bits
    width, highest = symbol_bits + 1, clear
    waiting, bits, size = 0, 0, 0
    for code in codes:
        waiting |= int(code) << bits
        bits += width
        while bits >= 8:
            packed[size] = waiting & 0xFF
            waiting, bits, size = waiting >> 8, bits - 8, size + 1
        highest += 1
        if code == clear:
            width, highest = symbol_bits + 1, clear + 1
        elif highest == 1 << width and width < MAX_CODE_BITS:
            width += 1
    packed[size] = waiting
    return size + (bits > 0)
