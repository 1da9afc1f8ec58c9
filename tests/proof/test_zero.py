"""What counts as zero, and what counts as fitting the data."""

import math

import numpy as np
import pytest

import certlr
from certlr.proof.arithmetic.ball import Unproven
from certlr.proof.check import relative_gap, upper_bound
from certlr.solutions import Decomposition, InductiveFit


def times_and_signal():
    """Columns t, t, t, z, z, with t near 1.7e9 and z near 1."""
    rng = np.random.default_rng(0)
    left = np.column_stack([1.7e9 * (1 + rng.random(40) / 100), rng.standard_normal(40)])
    return left, np.array([[1.0, 0]] * 3 + [[0, 1]] * 2)


@pytest.mark.parametrize(("rank", "fits"), [(1, False), (2, True)])
def test_factors_that_miss_the_small_columns_are_no_solution(rank, fits):
    left, right = times_and_signal()
    problem = certlr.NuclearNormCompletion(left @ right.T)
    point = certlr.LowRank(left[:, :rank].copy(), right[:, :rank].copy())
    upper = upper_bound(problem, point).claim
    verdict = certlr.verify(certlr.Certificate(problem, 0.0, upper, point, None))
    assert verdict.valid
    assert (verdict.caveat is None) == fits


def test_the_least_nuclear_norm_fits_the_small_columns_too():
    left, right = times_and_signal()
    table = left @ right.T
    table[[1, 5, 9, 14, 22, 30], [0, 3, 1, 4, 2, 3]] = np.nan
    report = certlr.certify(certlr.NuclearNormCompletion(table))
    assert report.status is certlr.Status.OPTIMAL
    assert np.nanmax(np.abs(report.solution.dense() - table)) < 1e-2


def test_no_point_at_all_never_counts_as_zero():
    side = 1e150 * np.array([[1.0], [2.0]])
    problem = certlr.PredictiveCompletion(np.zeros((2, 2)), side, 1, side_weight=1e300, nuclear=0)
    assert relative_gap(problem, 0.0, math.inf) == math.inf


def decomposition(left, right, outliers=0):
    return Decomposition(certlr.LowRank(left, right), np.arange(outliers), np.ones(outliers))


# How to make each problem from its data, and its point from two factors.
KINDS = {
    "completion": (lambda data: certlr.MatrixCompletion(data, 1), certlr.LowRank),
    "max-norm": (lambda data: certlr.MaxNormCompletion(data, max_weight=1), certlr.LowRank),
    "nuclear-norm": (certlr.NuclearNormCompletion, certlr.LowRank),
    "sparse-low-rank": (lambda data: certlr.SparsePlusLowRank(data, 1, 1), decomposition),
    "inductive": (
        lambda data: certlr.InductiveCompletion(data, 1),
        lambda left, right: InductiveFit(left, right, loadings=right),
    ),
}


@pytest.mark.parametrize(("make_problem", "make_point"), KINDS.values(), ids=KINDS)
@pytest.mark.parametrize(("entry", "rank"), [(0, 0), (0, 1), (1, 0)])
def test_only_a_zero_point_on_zero_data_costs_nothing(make_problem, make_point, entry, rank):
    problem, point = make_problem(np.full((2, 2), entry)), make_point(*np.ones((2, 2, rank)))
    verdict = certlr.verify(certlr.Certificate(problem, 0.0, 0.0, point, None))
    assert verdict.valid == (entry == rank == 0)
    assert verdict.caveat is None


def test_zero_data_do_not_excuse_outliers_or_a_miss():
    zeros = np.zeros((2, 2))
    point = decomposition(*np.ones((2, 2, 0)), outliers=1)
    assert upper_bound(certlr.SparsePlusLowRank(zeros, 1, 1), point).proven >= 1
    with pytest.raises(Unproven, match="within the noise"):
        upper_bound(certlr.MinimumRankCompletion(zeros), certlr.LowRank(*np.ones((2, 2, 1))))
