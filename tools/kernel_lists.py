"""Write down which kernels the sample jobs call. Run it as `make kernel-lists`."""

from ffkm_core.runtime.calls import Call, format_list, list_path
from ffkm_core.runtime.jit import recording
from quantize.cli.sample_jobs import JOBS


def record(package: str) -> dict[str, set[Call]]:
    """Run a package's jobs. One that calls nothing but what an earlier one does is left out."""
    recorded: dict[str, set[Call]] = {}
    for name, job in JOBS[package]().items():
        with recording() as calls:
            job()
        if not any(calls <= earlier for earlier in recorded.values()):
            recorded[name] = calls
    return recorded


if __name__ == "__main__":
    for each in JOBS:
        list_path(each).write_text(format_list(record(each)), newline="\n")
