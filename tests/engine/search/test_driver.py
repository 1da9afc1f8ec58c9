"""Limits, failures, executors and checkpoints."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from forgery import forge
from oracles import corrupted_table

import certlr
from certlr import CompressedSensing, InputError, SparsePlusLowRank, certify
from certlr.engine.search import driver, outlook
from certlr.engine.search.checkpoint import load_checkpoint
from relaxations.blocks import families
from relaxations.decomposition.branching import SupportBrancher


def sensing(columns, seed=0, sparsity=6):
    sample = certlr.datasets.sensing(40, columns, sparsity, seed=seed)
    tolerance = 0.15 * sample.measurements @ sample.measurements
    return CompressedSensing(sample.matrix, sample.measurements, tolerance=tolerance)


EASY, ENDLESS = sensing(50), sensing(200, sparsity=30)
SPLIT = SparsePlusLowRank(corrupted_table(np.random.default_rng(3), 5, 5), 1, 3, sparse_ridge=0.2)


def test_limits_end_the_search_with_a_valid_tree(monkeypatch):
    root, limited = certify(ENDLESS, branch=False), certify(ENDLESS, node_limit=500)
    assert (limited.status, limited.nodes) == ("NODE_LIMIT", 500)
    assert root.lower < limited.lower == certlr.verify(limited.certificate).lower
    assert "without a better point" in certify(ENDLESS, patience=100).advice
    monkeypatch.setattr(driver, "MAX_TREE_BYTES", 1_000_000)
    full = certify(ENDLESS, branch=True)
    assert "size limit of 1 MB" in full.advice
    assert certlr.verify(full.certificate).lower > root.lower


def test_a_hopeless_search_is_given_up(monkeypatch):
    monkeypatch.setattr(outlook, "FIRST_LOOK_SECONDS", 0.2)
    monkeypatch.setattr(outlook, "WORTHWHILE_SHARE", 1000)
    report = certify(ENDLESS, time_limit=600)
    assert report.status == "GAP_REMAINS"
    assert "Branching stopped" in report.notes[0]


@pytest.mark.parametrize(("fall", "hopeless"), [(0.001, True), (0.1, False)])
def test_a_search_is_hopeless_if_doubling_its_effort_gains_little(fall, hopeless):
    budget = SimpleNamespace(elapsed=0.0, remaining=100.0)
    judge, verdicts = outlook.Outlook(budget), []
    for doublings in range(3):
        budget.elapsed = 2.0**doublings
        verdicts.append(judge.hopeless(0.5 - fall * doublings, 5000))
    assert verdicts == [False, False, hopeless]


def test_ctrl_c_keeps_the_tree():
    def press(step):
        if step.nodes > 300 and not pressed:
            pressed.append(signal.raise_signal(signal.SIGINT))

    pressed, previous = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    report = certify(ENDLESS, branch=True, progress=press)
    signal.signal(signal.SIGINT, previous)
    assert report.status == "INTERRUPTED"
    assert certlr.verify(report.certificate).lower > certify(ENDLESS, branch=False).lower


def test_a_node_whose_solve_fails_keeps_its_parents_bound(monkeypatch):
    healthy, solve, calls = certify(SPLIT, branch=True), SupportBrancher.bound, count()

    def flaky(self, state, cutoff):
        if next(calls) % 5 == 2:
            raise np.linalg.LinAlgError
        return solve(self, state, cutoff)

    monkeypatch.setattr(SupportBrancher, "bound", flaky)
    report = certify(SPLIT, branch=True)
    assert report.status == "OPTIMAL"
    assert report.upper == pytest.approx(healthy.upper)


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_executors_reach_the_same_optimum(kind):
    context = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) if kind == "threads" else ProcessPoolExecutor(2, context) as pool:
        for problem in (EASY, SPLIT):
            report = certify(problem, executor=pool)
            assert (report.status, report.notes) == ("OPTIMAL", ())
            assert report.upper == pytest.approx(certify(problem).upper, rel=1e-4)


def test_a_broken_executor_is_reported_and_replaced():
    class Broken:
        def submit(self, *_):
            future = Future()
            future.set_exception(OSError("no route"))
            return future

    report = certify(EASY, executor=Broken())
    assert report.status == "OPTIMAL"
    assert "no route" in report.notes[0]


def test_a_dask_worker_may_die_mid_search():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, processes=True, **loopback
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]

        def kill(step):
            if step.nodes > 500 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        report = certify(ENDLESS, executor=client.get_executor(), node_limit=5000, progress=kill)
    assert (victims, report.nodes, report.notes) == ([], 5000, ())
    assert certlr.verify(report.certificate).lower >= certify(ENDLESS, branch=False).lower


@pytest.mark.parametrize("problem", [EASY, SPLIT], ids=["sensing", "split"])
def test_resuming_with_a_larger_budget_goes_on_where_it_stopped(problem, tmp_path):
    whole, path = certify(problem, branch=True), tmp_path / "saved"
    first = certify(problem, node_limit=whole.nodes // 2, checkpoint=path)
    same = certify(problem, node_limit=0, checkpoint=path)
    rest = certify(problem, checkpoint=path)
    assert (same.nodes, same.lower) == (first.nodes, first.lower)
    assert (first.status, rest.status) == ("NODE_LIMIT", "OPTIMAL")
    assert rest.nodes < 1.3 * whole.nodes


def test_a_tighter_gap_starts_a_new_tree(tmp_path):
    certify(EASY, gap=0.1, checkpoint=tmp_path / "saved")
    report = certify(EASY, checkpoint=tmp_path / "saved")
    assert report.status == "OPTIMAL"
    assert "a new one was begun" in report.notes[0]


def test_other_files_are_refused_and_left_alone(tmp_path):
    path = tmp_path / "saved"
    certify(EASY, node_limit=20, checkpoint=path)
    looping = forge(path, lambda _, arrays: arrays["tree/child"].put(0, 0))
    (tmp_path / "text").write_text("my notes")
    for problem, file, cause in (
        (sensing(50, seed=1), path, "other data"),
        (replace(EASY, gamma=1.0), path, "other parameters"),
        (EASY, looping, "not a tree"),
        (EASY, tmp_path / "text", "not a checkpoint"),
    ):
        before = file.read_bytes()
        with pytest.raises(InputError, match=cause):
            certify(problem, checkpoint=file)
        assert file.read_bytes() == before


def test_a_killed_driver_resumes_from_its_last_checkpoint(tmp_path):
    np.savetxt(tmp_path / "A.txt", ENDLESS.matrix)
    np.savetxt(tmp_path / "b.txt", ENDLESS.measurements)
    script = "import certlr.engine.search.driver as d, certlr.cli as c\n"
    script += "d.CHECKPOINT_SECONDS = 2; c.main()"
    words = ["certify", "sensing", "A.txt", "b.txt", "--tolerance", repr(ENDLESS.tolerance)]
    command = [sys.executable, "-c", script, *words, "--checkpoint", "saved", "--workers", "2"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        saved = None
        while process.poll() is None and not (saved and saved.solved > 100):
            time.sleep(0.1)
            saved = load_checkpoint(tmp_path / "saved", ENDLESS)
        process.kill()
        process.communicate(timeout=30)  # The pipe closes only once the workers are gone too.
    done = load_checkpoint(tmp_path / "saved", ENDLESS).solved
    report = certify(ENDLESS, checkpoint=tmp_path / "saved", node_limit=done + 10)
    assert report.nodes == done + 10
    assert certlr.verify(report.certificate).lower > certify(ENDLESS, node_limit=50).lower


@pytest.mark.parametrize(
    "saved", sorted(Path(__file__).parents[2].glob("saved/*.checkpoint")), ids=lambda p: p.stem
)
def test_checkpoints_of_every_released_format_still_resume(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(families, "MAX_CELLS", 0)  # A new block bound would beat the saved tree.
    problem = certlr.Certificate.load(saved.with_suffix(".certlr")).problem
    (tmp_path / "copy").write_bytes(saved.read_bytes())
    before = certify(problem, checkpoint=tmp_path / "copy", node_limit=0)
    after = certify(problem, checkpoint=tmp_path / "copy", node_limit=before.nodes + 10)
    assert before.lower == pytest.approx(certlr.verify(saved.with_suffix(".certlr")).lower)
    assert after.nodes > before.nodes > 0
    assert after.lower >= before.lower
