"""The published methods, each against a plain transcription or a known optimum."""

import cvxpy as cp
import numpy as np
import pytest
from oracles import completion_optimum, random_table

import certlr
from certlr import MatrixCompletion, datasets
from heuristics.completion import fast_impute


def error(found, truth):
    return np.linalg.norm(found.dense() - truth.dense()) / np.linalg.norm(truth.dense())


@pytest.mark.parametrize("method", ["apg", "grouse", "mfsgd", "iterative-svd-published"])
@pytest.mark.parametrize("shape", [(90, 40), (40, 90)])
def test_a_baseline_recovers_an_easy_matrix(method, shape):
    sample = datasets.normal_completion(*shape, 2, observed=0.6)
    result = certlr.solve(MatrixCompletion(sample.data, 2), method)
    assert error(result.solution, sample.truth) < 0.05


def test_apg_reaches_the_optimum_with_a_nuclear_weight():
    table = random_table(np.random.default_rng(0), 12, 9)
    problem = MatrixCompletion(table, nuclear=2.0)
    result = certlr.solve(problem, "apg", tolerance=1e-12, iterations=2000)
    assert result.objective == pytest.approx(completion_optimum(table, 9, nuclear=2.0), rel=1e-6)


@pytest.mark.parametrize("shape", [(9, 6), (6, 9)])
def test_iterative_svd_regresses_each_gap_on_the_rest_of_its_row(shape):
    table = random_table(np.random.default_rng(1), *shape, missing=0.15)
    filled = np.where(np.isnan(table), np.nanmean(table, axis=1, keepdims=True), table)
    basis, renewed = np.linalg.svd(filled)[2][:2].T, filled.copy()
    for row, column in np.argwhere(np.isnan(table)):
        others = np.arange(shape[1]) != column
        weights = np.linalg.lstsq(basis[others], filled[row, others])[0]
        renewed[row, column] = basis[column] @ weights
    left, values, right = np.linalg.svd(renewed)
    expected = np.nansum((left[:, :2] * values[:2] @ right[:2] - table) ** 2)
    result = certlr.solve(MatrixCompletion(table, 2), "iterative-svd-published", iterations=2)
    assert result.history[-1] == pytest.approx(expected)


@pytest.mark.parametrize(("method", "divisor"), [("fast-impute", 8), ("fast-impute-published", 4)])
def test_the_size_of_fast_imputes_sample(method, divisor, monkeypatch):
    heights, draw = set(), fast_impute.SphereDescent._sample

    def watched(*arguments):
        heights.add((part := draw(*arguments)).shape[0])
        return part

    monkeypatch.setattr(fast_impute.SphereDescent, "_sample", watched)
    data = datasets.uniform_completion(2000, 60, 3, observed=0.5).data
    certlr.solve(MatrixCompletion(data, 3), method)
    assert heights == {int(3 * 2000 * np.log(2000) / (divisor * 60 * 0.5))}


def test_the_published_irwl1_follows_the_thesis():
    sample = datasets.sensing(15, 30, 4, noise=0.3)
    tolerance = 0.05 * sample.measurements @ sample.measurements
    x, weights = cp.Variable(30), cp.Parameter(30, nonneg=True, value=np.ones(30))
    fits = cp.norm(sample.matrix @ x - sample.measurements) <= tolerance**0.5
    step = cp.Problem(cp.Minimize(weights @ cp.abs(x)), [fits])
    for _ in range(50):
        step.solve("CLARABEL")
        weights.value = 1 / (np.abs(x.value) + 1e-4)
    problem = certlr.CompressedSensing(sample.matrix, sample.measurements, tolerance=tolerance)
    found = certlr.solve(problem, "irwl1-published", rounded=False).solution
    assert np.flatnonzero(found).tolist() == np.flatnonzero(np.abs(x.value) > 1e-4).tolist()


def test_clipping_cuts_outliers_of_one_size_down_to_the_ordinary_errors():
    truth = np.outer(np.arange(1.0, 13), [2, 1, 3, 1, 2, 3, 2])
    table = truth.copy()
    table[[5, 8], [3, 0]] += 900
    problem = certlr.SparsePlusLowRank(table, 1, 2, low_rank_ridge=0, sparse_ridge=0)
    assert np.abs(certlr.solve(problem, "clipped").solution.low_rank.dense() - truth).max() < 1e-3


@pytest.mark.parametrize("missing", [0, 0.1])
def test_clipping_first_recovers_a_matrix_under_gross_outliers(missing):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(300, 4)) @ rng.normal(size=(4, 300))
    is_hit, is_missing = rng.random(truth.shape) < 0.05, rng.random(truth.shape) < missing
    table = np.where(is_missing, np.nan, truth + is_hit * rng.uniform(-20, 20, truth.shape))
    count = np.count_nonzero(is_hit & ~is_missing)
    problem = certlr.SparsePlusLowRank(table, 4, count, low_rank_ridge=0, sparse_ridge=0)
    found = certlr.solve(problem, "clipped").solution
    assert np.abs(found.low_rank.dense() - truth).max() < 1e-3
