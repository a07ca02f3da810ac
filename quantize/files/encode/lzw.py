"""Compress a GIF's pixels."""

import numpy as np

from quantize.color.arrays import Entries, frozen
from quantize.files.coded import CLEAR, MAX_CODES, Codes
from quantize.files.encode.kernels.two_symbol_lzw import BEAM, Dictionary, find_codes, pack_codes

_LEAST_SYMBOL_BITS = 2
_BLOCK_BYTES = 255


def empty_dictionary() -> Dictionary:
    """Return a dictionary that holds the single symbols alone."""
    return Dictionary(
        np.zeros((MAX_CODES << 8) + 1, np.uint16),
        np.empty(MAX_CODES, np.uint32),
        np.arange(MAX_CODES).astype(np.uint8),
        np.empty((2, BEAM + 1), np.uint16),
    )


def symbol_bits(highest: int) -> int:
    """Return the bits of the symbols up to `highest`."""
    return max(_LEAST_SYMBOL_BITS, highest.bit_length())


def compress(preferred: Entries, others: Entries, highest: int, *, keeps_full: bool) -> bytes:
    """Return a GIF's image data, in which each pixel is its `preferred` symbol or its other one.

    No symbol is above `highest`. Without `keeps_full`, a full dictionary is cleared at once.
    """
    bits = symbol_bits(highest)
    codes = np.empty(preferred.size + preferred.size // (MAX_CODES // 2) + 2, np.uint16)
    pixels = frozen(preferred).ravel(), frozen(others).ravel()
    count = find_codes(*pixels, 1 << bits, keeps_full, empty_dictionary(), codes)
    return _pack(codes[:count], bits)


def pack_planned(codes: Codes, key: int | None) -> bytes:
    """Return the image data of a coded frame, with symbols as narrow as they and `key` allow."""
    bits = symbol_bits(int(codes.max(initial=key or 0, where=codes < CLEAR)))
    ended = np.append(codes, np.uint16(CLEAR + 1))
    ended[ended >= CLEAR] -= CLEAR - (1 << bits)
    return _pack(ended, bits)


def _pack(codes: Codes, bits: int) -> bytes:
    packed = np.empty(2 * len(codes) + 1, np.uint8)
    data = packed[: pack_codes(codes, bits, packed)].tobytes()
    blocks = (data[at : at + _BLOCK_BYTES] for at in range(0, len(data), _BLOCK_BYTES))
    return b"".join([bytes([bits]), *(bytes([len(block)]) + block for block in blocks), b"\0"])
