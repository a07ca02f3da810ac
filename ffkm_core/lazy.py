"""Exports that load on first use, since numba takes a quarter of a second to import."""

import importlib
from typing import Any


def load_export(package: str, homes: dict[str, str], name: str) -> Any:
    """Serve a package's `__getattr__`. `homes` maps each name to the submodule that defines it."""
    if name not in homes:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{package}.{homes[name]}"), name)
