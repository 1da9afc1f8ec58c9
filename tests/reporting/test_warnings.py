"""When a penalty, a scale or a layout decides the answer, the report says so, and only then."""

import numpy as np
import pandas as pd
import pytest

import certlr
from certlr import CompressedSensing, SparsePlusLowRank, SparseRegression, certify
from certlr.estimators import RobustPCA, SparseRegressor


def warnings_of(problem):
    return " ".join(certify(problem, time_limit=5, branch=False).warnings)


def spiked(size):
    table = np.outer(np.arange(1.0, 13), [2, 1, 3, 1, 2, 3, 2])
    table[5, 3] += size
    return table


def test_ridges_that_choose_the_outliers_are_named():
    text = warnings_of(SparsePlusLowRank(spiked(900), 1, 1))
    assert "row 5, column 3" in text
    assert "--sparse-ridge" in text
    slight = {"low_rank_ridge": 1e-6, "sparse_ridge": 1e-6}
    assert not warnings_of(SparsePlusLowRank(spiked(900), 1, 1, **slight))
    with pytest.warns(UserWarning, match="sparse_ridge"):
        RobustPCA(1, outliers=1 / 84).fit(spiked(900))


@pytest.mark.parametrize("sparsity", [1, 5])
@pytest.mark.parametrize("size", [0, 15])
def test_outliers_that_the_data_choose_get_no_warning(size, sparsity):
    assert not warnings_of(SparsePlusLowRank(spiked(size), 1, sparsity))
    assert not warnings_of(
        SparsePlusLowRank(certlr.datasets.sparse_low_rank(30, 2, 40).data, 2, 40)
    )


def test_a_scale_that_chooses_the_outliers_is_named():
    noise = np.random.default_rng(0).standard_normal((40, 6))
    frame = pd.DataFrame(noise * [1, 1, 1, 1, 900, 700], columns=[*"abcd", "rent", "pay"])
    assert "rent, pay" in warnings_of(SparsePlusLowRank(frame, 1, 4))
    assert not warnings_of(SparsePlusLowRank(certlr.standardize(frame), 1, 4))


def test_a_gamma_that_chooses_the_support_is_named():
    matrix, vector = np.hstack([np.eye(4), np.ones((4, 1))]), np.full(4, 9.0)
    text = " ".join(certify(CompressedSensing(matrix, vector)).warnings)
    assert "1 column (column 4)" in text
    assert "--gamma" in text
    assert not warnings_of(CompressedSensing(matrix, vector, gamma=1e6))


COLUMNS = np.random.default_rng(0).standard_normal((30, 3))


def test_a_ridge_that_overlooks_a_small_column_is_named():
    frame = pd.DataFrame(COLUMNS * [1e-4, 50, 1], columns=["dose", "weight", "age"])
    text = warnings_of(SparseRegression(frame, 1e4 * frame.dose, 1, ridge=1))
    assert "With dose in it" in text
    assert "--ridge" in text
    with pytest.warns(UserWarning, match="With dose in it"):
        SparseRegressor(1).fit(frame, 1e4 * frame.dose)
    assert not warnings_of(SparseRegression(COLUMNS, COLUMNS[:, 0], 2, ridge=1))


def test_a_missing_intercept_is_named():
    matrix, target = COLUMNS + np.array([0, 20, 0]), 300 + 4 * COLUMNS[:, 0]
    assert "intercept and column 0" in warnings_of(SparseRegression(matrix, target, 1, ridge=1e-6))
    with_ones = np.column_stack([matrix, np.ones(30)])
    assert not warnings_of(SparseRegression(with_ones, target, 2, ridge=1e-6))


def test_a_long_table_is_noticed():
    long = pd.DataFrame(
        {"user": [7, 7, 8, 8, 9, 9], "item": [1, 2, 1, 3, 2, 3], "stars": [4, 2, 5, 3, 1, 2.5]}
    )
    for table in (long, long.to_numpy(), certlr.standardize(long), long.assign(time=range(6))):
        assert "long table" in warnings_of(certlr.MatrixCompletion(table, 1))
    wide = long.pivot(index="user", columns="item", values="stars")
    for table in (wide, COLUMNS, np.outer(range(1, 7), [1, 2, 3])):
        assert "long table" not in warnings_of(certlr.MatrixCompletion(table, 1))
