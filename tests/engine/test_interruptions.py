"""Compiling, Ctrl-C and solvers' options: none may cost a result or the solvers' time."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scs
from oracles import corrupted_table, random_table
from threadpoolctl import threadpool_info, threadpool_limits

import certlr
from certlr import SparsePlusLowRank, Status, certify
from certlr.engine import remote
from heuristics.machine import clock
from heuristics.machine.threads import single_blas_thread
from relaxations.conic.solving import solver_settings

ROOT = Path(__file__).parents[2]
SPLIT = SparsePlusLowRank(corrupted_table(np.random.default_rng(3), 5, 5), 1, 3, sparse_ridge=0.2)


@pytest.fixture(autouse=True)
def ctrl_c_as_in_a_terminal():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def python(script, folder, **variables):
    environment = os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}"} | variables
    command = [sys.executable, "-B", "-c", script]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_compiling_is_announced_and_not_charged_to_the_time_limit(tmp_path):
    script = """
import certlr
problem = certlr.SparsePlusLowRank(certlr.datasets.sparse_low_rank(10, 1, 5).data, 1, 5)
from heuristics.machine import clock
import time
with clock.announcing(lambda: time.sleep(1.5)):
    report = certlr.certify(problem, time_limit=3, progress=True)
print(report.status, report.seconds > 3, report.notes)
"""
    result = python(script, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "empty"))
    assert result.stdout.startswith("OPTIMAL True ('Compiling, or running without")
    assert result.stderr.count("Compiling for this machine") == 1


CALLER = """
from callee import SHIFT, inner
from heuristics.machine.compiling import compiled

@compiled
def outer(x):
    return inner(x) + SHIFT
"""
CALLEE = """
from heuristics.machine.compiling import compiled
SHIFT = {shift}

@compiled
def inner(x):
    return {factor} * x
"""
CALL = "from caller import outer; print(outer(1), len(outer.dispatcher.stats.cache_hits))"


def test_a_cached_kernel_is_never_stale(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    for factor, shift, expected in ((2, 0, "2 0"), (2, 0, "2 1"), (3, 0, "3 0"), (3, 10, "13 0")):
        (tmp_path / "callee.py").write_text(CALLEE.format(factor=factor, shift=shift))
        assert python(CALL, tmp_path, NUMBA_CACHE_DIR="").stdout.strip() == expected
    for path in tmp_path.glob("__pycache__/*.nb?"):
        path.write_bytes(b"damaged")
    assert python(CALL, tmp_path, NUMBA_CACHE_DIR="").stdout.strip() == "13 0"


def test_kernels_run_where_nothing_can_be_written(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(factor=2, shift=0))
    blocked = tmp_path / "__pycache__"
    blocked.write_text("A file in the way stops even root from making the folder.")
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    assert python(CALL, tmp_path, **places).stdout.strip() == "2 0"


def test_ctrl_c_waits_until_the_compiler_is_done():
    reached = []

    def compile_something():
        with clock.paused():
            signal.raise_signal(signal.SIGINT)
            reached.append(True)

    with pytest.raises(KeyboardInterrupt):
        compile_something()
    assert reached == [True]


@pytest.fixture
def interrupt_scs(monkeypatch):
    """Makes SCS's n-th solve end as it does on Ctrl-C."""

    def arrange(count):
        solve, calls = scs.solve, []

        def interrupted(*arguments, **options):
            calls.append(result := solve(*arguments, **options))
            if len(calls) == count:
                print("Failure:interrupted")
                result["info"]["status_val"] = scs.SIGINT
            return result

        monkeypatch.setattr(scs, "solve", interrupted)

    return arrange


def test_ctrl_c_in_scs_at_the_root_keeps_a_bound_and_clean_json(interrupt_scs, cli):
    interrupt_scs(1)
    np.savetxt("a.txt", random_table(np.random.default_rng(0), 8, 5))
    words = ["a.txt", "--rank", 1, "--ridge", 0.5, "--solver", "scs", "--json"]
    report = json.loads(cli("certify", "completion", *words).stdout)
    assert report["status"] in ("INTERRUPTED", "OPTIMAL")
    assert report["lower"] > 0.5 * report["upper"]


def test_ctrl_c_in_scs_at_a_node_keeps_the_tree_and_the_checkpoint(interrupt_scs, tmp_path):
    root = certify(SPLIT, solver="scs")
    interrupt_scs(5)
    report = certify(SPLIT, solver="scs", checkpoint=tmp_path / "saved")
    assert report.status is Status.INTERRUPTED
    assert report.lower >= root.lower > 0
    resumed = certify(SPLIT, checkpoint=tmp_path / "saved")
    assert f"after {report.nodes} nodes" in resumed.notes[0]
    assert resumed.status is Status.OPTIMAL


class Stopping:
    """An executor that does its first tasks at once, and then calls `then` instead."""

    def __init__(self, count, then):
        self.left, self.then = count + 1, then  # One more, for the probe.

    def submit(self, task, *arguments):
        future, self.left = Future(), self.left - 1
        if self.left >= 0:
            future.set_result(task(*arguments))
        else:
            self.then(future)
        return future


def press_soon(_):
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()


SAMPLE = certlr.datasets.sensing(20, 12, 2)


def test_ctrl_c_keeps_the_columns_that_workers_finished():
    vectors = 5 * SAMPLE.matrix[:, :3] + SAMPLE.matrix[:, 3:6]
    reports = certlr.certify_many(SAMPLE.matrix, vectors, executor=Stopping(2, press_soon))
    assert [report.status for report in reports] == ["OPTIMAL", "OPTIMAL", "INTERRUPTED"]
    assert all(certlr.verify(report.certificate) for report in reports)


def test_ctrl_c_keeps_the_values_of_a_path_that_workers_finished():
    problem = certlr.SparseRegression(SAMPLE.matrix, SAMPLE.measurements, 1, ridge=1)
    path = certlr.certify_path(problem, "sparsity", [1, 2, 3], executor=Stopping(1, press_soon))
    assert path.sparsity.tolist() == [1, 2]


@pytest.mark.parametrize("working", [-1, 1])
def test_columns_that_an_executor_fails_at_are_solved_without_it(working, monkeypatch):
    monkeypatch.setattr(remote, "STARTING_SECONDS", 0.01)
    silent = Stopping(working, lambda _: None)
    reports = certlr.certify_many(
        SAMPLE.matrix, SAMPLE.matrix[:, :2], executor=silent, time_limit=0.3
    )
    assert reports[1].solution.nonzero()[0].tolist() == [1]
    assert "answered nothing" in reports[1].notes[-1]


def test_mosek_keeps_its_last_iterate_and_the_time_limit():
    own = {"mosek_params": {"MSK_IPAR_NUM_THREADS": 1}, "eps": 1e-6}
    assert solver_settings("mosek", 5.0, own) == {
        "accept_unknown": True,
        "eps": 1e-6,
        "mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": 5.0, "MSK_IPAR_NUM_THREADS": 1},
    }
    assert own["mosek_params"] == {"MSK_IPAR_NUM_THREADS": 1}


def test_overlapping_threads_restore_the_blas_threads():
    def hold(seconds):
        time.sleep(seconds / 3)
        with single_blas_thread():
            time.sleep(seconds)

    def counts():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    hold(0)
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        before = counts()
        list(pool.map(hold, [0.15, 0.3]))
        assert counts() == before
