"""The three commands of docs/reference/search.md, as separate processes on the loopback address."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import certlr

distributed = pytest.importorskip("distributed")

ROOT = Path(__file__).parents[3]
LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")
LONGEST_WAIT = 180


@pytest.fixture
def start(tmp_path):
    """Starts a Python module in an empty folder, and kills it when the test ends."""
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with ExitStack() as stack:

        def started(*words):
            process = subprocess.Popen(
                [sys.executable, "-m", *map(str, words)],
                cwd=tmp_path,
                env=environment,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield started


def wait_until(condition):
    deadline = time.monotonic() + LONGEST_WAIT
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def tasks_done(client):
    """By each worker's name."""
    counts = client.run(
        lambda dask_worker: (dask_worker.name, dask_worker.state.executed_count), on_error="ignore"
    )
    return dict(counts.values())


def test_a_worker_is_killed_and_another_joins(start, tmp_path):
    sample = certlr.datasets.sensing(40, 200, 30)
    np.save(tmp_path / "A.npy", sample.matrix)
    np.save(tmp_path / "b.npy", sample.measurements)
    tolerance = 0.15 * sample.measurements @ sample.measurements

    found = tmp_path / "scheduler.json"
    start("dask", "scheduler", "--port", 0, "--scheduler-file", found, *LOOPBACK)
    wait_until(lambda: found.exists() and found.read_text().endswith("}"))
    address = json.loads(found.read_text())["address"]
    assert address.startswith("tcp://127.0.0.1:")

    def worker(name):
        return start(
            "dask", "worker", address, "--name", name, "--nthreads", 1, "--no-nanny", *LOOPBACK
        )

    first = worker("first")
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=LONGEST_WAIT)
        words = ["certify", "sensing", "A.npy", "b.npy", "--tolerance", tolerance, "--branch"]
        words += ["--scheduler", address, "--time-limit", 600, "--certificate", "c", "--json"]
        search = start("certlr", *words)
        wait_until(lambda: tasks_done(client).get("first", 0) >= 8)
        worker("second")
        first.kill()
        wait_until(lambda: tasks_done(client).get("second", 0) >= 8)
        search.send_signal(signal.SIGINT)
        report = json.loads(search.communicate(timeout=LONGEST_WAIT)[0])

    problem = certlr.CompressedSensing(sample.matrix, sample.measurements, tolerance=tolerance)
    verdict = certlr.verify(tmp_path / "c")
    assert (search.returncode, verdict.valid) == (0, True)
    assert verdict.lower == report["lower"] > certlr.certify(problem, branch=False).lower
    assert not any("executor" in note for note in report["notes"])
