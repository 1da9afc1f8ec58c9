"""`OPTIMAL` is never said of a poor point, and a solution is always a solution."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import certlr
from certlr import Certificate, LowRank, MatrixCompletion, NuclearNormCompletion, Status, certify
from certlr.proof.check import upper_bound


def timestamps_and_noise(offset):
    """Columns t, t, t, z, z with six gaps, and factors that fit them exactly."""
    rng = np.random.default_rng(0)
    left = np.column_stack([offset * (1 + rng.random(40) / 100), rng.standard_normal(40)])
    right = np.array([[1.0, 0]] * 3 + [[0, 1]] * 2)
    table = left @ right.T
    table[[1, 5, 9, 14, 22, 30], [0, 3, 1, 4, 2, 3]] = np.nan
    return table, left, right


def certificate_of(problem, point):
    return Certificate(problem, 0.0, upper_bound(problem, point).claim, point, None)


@pytest.mark.parametrize("offset", [1.7e9, 1.7e12, 1.7e18])
@pytest.mark.parametrize("transposed", [False, True])
def test_large_lines_do_not_hide_a_poor_fit_of_small_ones(offset, transposed):
    table, left, right = timestamps_and_noise(offset)
    large_only = (left[:, :1].copy(), right[:, :1].copy())
    problem = MatrixCompletion(table.T if transposed else table, 2)
    verdict = certlr.verify(certificate_of(problem, LowRank(*large_only[:: 1 - 2 * transposed])))
    assert verdict.valid
    assert verdict.gap == 1

    report = certify(problem, time_limit=5)
    if report.status is Status.OPTIMAL:
        fit = report.solution.dense()
        assert np.nanmax(np.abs((fit.T if transposed else fit) - table)[:, 3:]) < 1e-4
    else:
        assert report.gap == 1
        assert "--standardize" in report.advice
    assert report.status is Status.OPTIMAL or offset > 1e10


def test_the_advice_on_scaling_names_the_small_column():
    table = pd.DataFrame(timestamps_and_noise(1.7e15)[0], columns=["a", "b", "c", "y", "z"])
    advice = certify(MatrixCompletion(table, 2), time_limit=5).advice
    assert "Column y has a scale" in advice or "Column z has a scale" in advice


OTHER_PROBLEMS = {
    "sparse-low-rank": lambda t: certlr.SparsePlusLowRank(t, 1, 2, low_rank_ridge=0),
    "inductive": lambda t: certlr.InductiveCompletion(t, 1, gamma=1e30),
    "predictive": lambda t: certlr.PredictiveCompletion(
        t, np.nanmax(t, axis=1), 1, side_weight=1, nuclear=0
    ),
}


@pytest.mark.parametrize("make", OTHER_PROBLEMS.values(), ids=OTHER_PROBLEMS)
def test_no_problem_takes_an_error_of_sixty_for_zero(make):
    report = certify(make(timestamps_and_noise(1.7e9)[0]), time_limit=2, branch=False)
    assert report.gap == pytest.approx(1 - report.lower / report.upper)
    assert report.status is not Status.OPTIMAL
    assert "double precision" in report.advice


def test_an_offset_in_the_target_does_not_hide_a_poor_regression():
    small = np.random.default_rng(0).standard_normal(40)
    matrix = np.column_stack([np.ones(40), small])
    problem = certlr.SparseRegression(matrix, 1.7e9 + small, 2, ridge=1e-30)
    assert certlr.verify(certificate_of(problem, np.array([1.7e9, 0]))).gap == 1
    report = certify(problem, time_limit=2)
    assert report.solution == pytest.approx([1.7e9, 1], rel=1e-5)


@pytest.mark.parametrize(
    ("shape", "rank", "observed"), [((30, 6), 1, 0.8), ((60, 20), 3, 0.6), ((600, 400), 8, 0.3)]
)
@pytest.mark.parametrize("scale", [1, 1e-150, 1e150])
def test_an_exact_fit_is_optimal(shape, rank, observed, scale):
    data = certlr.datasets.normal_completion(*shape, rank, observed=observed).data * scale
    report = certify(MatrixCompletion(data, rank))
    assert (report.status, report.gap) == (Status.OPTIMAL, 0)
    assert report.upper <= 1e-22 * np.sum(data.data**2) + 1e-323
    assert "zero, to within rounding" in str(report)


UNEVEN = np.random.default_rng(3).standard_normal((9, 7))
UNEVEN[np.random.default_rng(4).random(UNEVEN.shape) < 0.4] = np.nan


@pytest.mark.parametrize("table", [np.eye(3), np.eye(7, 9), np.array([[1, 1], [1, -1]]), UNEVEN])
@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.parametrize("options", [{}, {"time_limit": 0}, {"gap": 0.3}], ids=str)
def test_the_least_nuclear_norm_fits_the_data(table, noise, options):
    report = certify(NuclearNormCompletion(table, noise=noise), **options)
    fit = report.solution.dense()
    assert np.nansum((fit - table) ** 2) ** 0.5 <= noise + 1e-6 * np.nansum(table**2) ** 0.5
    assert np.linalg.norm(fit, "nuc") == pytest.approx(report.upper, rel=1e-5)
    assert report.status is Status.OPTIMAL or "time_limit" in options
    assert certlr.verify(report.certificate).caveat is None


def test_a_single_heuristic_fits_the_data_too():
    result = certlr.solve(NuclearNormCompletion(np.eye(3)), "factored", time_limit=0)
    assert result.solution.dense() == pytest.approx(np.eye(3), abs=1e-5)


def test_factors_far_from_the_data_are_not_passed_off_as_a_solution():
    vast = NuclearNormCompletion(sparse.eye_array(6000, format="csr"))
    report = certify(vast, time_limit=0)
    assert (report.solution, report.upper, report.status) == (None, np.inf, Status.TIME_LIMIT)

    honest = certify(NuclearNormCompletion(np.eye(3))).certificate
    zero = LowRank(np.zeros((3, 0)), np.zeros((3, 0)))
    verdict = certlr.verify(replace(honest, point=zero, upper=3.001))
    assert "not a solution" in verdict.caveat
    assert verdict.caveat in verdict.to_dict()["reason"]


def test_the_page_says_when_optimality_is_not_proven(tmp_path):
    report = certify(MatrixCompletion(UNEVEN, 1), relaxation="pattern")
    report.save_html(tmp_path / "page.html")
    assert 0.01 < report.gap < 1
    assert "<h1>Not proven optimal" in (tmp_path / "page.html").read_text(encoding="utf-8")
