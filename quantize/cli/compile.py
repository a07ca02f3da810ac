"""`quantize --compile`: store every kernel ahead, for all users and all kinds of processor."""

from ffkm_core.runtime.prebuilding import prebuild
from quantize.cli.sample_jobs import JOBS
from quantize.cli.screen import Screen
from quantize.errors import QuantizeError


def compile_everything() -> None:
    """Say where the code went, or why it could not be kept."""
    screen = Screen(quiet=False)
    try:
        folder = prebuild(JOBS, _run_every_job)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error
        raise QuantizeError(
            f"cannot keep the compiled code ({cause}): set NUMBA_CACHE_DIR to a folder of your own"
        ) from None
    screen.remark(f"The compiled code is in {folder}")


def _run_every_job() -> None:
    for jobs in JOBS.values():
        for job in jobs().values():
            job()
