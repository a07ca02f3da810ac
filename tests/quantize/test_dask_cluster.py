"""Real schedulers and workers on this machine, some of them without the package."""

import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from quantize import QuantizeError, dask_cluster
from quantize.batch.dask_cluster import DaskCluster

pytest.importorskip("distributed")


@pytest.fixture
def start():
    """Start a scheduler or a worker, whose `quantize` is the given source if there is one."""
    processes = []

    def start(role, *arguments, package=None):
        env = dict(os.environ)
        if package is not None:
            folder = Path(f"site{len(processes)}", "quantize")
            folder.mkdir(parents=True)
            (folder / "__init__.py").touch()
            (folder / "dask_cluster.py").write_text(package)
            env["PYTHONPATH"] = str(folder.parent.absolute())
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", *arguments]
        processes.append(subprocess.Popen(command, env=env, stderr=subprocess.DEVNULL))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def scheduler(start, **settings):
    process, file = start("scheduler", "--port=0", "--scheduler-file=s", **settings), Path("s")
    while not (file.exists() and file.read_text().endswith("}")):
        assert process.poll() is None
        time.sleep(0.05)
    return process, json.loads(file.read_text())["address"]


def test_a_scheduler_without_the_package_is_named(start):
    _, address = scheduler(start, package="raise ImportError")
    with pytest.raises(QuantizeError, match=r"scheduler at .* lacks this version .* pip install"):
        DaskCluster(address)


def test_no_failure_of_the_workers_or_the_scheduler_is_waited_out(start, monkeypatch):
    monkeypatch.setattr(dask_cluster, "_NO_WORKER_SECONDS", 0.5)
    head, address = scheduler(start)
    worker = start("worker", address, "--no-nanny")
    cluster = DaskCluster(address)
    assert list(cluster.results(partial(pow, n, 2) for n in range(20)))[-2:] == [324, 361]

    worker.kill()
    with pytest.raises(QuantizeError, match="lost all its workers"):
        list(cluster.results([partial(time.sleep, 60)]))

    start("worker", address, "--no-nanny", package="__version__ = '0.0.1'")
    with pytest.raises(QuantizeError, match=r"worker at .* has version 0\.0\.1"):
        DaskCluster(address)

    head.kill()
    with pytest.raises(QuantizeError, match=r"Dask cluster at .* failed"):
        list(cluster.results([partial(time.sleep, 60)]))
    cluster.close()
