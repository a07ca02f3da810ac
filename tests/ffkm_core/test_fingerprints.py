"""Kernels that differ must never share a name, and types must survive the trip to a worker."""

import json
from typing import NamedTuple

import numba
import numpy as np
import pytest

from ffkm_core.runtime.signatures import example, signature_of


class Pair(NamedTuple):
    first: object
    second: object


def test_a_signature_gives_numba_the_types_of_the_arguments():
    grid, bytes_ = np.zeros((3, 4), np.float32), np.frombuffer(bytes(17), np.uint8)
    values = (
        *(1, 2**63, 1.5, True, None, np.uint8(1), np.float32(1), (1, 2), (1, 2.0), ()),
        *(grid, grid.T, grid[:, ::2], grid[:1], grid[:, 0], np.zeros(()), np.zeros((0, 2), bool)),
        *(bytes_, bytes_[1:].view(np.float64)),
    )
    for value in values:
        (described,) = json.loads(json.dumps(signature_of((value,))))
        assert numba.typeof(example(described)) == numba.typeof(value)
        assert signature_of((example(described),)) == [described]
    assert signature_of((1, 1.0)) == signature_of((np.int64(1), np.float64(1)))
    assert signature_of((Pair(1, 2),)) != signature_of(((1, 2),))


@pytest.mark.parametrize("value", ["text", [1], np.zeros(1, ">f8"), np.zeros(1, object), 2**64])
def test_what_machine_code_would_misread_is_refused(value):
    with pytest.raises(TypeError, match="a kernel cannot take"):
        signature_of((value,))
