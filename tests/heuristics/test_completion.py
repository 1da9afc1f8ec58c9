import numpy as np
import pytest
from oracles import completion_objective, completion_optimum, random_table
from scipy import sparse

import certlr
from heuristics.algebra.row_solves import DIRECT_UP_TO_RANK, solve_rows
from heuristics.machine import threads


@pytest.mark.parametrize("method", ["als", "variable-projection"])
@pytest.mark.parametrize(
    "weights", [{}, {"ridge": 0.1}, {"nuclear": 1.0}, {"ridge": 1, "nuclear": 9}]
)
def test_heuristics_reach_the_optimum_and_report_their_objective(method, weights):
    table = random_table(np.random.default_rng(0), 8, 25, missing=0.2)
    result = certlr.solve(certlr.MatrixCompletion(table, 2, **weights), method)
    assert result.objective == pytest.approx(completion_optimum(table, 2, **weights), rel=1e-7)
    assert result.objective >= completion_objective(table, result.solution.dense(), **weights)
    assert min(result.history) == pytest.approx(result.objective, rel=1e-7)


@pytest.mark.parametrize("rank", [3, DIRECT_UP_TO_RANK + 1])
def test_row_solves_match_least_squares_on_any_number_of_threads(rank, monkeypatch):
    rng = np.random.default_rng(0)
    data = sparse.random_array((9, 700), density=0.6, rng=rng, format="csr")
    basis, weights = rng.standard_normal((700, rank)), rng.random(rank)
    monkeypatch.setattr(threads, "THREAD_COST", 1)
    for count in ("1", "4"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", count)
        rows = np.zeros((9, rank))
        for _ in range(5):
            loss, _ = solve_rows(data, basis, weights, rows)
        for row, found in zip(data.toarray(), rows, strict=True):
            normal = basis[row != 0].T @ basis[row != 0] + np.diag(weights)
            np.testing.assert_allclose(found, np.linalg.solve(normal, row @ basis), atol=1e-9)
        assert loss == pytest.approx(np.sum((data.toarray() != 0) * (rows @ basis.T - data) ** 2))


def test_a_low_rank_matrix_is_recovered_and_proven():
    sample = certlr.datasets.uniform_completion(2000, 700, 3, observed=0.08)
    report = certlr.certify(certlr.MatrixCompletion(sample.data, 3, nuclear=0.5), gap=1e-6)
    assert sample.data.nnz == 112_000
    assert report.gap <= 1e-6
    assert np.abs(report.solution.dense() - sample.truth.dense()).mean() < 0.02


def test_unknown_methods_and_options_are_named():
    problem = certlr.MatrixCompletion(np.eye(3), 1)
    with pytest.raises(certlr.InputError, match="'svd'; choose from als"):
        certlr.solve(problem, "svd")
    with pytest.raises(certlr.InputError, match="no option 'sweeps'; its options: tolerance"):
        certlr.solve(problem, "als", sweeps=3)
    assert len(certlr.solve(problem, "als", iterations=3).history) == 3
