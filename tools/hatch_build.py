"""With FFKM_PREBUILD=1, a wheel carries the machine code of every kernel."""

import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class PrebuildHook(BuildHookInterface):  # type: ignore[misc]
    """Runs `quantize --compile` into an empty folder, and packs that."""

    def dependencies(self) -> list[str]:
        return list(self.metadata.core.dependencies) if _is_wanted() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if not _is_wanted() or version == "editable":
            return
        self._scratch = tempfile.TemporaryDirectory()
        folder = Path(self._scratch.name).resolve()
        # numba's settings would change the code, or keep it from being made.
        settings = ("NUMBA_", "FFKM_")
        environment = {
            key: value for key, value in os.environ.items() if not key.startswith(settings)
        }
        subprocess.run(
            [sys.executable, "-B", "-m", "quantize", "--compile"],
            cwd=self.root,
            env=environment | {"NUMBA_CACHE_DIR": str(folder)},
            check=True,
        )
        kernels = folder / "ffkm" / "prebuilt"
        if not any(kernels.glob("*")):
            raise RuntimeError(f"no kernels were stored in {kernels}: can other users write there?")
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data["force_include"][str(kernels)] = "ffkm_core/prebuilt"
        build_data.update(tag=f"py3-none-{platform}", pure_python=False)


def _is_wanted() -> bool:
    return os.environ.get("FFKM_PREBUILD", "") not in ("", "0")
