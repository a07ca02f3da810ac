"""The types of a kernel's arguments: as a quick key, and in words for another process."""

import importlib
from typing import Any

import numpy as np

Signature = list[Any]
"""For each argument, in JSON's types: "float64", "uint8 2 C readonly", a list for a tuple, or
{"": "module:Class", "field": ...} for a named tuple."""

_C_ORDER = 0x1  # numpy's flags
_FORTRAN_ORDER = 0x2
_ALIGNED = 0x100
_WRITEABLE = 0x400
_LAYOUT_FLAGS = _C_ORDER | _FORTRAN_ORDER | _ALIGNED | _WRITEABLE


def argument_types(values: tuple[Any, ...]) -> tuple[object, ...]:
    """Return a key that is equal for two calls only if the same machine code serves both."""
    types: list[object] = []
    for value in values:
        if isinstance(value, np.ndarray):
            types.append((value.dtype, value.ndim, value.flags.num & _LAYOUT_FLAGS))
        elif isinstance(value, tuple):
            types.append((type(value), argument_types(value)))
        elif type(value) is int and value >> 63 > 0:
            types.append(np.uint64)
        else:
            types.append(type(value))
    return tuple(types)


def signature_of(values: tuple[Any, ...]) -> Signature:
    """Return the types of some arguments. Those that numba takes for the same are equal."""
    return [_describe(value) for value in values]


def _describe(value: Any) -> Any:
    if isinstance(value, tuple):
        if not hasattr(value, "_fields"):
            return signature_of(value)
        fields = dict(zip(value._fields, signature_of(value), strict=True))
        return {"": f"{type(value).__module__}:{type(value).__qualname__}", **fields}
    if value is None:
        return None
    array = np.asarray(value)
    if array.dtype.kind not in "biufc" or not array.dtype.isnative:
        raise TypeError(f"a kernel cannot take {array.dtype}")
    if isinstance(value, int | float | complex | np.generic):
        return array.dtype.name
    if not isinstance(value, np.ndarray):
        raise TypeError(f"a kernel cannot take a {type(value).__name__}")
    flags = value.flags
    layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
    traits = " readonly" * (not flags.writeable) + " unaligned" * (not flags.aligned)
    return f"{value.dtype.name} {value.ndim} {layout}{traits}"


def example(described: Any) -> Any:
    """Return a value of a type that `signature_of` has described."""
    if isinstance(described, list):
        return tuple(map(example, described))
    if isinstance(described, dict):
        fields = dict(described)
        module, name = fields.pop("").split(":")
        named_tuple = getattr(importlib.import_module(module), name)
        if tuple(fields) != named_tuple._fields:
            raise TypeError(f"{name} has other fields by now")
        return named_tuple(*map(example, fields.values()))
    if described is None:
        return None
    dtype, *traits = described.split()
    if not traits:
        return np.dtype(dtype).type(0)
    ndim, layout = int(traits[0]), traits[1]
    size = np.dtype(dtype).itemsize * 3**ndim
    memory = np.zeros(size + 1, np.uint8)["unaligned" in traits :][:size]
    array = memory.view(dtype).reshape((3,) * ndim, order="F" if layout == "F" else "C")
    array = array[..., ::2] if layout == "A" else array
    array.flags.writeable = "readonly" not in traits
    return array
