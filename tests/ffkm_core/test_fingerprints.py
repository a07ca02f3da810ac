"""Kernels that differ must never share a name, and types must survive the trip to a worker."""

import json
from typing import NamedTuple

import numba
import numpy as np
import pytest

from ffkm_core.runtime.fingerprints import code_digest
from ffkm_core.runtime.jit import inlined
from ffkm_core.runtime.signatures import example, signature_of


def digest_of(source):
    namespace = {"__name__": "loops", "np": np, "inlined": inlined}
    exec(source, namespace)
    return code_digest(inlined(namespace["f"]), [])


@pytest.mark.parametrize(
    ("source", "one", "other"),
    [
        ("def f(a): return a[:{}]", 3, 4),  # a constant of its own since Python 3.14
        ("def f(a): return a[{}]", "1:, 0", ":1, 0"),
        ("def f(a): return a[{}]", "None, 0", "0, None"),
        ("def f(a): return a[{}]", "..., 0", "None, 0"),
        ("def f(a): return a * {}", "1j", "2j"),
        ("def f(a): return a + {}", 1, 1.0),
        ("def f(a): return a in {{1, {}}}", 2, 3),
        ("def f(a, b={}): return b", 1, 2),
        ("def f({0}, {1}): return {0} - {1}", "ab", "ba"),
        ("S = slice({})\ndef f(a): return a[S]", 3, 4),
        ("T = np.arange({}, 9999) % 2\ndef f(a): return T[a]", 0, 1),
        ("A, B = {0}, {1}\ndef f(a): return A, B", (None, 1), (1, None)),
        ("def make(n): return lambda a: a + n\nf = make({})", 1, 2),
        ("g = inlined(lambda a: a[:{}])\ndef f(a): return g(a)", 3, 4),
    ],
)
def test_a_small_change_gives_another_digest(source, one, other):
    texts = [source.format(*each if "{1}" in source else [each]) for each in (one, other, one)]
    first, second, again = map(digest_of, texts)
    assert first == again != second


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
