"""What the checker of weighted completions refuses, and what it allows for rounding."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import weighted_formulas as formulas
from oracles import exact
from scipy import sparse
from weighted_formulas import make, random_point, random_residual

from certlr import InputError, LowRank, MatrixCompletion
from certlr.problems import completion, observations
from certlr.proof.arithmetic import gram, spectrum
from certlr.proof.arithmetic.ball import Ball, Unproven
from certlr.proof.bounds.blocks import Cuts
from certlr.proof.check import lower_bound, upper_bound
from certlr.proof.weighted import bordered, objective, residual
from certlr.proof.weighted.blocks import WeightedBlocks
from certlr.proof.weighted.bordered import Bordered, bordered_problem
from certlr.proof.weighted.entries import pieces
from certlr.proof.weighted.residual import WeightedResidual

U = Fraction(1, 2**53)
NO_BLOCKS = WeightedBlocks(
    np.zeros((0, 2), int), *np.zeros((2, 0), int), *np.zeros((3, 0), np.float32)
)
# Over their unit, the small entry underflows.
UNEVEN = np.array([[1e140, 1e-200], [1.0, 2.0]])


def contains(ball, values):
    return np.all(abs(exact(ball.centre) - values) <= exact(ball.radius))


def test_points_that_do_not_fit_the_offsets_are_refused():
    problem = make("held rows")
    point = random_point(problem)
    for wrong, reason in (
        (LowRank(point.left, point.right), "offsets do not fit"),
        (replace(point, mean=0.0), "not the data's"),
        (replace(point, mean=np.float32(point.mean)), "not a finite double"),
        (replace(point, column_offsets=np.ones(4)), "no column offsets"),
        (replace(point, row_offsets=np.full(6, np.nan)), "NaN"),
    ):
        with pytest.raises(Unproven, match=reason):
            upper_bound(problem, wrong)
    with pytest.raises(Unproven, match="offsets do not fit"):
        upper_bound(make("plain"), point)


def test_a_residual_may_not_pull_on_an_entry_of_weight_zero():
    problem = make("weights")
    with pytest.raises(Unproven, match="weight 0"):
        lower_bound(problem, WeightedResidual(np.ones(problem.data.count), None))


@pytest.mark.parametrize("case", ["held both", "plain"])
def test_weighted_blocks_need_weights_and_no_offsets(case):
    with pytest.raises(Unproven, match="weights without offsets"):
        lower_bound(make(case), NO_BLOCKS)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"inner": {"kind": "bordered"}}, "holds another"),
        ({"inner": {"kind": "weighted-blocks"}}, "incomplete"),
        ({"inner": {"kind": "residual", "residual": np.zeros(27)}}, "ignores"),
        ({"row_offsets": np.ones(6)}, "no row offsets"),
        ({"border": 1e300}, "would not fit"),
        ({"border": np.nan}, "not a finite double"),
    ],
)
def test_forged_bordered_witnesses_are_refused(change, reason):
    problem, inner = make("free columns"), {"kind": NO_BLOCKS.kind} | NO_BLOCKS.saved_fields()
    witness = Bordered(random_residual(problem), np.zeros(6), np.zeros(4), 1.0, None, inner)
    assert lower_bound(problem, witness).proven == 0
    with pytest.raises(Unproven, match=reason):
        lower_bound(problem, replace(witness, **change))


@pytest.mark.parametrize(("rank", "cells"), [(None, 24), (2, 23)])
def test_a_border_needs_a_rank_and_a_small_table(rank, cells, monkeypatch):
    monkeypatch.setattr(bordered, "MAX_CELLS", cells)
    problem = make("held both", rank=rank)
    with pytest.raises(Unproven, match="a rank and a small table"):
        bordered_problem(problem, random_residual(problem), 1.0)


def test_no_untrusted_code_converts_the_bordered_table(monkeypatch):
    problem = make("held both")
    monkeypatch.delattr(observations, "entries_of")
    monkeypatch.delattr(completion, "entry_weights")
    assert bordered_problem(problem, random_residual(problem), 1.0).shape == (7, 5)


def test_the_entries_that_count_must_be_large_enough_to_square():
    with pytest.raises(InputError, match="rescale"):
        MatrixCompletion([[1e-200, 1.0]], 1, weights=[[1, 0]])


def test_underflow_in_the_data_and_the_offsets_is_enclosed(monkeypatch):
    problem = MatrixCompletion(UNEVEN, 1, weights=np.full((2, 2), 1e50))
    table = exact(UNEVEN) / Fraction(problem.unit)
    assert contains(next(pieces(problem)).values, table.ravel())

    targets = []
    monkeypatch.setattr(Cuts, "least", lambda *given: targets.append(given[-1]) or Ball(0.0))
    NO_BLOCKS.bound(problem)
    assert contains(targets[0], table * Fraction(1e50))

    problem, small = replace(problem, offsets="both"), np.full(2, 1e-200)
    point = replace(random_point(problem), row_offsets=small, column_offsets=small)
    assert all(contains(ball, table[0, 1]) for ball in objective._offsets(problem, point))


@pytest.mark.parametrize("radius", [0.0, 0.25])
def test_a_sum_along_a_line_allows_for_the_longest_line(radius, monkeypatch):
    table = np.ones((2, 200))
    table[1, 1:] = np.nan
    problem = MatrixCompletion(table, 1, offsets="rows", offset_ridge=1.0)
    pulls = Ball(np.resize([1.0, -1.0], 201), radius)
    monkeypatch.setattr(WeightedResidual, "pulls", lambda *_: pulls)
    [sums] = WeightedResidual(pulls.centre, None)._totals(problem)[3]
    needed = 200 * (199 * U + Fraction(radius) * (1 + 199 * U))
    assert needed <= Fraction(sums.radius[0]) <= 2 * needed


def test_the_drift_allows_for_sums_that_only_seem_to_vanish():
    problem = MatrixCompletion(np.ones((1, 3)), 1, offsets="rows")
    drift = WeightedResidual(np.array([1.0, 2.0**-60, -1.0]), None).charged(problem).drift
    assert drift.low >= 2 * 2.0**-60


def guess(monkeypatch, *levels, leeway=0.0):
    monkeypatch.setattr(residual, "level_guesses", lambda *_: [(each, leeway) for each in levels])


@pytest.mark.parametrize("leeway", [0.0, 0.5, -0.5])
def test_a_level_in_a_metric_is_proven_with_the_error_of_the_gram_matrix(leeway, monkeypatch):
    problem = MatrixCompletion(np.ones((2, 2)), nuclear=1.0, metric=2 * np.eye(2))
    matrix = sparse.csr_array(np.eye(2))
    monkeypatch.setattr(residual, "sparse_gram", lambda _: gram.Symmetric(np.eye(2), 3.0))
    guess(monkeypatch, -4.0, np.nan, 0.99, 4.0, leeway=leeway)
    assert 2 <= residual._in_metric(problem, matrix, Ball(0.0)).high < 2 + 1e-12
    guess(monkeypatch, 0.99)
    with pytest.raises(Unproven, match="could not be proven"):
        residual._in_metric(problem, matrix, Ball(0.0))


@pytest.mark.parametrize("size", [0.3, -0.3])
@pytest.mark.parametrize("is_bordered", [False, True])
def test_a_claim_holds_where_another_machine_proves_another_level(is_bordered, size, monkeypatch):
    problem, bounds = make("metric"), []
    pulls = size * formulas.centred(problem)[problem.data.rows, problem.data.columns] * 10
    level = (problem.nuclear / problem.unit / 2 / formulas.dual(problem, pulls).scale) ** 2
    witness = WeightedResidual(pulls, None)
    outer = Bordered(0 * pulls, np.zeros(6), np.zeros(4), 1.0, pulls, {})
    for share, leeway in ((1.0001, 1e-3), (1.0011, 1e-3), (1.0011, 0.0)):
        guess(monkeypatch, share * level, leeway=leeway * level)
        bounds.append(-outer._shifted(problem)[1] if is_bordered else witness.bound(problem))
    change = abs(bounds[0].low - bounds[1].low)
    assert all(0.9 * change < ball.radius < 1.1 * change for ball in bounds[:2])
    assert bounds[1].low == pytest.approx(bounds[2].low, 1e-12)


def test_a_level_needs_no_eigensolver_unless_the_gram_matrix_is_too_large(monkeypatch):
    monkeypatch.setattr(residual, "MAX_SIDE", 3)
    witness = WeightedResidual(np.ones(1), 9.0)
    assert witness._largest(sparse.csr_array(np.eye(3))).centre == pytest.approx(3)
    assert witness._largest(sparse.csr_array(np.eye(4))).centre == pytest.approx(1)


@pytest.mark.parametrize("shape", [(7, 5), (5, 7)])
def test_the_gram_matrix_is_as_narrow_as_the_working_matrix(shape):
    problem = make("weights", shape, empty=True)
    assert WeightedResidual(random_residual(problem), None)._matrix(problem).shape[1] == 4


def test_the_largest_eigenvalue_is_below_a_level_with_its_slack():
    def matrix():
        return gram.Symmetric(np.array([[2.0, 99.0], [1.0, 2.0]]), 0.25)

    assert spectrum.largest_below(matrix(), 2.99) is None
    assert 3.75 < spectrum.largest_below(matrix(), 3.5).centre < 3.75 + 1e-12
    barely = gram.Symmetric(np.array([[1 - 2.0**-53]]), 1e-20)
    assert spectrum.largest_below(barely, 1.0).centre > 1


@pytest.mark.parametrize("cells", [1, 100, 10**6])
def test_a_gram_matrix_has_every_row_once_in_blocks_and_strips(cells, monkeypatch):
    limits = {"DENSE_BLOCK_CELLS": cells, "SPARSE_BLOCK_ENTRIES": cells // 10 + 1}
    for name, value in (limits | {"LEAST_STRIP": 2, "SPARSE_COST": 8}).items():
        monkeypatch.setattr(gram, name, value)
    rng = np.random.default_rng(0)
    rows = rng.integers(-5, 6, (30, 19)) * (rng.random((30, 19)) < rng.random((30, 1))) * 1.0
    found = gram.sparse_gram(sparse.csr_array(rows)).matrix
    np.testing.assert_array_equal(np.tril(found), np.tril(rows.T @ rows))


def test_blocks_of_rows_are_of_about_the_size_asked_for():
    rows, is_chosen = sparse.csr_array(np.eye(12)), np.arange(12) != 5
    blocks = list(gram._row_blocks(rows, is_chosen, np.full(12, 2.0), 7))
    assert [block.indices.tolist() for block in blocks] == [
        [0, 1, 2],
        [3, 4, 6],
        [7, 8, 9, 10],
        [11],
    ]
