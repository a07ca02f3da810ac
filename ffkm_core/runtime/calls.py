"""Name the builds of kernels, and foresee which of them a job will ask for.

A kernel's types are only known when it is called, which is too late to compile it beside others.
So a package can hold a list of the calls that its sample jobs make. `make kernel-lists` writes it.
"""

import functools
import importlib
import json
import sys
from collections.abc import Collection, Mapping
from pathlib import Path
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


def list_path(package: str) -> Path:
    """Return where a package keeps its list."""
    return Path(sys.modules[package].__path__[0], "kernel_calls.jsonl")


def format_list(jobs: Mapping[str, Collection[Call]]) -> str:
    """Return the text of a list: the jobs, the most usual first, and then a line for each call.

    A line has the kernel, an x for each job that makes the call, and the signature.
    """
    lines: list[object] = [list(jobs)]
    for call in sorted({call for calls in jobs.values() for call in calls}):
        marks = "".join("x" if call in calls else "." for calls in jobs.values())
        lines.append([call.name, marks, call.signature])
    return "".join(json.dumps(line) + "\n" for line in lines)


@functools.cache
def listed_jobs(package: str) -> list[set[Call]]:
    """Return the calls of each job in a package's list, if it has one."""
    try:
        names, *lines = map(json.loads, list_path(package).read_text().splitlines())
        calls = {Call(name, json.dumps(signature)): marks for name, marks, signature in lines}
        return [{call for call in calls if calls[call][job] == "x"} for job in range(len(names))]
    except (OSError, ValueError, LookupError, AttributeError):
        return []


def foresee(call: Call, earlier: Collection[Call]) -> set[Call]:
    """Return the calls of the listed job that makes this one, and the most of the `earlier`."""
    packages = dict.fromkeys(name.partition(":")[0].partition(".")[0] for name in list(_KERNELS))
    jobs = [job for package in packages for job in listed_jobs(package) if call in job]
    return max(jobs, key=lambda job: len(job.intersection(earlier)), default=set())
