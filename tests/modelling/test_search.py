"""The search on a model: workers, checkpoints and Ctrl-C."""

import multiprocessing
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from model_checks import assert_brackets, assert_closes, minimum
from oracles import regression_optimum

from certlr import InputError, Model, cardinality, certify, rank
from relaxations.conic.support_branching import SupportBrancher

RNG = np.random.default_rng(0)
A, b = RNG.normal(size=(18, 16)) + 2 * RNG.normal(size=(18, 1)), RNG.normal(size=18)
x = cp.Variable(16, name="x")
COST = cp.sum_squares(A @ x - b) + 0.01 * cp.sum_squares(x)
# With no constraint at all, the built-in regression would do the search.
MODEL = minimum(COST, cardinality(x) <= 4, cp.sum(x) <= 100)
OPTIMUM = regression_optimum(A, b, 4, 0.01)


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_workers(kind):
    context = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) if kind == "threads" else ProcessPoolExecutor(1, context) as pool:
        pool.submit(exec, "import certlr.strategies.model").result()
        report = assert_closes(MODEL, OPTIMUM, executor=pool, time_limit=60)
    assert report.nodes > 20
    assert not report.notes


@pytest.mark.parametrize("sign", [1, -1])
def test_a_checkpoint_resumes(tmp_path, sign):
    model = MODEL if sign > 0 else Model(cp.Maximize(-COST), MODEL.constraints)
    first = certify(model, node_limit=10, checkpoint=tmp_path / "search")
    assert first.status == "NODE_LIMIT"
    assert_brackets(first, sign * OPTIMUM)
    kept = certify(model, node_limit=0, checkpoint=tmp_path / "search")
    assert kept.nodes == first.nodes
    assert kept.gap <= first.gap * (1 + 1e-9)
    assert assert_closes(model, sign * OPTIMUM, checkpoint=tmp_path / "search").nodes > first.nodes
    with pytest.raises(InputError, match="other"):
        certify(model.subject_to(x <= 9), checkpoint=tmp_path / "search")


def test_a_checkpoint_from_before_any_point(tmp_path):
    """Two entries cannot meet three equations. Clarabel stalls on a few of the empty nodes."""
    model = minimum(COST, A[:3] @ x == b[:3], x >= -5, x <= 5, cardinality(x) <= 2)
    first = certify(model, node_limit=3, checkpoint=tmp_path / "search")
    assert (first.status, first.solution) == ("NODE_LIMIT", None)
    assert certify(model, checkpoint=tmp_path / "search").status == "INFEASIBLE"


def test_a_search_on_a_rank_resumes_with_workers(tmp_path):
    X = cp.Variable((2, 2))
    model = minimum(
        cp.sum_squares(X - np.array([[2, -1], [0.5, 1.5]])), X >= 0, X <= 1, rank(X) <= 1
    )
    first = certify(model, node_limit=2, checkpoint=tmp_path / "search")
    with ThreadPoolExecutor(1) as pool:
        later = certify(model, node_limit=4, checkpoint=tmp_path / "search", executor=pool)
    assert first.nodes < later.nodes
    assert first.lower <= later.lower
    assert_brackets(later, later.upper)


def test_ctrl_c_in_the_search_keeps_the_bounds_and_the_checkpoint(tmp_path, monkeypatch):
    explore, calls = SupportBrancher.bound, []

    def pressing(*arguments, **options):
        calls.append(None)
        if len(calls) == 6:
            signal.raise_signal(signal.SIGINT)
        return explore(*arguments, **options)

    monkeypatch.setattr(SupportBrancher, "bound", pressing)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        report = certify(MODEL, checkpoint=tmp_path / "search")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert report.status == "INTERRUPTED"
    assert_brackets(report, OPTIMUM)
    assert COST.value == pytest.approx(report.upper)
    assert_closes(MODEL, OPTIMUM, checkpoint=tmp_path / "search")


def test_no_time():
    report = certify(MODEL, time_limit=0)
    assert report.status == "TIME_LIMIT"
    assert_brackets(report, OPTIMUM)


def test_a_convex_model_has_no_search():
    with pytest.raises(InputError, match="no limit"):
        certify(minimum(COST), node_limit=5)
