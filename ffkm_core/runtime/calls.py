"""Name the builds of kernels."""

import importlib
import json
from typing import NamedTuple

from ffkm_core.runtime.fingerprints import Compiled, code_digest, source_digest
from ffkm_core.runtime.processors import platform
from ffkm_core.runtime.signatures import Signature

_KERNELS: dict[str, Compiled] = {}


def register(kernel: Compiled) -> str:
    """Return the name under which any process finds a kernel. A factory's kernels get numbers."""
    name = f"{kernel.function.__module__}:{kernel.function.__qualname__}"
    while name in _KERNELS:
        name += "'"
    _KERNELS[name] = kernel
    return name


class Call(NamedTuple):
    """A kernel's registered name, and its signature as JSON."""

    name: str
    arguments: str

    @property
    def kernel(self) -> Compiled:
        if self.name not in _KERNELS:
            importlib.import_module(self.name.partition(":")[0])
        return _KERNELS[self.name]

    def exists(self) -> bool:
        """Tell whether there is such a kernel. A list may be out of date."""
        try:
            return self.kernel is not None
        except (ImportError, KeyError):
            return False

    @property
    def signature(self) -> Signature:
        signature: Signature = json.loads(self.arguments)
        return signature

    def file_name(self, processor: str, *, prebuilt: bool = False) -> str:
        """Return the name that it is stored under."""
        digest = (source_digest if prebuilt else code_digest)(self.kernel, self.signature)
        return f"{self.kernel.function.__name__}-{digest}.{platform()}.{processor}"
