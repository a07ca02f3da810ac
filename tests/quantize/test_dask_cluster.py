"""Real schedulers and workers on this machine, some of them without the package."""

import json
import os
import subprocess
import sys
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest
from helpers import photo, save
from in_process import contents, records, run

from quantize import QuantizeError
from quantize.batch import dask_cluster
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
            (folder / "batch").mkdir(parents=True)
            (folder / "__init__.py").touch()
            (folder / "batch" / "dask_cluster.py").write_text(package)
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


def test_a_fatal_call_is_blamed_alone_and_the_flags_for_builds_work_there(start, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    _, address = scheduler(start)
    for _ in range(3):  # the fatal call kills one among the others, and one alone
        start("worker", address, "--no-nanny", "--nthreads=4")
    with closing(DaskCluster(address)) as cluster:
        cluster._client.wait_for_workers(3)
        calls = [partial(time.sleep, 0.3)] * 11
        calls.insert(9, partial(os._exit, 1))
        found = list(cluster.results(calls, 12, lambda number: f"fatal {number}"))
    assert found == [None] * 9 + ["fatal 9", None, None]

    for name in ("a.png", "b.gif", "vendor/c.png"):
        save(photo(), f"site/{name}")
    save(photo(), "site/d.jpg", quality=5, optimize=True)
    flags = "site -r -k 8 --exclude vendor --skip-indexed --skip-if-larger --copy-skipped -o dist/"
    before, here = contents(), [*flags.split(), "--report", "page.html"]
    there = [*here, "--scheduler", address]
    assert run(*there, "--check", status=1).stderr.count("would change") == 3
    page = Path("page.html").read_bytes()
    assert contents() == before | {"page.html": page}
    expected = records(*here, "--dry-run")
    assert Path("page.html").read_bytes() == page
    assert records(*there) == expected
    assert list(contents("dist")) == ["a-q8.png", "b-q8.gif", "d-q8.jpg"]

    Path("site/b.gif").chmod(0o444)
    in_place = ["site", "-r", "-k", 8, "--in-place"]
    expected = records(*in_place, "--dry-run")
    assert [each["status"] for each in expected] == ["ok", "skipped", "skipped", "ok"]
    assert records(*in_place, "--scheduler", address) == expected
    run(*in_place, "--check")
