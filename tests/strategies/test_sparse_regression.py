import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from oracles import regression_optimum, sensing_instance
from subset_oracles import FLAWS, Exact, random_problem

import certlr
from certlr import SparseRegression, certify
from certlr.engine.search import driver
from certlr.proof.subsets import columns
from certlr.strategies import subset_search


def correlated(height, width, seed=0, used=6):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(height, width)) + rng.normal(size=(height, 1))
    return matrix, matrix[:, :used] @ rng.normal(size=used) + 2 * rng.normal(size=height)


def assert_brackets(report, known=None):
    known = known or Exact(report.problem)
    assert report.lower <= known.optimum() <= known.objective(report.solution) <= report.upper
    assert certlr.verify(report.certificate).valid


@pytest.mark.parametrize("seed", range(60))
def test_agreement_with_enumeration(seed):
    matrix, target, *_ = sensing_instance(seed)
    sparsity, ridge = seed % 5, [0.01, 1.0, 30.0][seed % 3]
    report = certify(SparseRegression(matrix, target, sparsity, ridge=ridge))
    optimum = regression_optimum(matrix, target, sparsity, ridge)
    assert report.status == "OPTIMAL"
    assert report.lower <= optimum * (1 + 1e-10) <= report.upper * (1 + 1e-9)
    assert np.count_nonzero(report.solution) <= sparsity


@pytest.mark.parametrize("flaw", FLAWS, ids=lambda flaw: flaw.__name__)
def test_every_option_agrees_with_exact_enumeration(flaw):
    reports = [certify(random_problem(np.random.default_rng(seed), flaw)) for seed in range(10)]
    for report in reports:
        assert_brackets(report)
        assert report.status == "OPTIMAL" or report.advice
    assert sum(report.status == "OPTIMAL" for report in reports) >= 8


@pytest.mark.parametrize("sparsity", range(1, 8))
def test_duplicate_constant_and_coded_columns_need_no_ridge(sparsity):
    matrix, target = correlated(30, 8)
    matrix[:, 1], matrix[:, 2], matrix[:, 3:6] = matrix[:, 0], 7.0, np.eye(3)[np.arange(30) % 3]
    report = certify(SparseRegression(matrix, target, sparsity, intercept=True))
    assert report.status == "OPTIMAL"
    assert_brackets(report)


@pytest.mark.parametrize("distance", 10.0 ** np.arange(-8, -1))
def test_the_difference_of_near_copies_may_be_the_best_fit(distance):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(25, 7))
    target = matrix[:, 2] + 0.05 * rng.normal(size=25)
    matrix[:, 2] = matrix[:, 0] + distance * matrix[:, 2]
    report = certify(SparseRegression(matrix, target, 3))
    assert report.status == "OPTIMAL"
    assert_brackets(report)


def best_by_least_squares(matrix, target, sparsity, ridge):
    gram, slopes = matrix.T @ matrix + ridge * np.eye(matrix.shape[1]), matrix.T @ target
    supports = np.array(list(combinations(range(matrix.shape[1]), sparsity)))
    blocks, parts = gram[supports[:, :, None], supports[:, None]], slopes[supports][..., None]
    return target @ target - (parts * np.linalg.solve(blocks, parts)).sum(axis=(1, 2)).max()


@pytest.mark.parametrize(
    ("form", "shape", "ridge"),
    [
        ("shifts", (60, 22), 0),
        ("centre", (200, 22), 0),
        ("residual", (15, 22), 3),
        ("residual", (15, 22), 0),
    ],
)
def test_each_form_of_tree_closes_a_deep_search(form, shape, ridge, monkeypatch):
    monkeypatch.setattr(subset_search, "FEW_KEPT", 0 if form == "centre" else 128)
    matrix, target = correlated(*shape)
    report = certify(SparseRegression(matrix, target, 6, ridge=ridge))
    optimum = best_by_least_squares(matrix, target, 6, ridge)
    assert (report.status, report.certificate.witness.form) == ("OPTIMAL", form)
    assert report.nodes >= 5
    assert report.lower <= optimum == pytest.approx(report.upper, rel=1e-4)


def test_screening_without_a_gram_matrix(monkeypatch):
    monkeypatch.setattr(columns, "SMALL_SIDE", 0)
    matrix, target = correlated(20, 110, used=3)
    report = certify(SparseRegression(matrix, target, 3, ridge=8))
    assert report.status == "OPTIMAL"
    optimum = best_by_least_squares(matrix, target, 3, 8)
    assert report.lower <= optimum == pytest.approx(report.upper, rel=1e-4)


def test_a_hundred_thousand_columns_take_little_more_memory_than_their_data():
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(40, 100_000))
    target = matrix[:, [5, 99_999]] @ [3, -3] + 0.1 * rng.normal(size=40)
    certify(SparseRegression(matrix[:, :2000], target, 2, ridge=40))
    tracemalloc.start()
    report = certify(SparseRegression(matrix, target, 2, ridge=40, intercept=True))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (report.status, list(report.coefficients.index)) == ("OPTIMAL", [5, 99_999])
    assert peak < 15 * matrix.nbytes
    with pytest.raises(certlr.InputError, match="100,000 columns"):
        SparseRegression(np.ones((1, 100_001)), [1], 1)


@pytest.mark.parametrize("relaxation", ["perspective", "diagonal"])
@pytest.mark.parametrize(
    "options", [{}, {"intercept": True, "standardize": True, "include": 9, "bounds": (0, 1)}]
)
def test_the_structured_solver_reaches_the_cvxpy_value(relaxation, options):
    relaxed = certlr.relax(SparseRegression(*correlated(30, 14), 3, ridge=5, **options), relaxation)
    conic = relaxed.solve("clarabel")
    assert [relaxed.solve().lower, conic.lower] == pytest.approx([conic.estimate] * 2, rel=1e-4)


def test_beam_search_finds_a_pair_that_greedy_steps_miss():
    rng = np.random.default_rng(0)
    matrix, target = rng.normal(size=(40, 12)), rng.normal(size=40)
    matrix[:, 2:] += target[:, None]
    matrix[:, 1] = matrix[:, 0] + 0.05 * target
    problem = SparseRegression(matrix, target, 2)
    assert (
        certlr.solve(problem, "beam").objective < 1e-9 < certlr.solve(problem, "greedy").objective
    )


HARD = SparseRegression(*correlated(70, 50, used=40), 14, intercept=True)


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_workers_reach_the_same_optimum(kind):
    context = multiprocessing.get_context("spawn")
    alone = certify(HARD)
    with ThreadPoolExecutor(2) if kind == "threads" else ProcessPoolExecutor(1, context) as pool:
        pool.submit(exec, "import certlr.strategies.sparse_regression").result()
        report = certify(HARD, executor=pool)
    assert (report.status, report.notes) == ("OPTIMAL", ())
    assert report.upper == pytest.approx(alone.upper, rel=1e-4)


def test_a_checkpoint_resumes_with_its_relations(tmp_path):
    matrix = HARD.matrix.copy()
    matrix[:, 1] = matrix[:, 0]
    problem = replace(HARD, matrix=matrix[:, :30], sparsity=10)
    first = certify(problem, node_limit=20, checkpoint=tmp_path / "search")
    rest = certify(problem, checkpoint=tmp_path / "search")
    assert (first.status, rest.status) == ("NODE_LIMIT", "OPTIMAL")
    assert len(rest.certificate.witness.members) == 1


def test_a_large_tree_sheds_witnesses_and_then_says_why_it_stops(monkeypatch):
    problem = SparseRegression(*correlated(30, 70, used=5), 5, ridge=6)
    whole = certify(problem)
    monkeypatch.setattr(driver, "SHEDDING_SHARE", 1e-6)
    shed = certify(problem)
    assert (whole.status, shed.status) == ("OPTIMAL", "OPTIMAL")
    assert certlr.verify(shed.certificate).valid
    monkeypatch.setattr(driver, "MAX_TREE_BYTES", 1000)
    stopped = certify(replace(problem, sparsity=9, ridge=0.1))
    assert stopped.status == "NODE_LIMIT"
    assert "The tree reached its size limit" in stopped.advice


def test_a_path_over_all_sizes():
    matrix, target = correlated(30, 9)
    problem = SparseRegression(matrix, target, 1, intercept=True, include=8)
    path = certlr.certify_path(problem, "sparsity", range(1, 10))
    assert set(path.status) == {"OPTIMAL"}
    for report in path.report:
        assert_brackets(report)
    assert len(certlr.plots.path(path).axes) >= 3


def test_the_report_agrees_with_ordinary_least_squares():
    import pandas as pd
    from sklearn.linear_model import LinearRegression

    matrix, target = correlated(40, 6, used=2)
    table = pd.DataFrame(matrix * [1, 100, 1, 1, 0.01, 1] + 50, columns=list("abcdef"))
    weights = np.arange(40) % 3
    options = {"intercept": True, "standardize": True, "include": "e", "weights": weights}
    report = certify(SparseRegression(table, target, 3, **options))
    chosen = table[report.coefficients.index]
    peer = LinearRegression().fit(chosen, target, sample_weight=weights)
    assert "e" in chosen
    assert report.coefficients.to_numpy() == pytest.approx(peer.coef_)
    assert report.intercept == pytest.approx(peer.intercept_)
    assert report.r_squared == pytest.approx(peer.score(chosen, target, sample_weight=weights))
    assert f"{report.r_squared:.4f}" in str(report)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"include": "g"}, "neither a column's label nor a position"),
        ({"include": [0, 1, 2]}, "count toward a sparsity"),
        ({"include": [True, False]}, "for a mask"),
        ({"bounds": 3}, "a pair"),
        ({"bounds": (2, 1)}, "hold no number"),
        ({"bounds": (np.nan, 1)}, "hold no number"),
        ({"bounds": ([0, 1], None)}, "4 numbers"),
        ({"weights": [1, 1, 1, 1, -1]}, "each weight"),
        ({"weights": [0] * 5}, "not all be zero"),
        ({"weights": [1, 2]}, "weights"),
        ({"intercept": "yes"}, "True or False"),
        ({"ridge": -1}, "ridge"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(certlr.InputError, match=message):
        SparseRegression(*correlated(5, 4, used=2), 2, **options)


@pytest.mark.parametrize(("sparsity", "bounds"), [(27, None), (25, None), (10, (0, None))])
def test_every_level_of_each_category_may_stand_beside_an_intercept(sparsity, bounds):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=(200, 18))
    levels = np.hstack([np.eye(count)[rng.integers(count, size=200)] for count in (2, 3, 4)])
    target = numbers[:, :6].sum(axis=1) + levels @ rng.normal(size=9) + rng.normal(size=200)
    table = np.hstack([numbers, levels])
    problem = certlr.SparseRegression(table, target, sparsity, intercept=True, bounds=bounds)
    report = certlr.certify(problem, node_limit=20_000)
    assert report.status == "OPTIMAL"
    whole = np.column_stack([table, np.ones(200)])
    least = np.sum((whole @ np.linalg.lstsq(whole, target)[0] - target) ** 2)
    assert report.upper > least if bounds else report.upper == pytest.approx(least)
