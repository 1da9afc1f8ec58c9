"""Dividing by the unit is exact unless it underflows, and then the quotient must carry a radius."""

import numpy as np
import pytest
from exact_blocks import fields_of
from scipy import sparse

import certlr
from certlr.proof.arithmetic.ball import Ball
from certlr.proof.bounds import (
    completion,
    completion_blocks,
    max_norm,
    min_rank,
    nuclear_norm,
    ratios,
    sensing,
    sparse_low_rank,
    sparse_regression,
    split_blocks,
)
from certlr.proof.check import lower_bound, upper_bound
from certlr.solutions import Decomposition, InductiveFit, PredictiveFit

#: A normal number whose quotient by the unit of `TABLE` is not.
SMALL = 1.1e-305
TABLE = 1e9 * np.array([[1.0, 2], [3, -1], [2, 0]])
TABLE[2, 1] = SMALL
GAPPY = np.vstack([TABLE, [1e9, np.nan]])
REPEATED = sparse.coo_array(([*TABLE.ravel(), SMALL], ([0, 0, 1, 1, 2, 2, 0], [0, 1] * 3 + [0])))
FACTORS = np.array([[1e9], [1e9], [SMALL]]), np.ones((2, 1))
POINT, ONES = certlr.LowRank(*FACTORS), np.ones(6)
ROOT = np.array([-1]), np.array([0])
TARGET = TABLE[:, 1]
NO_BLOCKS = list(fields_of([]).values())
#: The last row stays as it is, or is summarised.
STAYING = np.full(3, -1), np.zeros(0, int), np.zeros((0, 2)), False, None
SUMMARISED = np.array([-1, -1, 0]), np.zeros(1, int), np.ones((1, 2)), False, None

SPLIT = certlr.SparsePlusLowRank(TABLE, 1, 1)
POINTS = {
    "completion": (certlr.MatrixCompletion(TABLE, 1, ridge=1), POINT),
    "gaps": (certlr.MatrixCompletion(GAPPY, 1), certlr.LowRank(np.ones((4, 1)), np.ones((2, 1)))),
    "split": (SPLIT, Decomposition(POINT, np.array([1]), np.array([SMALL]))),
    "predictive": (
        certlr.PredictiveCompletion(TABLE, TABLE, 1, side_weight=1, nuclear=0),
        PredictiveFit(*FACTORS, coefficients=np.ones((2, 2))),
    ),
    "inductive": (
        certlr.InductiveCompletion(TABLE, 1),
        InductiveFit(*FACTORS, loadings=FACTORS[1]),
    ),
    "max-norm": (certlr.MaxNormCompletion(REPEATED, max_weight=1), POINT),
    "nuclear-norm": (certlr.NuclearNormCompletion(TABLE, noise=SMALL), POINT),
    "regression": (certlr.SparseRegression(TABLE, TARGET, 2, ridge=1), np.ones(2)),
}
WITNESSES = {
    "residual": (certlr.MatrixCompletion(TABLE, 1, nuclear=SMALL), completion.Residual(ONES)),
    "pattern": (
        certlr.MatrixCompletion(TABLE, 1),
        completion.Pattern(False, np.arange(2), np.full(3, -1), np.zeros((0, 1, 2))),
    ),
    "ratios": (certlr.MatrixCompletion(TABLE, 1), ratios.RatioTree(*ROOT, np.zeros((1, 0)), None)),
    "summaries": (
        certlr.MatrixCompletion(TABLE, 1),
        completion_blocks.CompletionBlocks(*NO_BLOCKS, *SUMMARISED),
    ),
    "boxes": (
        certlr.MatrixCompletion(TABLE, 1),
        completion_blocks.BoxTree(*ROOT, np.ones((1, 6)), None, *STAYING, *NO_BLOCKS[:3]),
    ),
    "split blocks": (SPLIT, split_blocks.SplitBlocks(*NO_BLOCKS, ONES / 10, ONES)),
    "split": (SPLIT, sparse_low_rank.Split(np.ones((3, 2)), np.full(3, 0.1), np.ones(2))),
    "rank 0": (certlr.SparsePlusLowRank(TABLE, 0, 1), sparse_low_rank.Split(None, None, None)),
    "max-norm": (
        certlr.MaxNormCompletion(TABLE, max_weight=1, trace_weight=SMALL),
        max_norm.Scaling(ONES, np.ones(5), np.zeros(0, int), np.zeros(0)),
    ),
    "nuclear-norm": (certlr.NuclearNormCompletion(TABLE, noise=SMALL), nuclear_norm.Residual(ONES)),
    "min-rank": (
        certlr.MinimumRankCompletion(TABLE, noise=SMALL),
        min_rank.Bicliques(2, np.array([[3, 2]]), np.arange(3), np.arange(2)),
    ),
    "sensing": (
        certlr.CompressedSensing(TABLE, TARGET, tolerance=1e9 * SMALL),
        sensing.SupportTree(*ROOT, np.ones((1, 3)), None),
    ),
    "regression": (
        certlr.SparseRegression(TABLE, TARGET, 2, ridge=1),
        sparse_regression.SupportTree(*ROOT, np.ones((1, 3)), None),
    ),
}


@pytest.fixture
def underflowed_radii(monkeypatch):
    """The radius of every entry of a ball whose centre has underflowed."""
    radii, construct = [], Ball.__init__

    def watched(ball, *arguments):
        construct(ball, *arguments)
        underflowed = (ball.centre != 0) & (np.abs(ball.centre) < np.finfo(float).smallest_normal)
        radii.extend(ball.radius[underflowed])

    monkeypatch.setattr(Ball, "__init__", watched)
    return radii


@pytest.mark.parametrize(("problem", "point"), POINTS.values(), ids=POINTS)
def test_in_an_objective(problem, point, underflowed_radii):
    upper_bound(problem, point)
    assert min(underflowed_radii) >= np.finfo(float).smallest_normal


@pytest.mark.parametrize(("problem", "witness"), WITNESSES.values(), ids=WITNESSES)
def test_in_a_lower_bound(problem, witness, underflowed_radii):
    lower_bound(problem, witness)
    assert min(underflowed_radii) >= np.finfo(float).smallest_normal
