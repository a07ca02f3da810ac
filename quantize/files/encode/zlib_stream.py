"""Compress on several threads.

libdeflate only writes whole streams. They can be joined all the same: the last block of each loses
its mark, and an empty stored block after it fills up the byte.
"""

import deflate
import numpy as np

from ffkm_core.runtime.threads import parallel_map, spans
from quantize.files.encode.kernels.blocks import (
    LONGEST_CODE,
    MOST_LENGTHS,
    Bytes,
    Tables,
    find_last_block,
)

# A piece cannot copy from the one before it. At this size that costs about a thousandth.
PIECE_BYTES = 1 << 19
_HIGHEST_LEVEL = 12
_LONGER_PIECES = 4  # at that level, which is for flat graphics, where a cut costs a hundredth
_HEADER = b"\x78\xda"  # deflate with a window of 32 kB, compressed hard
_BLOCK_HEADER_BITS = 3  # whether it is the last, and its type
_EMPTY_BLOCK = b"\0\0\xff\xff"  # a stored block's length of 0, and its complement


def compress(data: Bytes, level: int) -> bytes:
    """Return the zlib stream of a contiguous array. It does not depend on the threads."""
    size = PIECE_BYTES * (_LONGER_PIECES if level == _HIGHEST_LEVEL else 1)
    if data.size <= size:
        return bytes(deflate.zlib_compress(data.data, level))
    flat = data.reshape(-1)

    def piece(span: tuple[int, int]) -> bytearray:
        stream: bytearray = deflate.deflate_compress(flat[span[0] : span[1]].data, level)
        return stream if span[1] == len(flat) else _left_open(stream)

    pieces = parallel_map(piece, spans(len(flat), size))
    return b"".join([_HEADER, *pieces, deflate.adler32(flat.data).to_bytes(4)])


def _left_open(stream: bytearray) -> bytearray:
    padded = stream + bytes(3)
    codes = np.empty((2, 1 << LONGEST_CODE), np.uint16)
    tables = Tables(np.empty(MOST_LENGTHS, np.uint8), *codes)
    start, end = find_last_block(np.frombuffer(padded, np.uint8), tables)
    assert (end + 7) // 8 == len(stream)
    padded[start // 8] ^= 1 << start % 8
    return padded[: (end + _BLOCK_HEADER_BITS + 7) // 8] + _EMPTY_BLOCK
