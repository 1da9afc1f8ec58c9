"""lower ≤ the enumerated optimum ≤ upper, whatever the witness."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from forgery import forge, shaken
from oracles import corrupted_table, eigenvalue_from_below, exact, split_objective, split_optimum

import certlr
from certlr import SparsePlusLowRank
from certlr.proof.arithmetic.ball import Unproven
from certlr.proof.bounds.sparse_low_rank import Split
from certlr.proof.check import lower_bound, upper_bound

RIDGES = [(0.05, 3.0), (0.5, 0.5), (0.0, 1.0), (0.3, 0.0), (0.01, 0.2)]


def tiny(seed):
    rng = np.random.default_rng(seed)
    table = corrupted_table(rng, *rng.integers(2, 5, size=2), missing=rng.choice([0, 0, 0.15]))
    return table, int(rng.integers(1, 3)), int(rng.integers(3)), *RIDGES[seed % 5]


def problem_of(table, rank, sparsity, ridge, sparse_ridge):
    return SparsePlusLowRank(table, rank, sparsity, low_rank_ridge=ridge, sparse_ridge=sparse_ridge)


@pytest.mark.parametrize("seed", range(50))
def test_root_bounds_enclose_the_enumerated_optimum(seed):
    table, rank, sparsity, *ridges = tiny(seed)
    report = certlr.certify(problem_of(*tiny(seed)), branch=False)
    optimum, found = split_optimum(*tiny(seed)), report.solution
    reached = split_objective(table, found.low_rank.dense(), found.sparse.toarray(), *ridges)
    assert report.lower <= optimum
    assert report.upper == pytest.approx(reached, rel=1e-9, abs=1e-12)
    assert report.upper <= 1.02 * optimum + 1e-4
    assert found.low_rank.rank <= rank
    assert found.sparse.nnz <= sparsity
    assert certlr.verify(report.certificate).valid


@pytest.mark.parametrize("seed", range(10))
def test_any_witness_gives_a_true_bound_or_none(seed):
    rng = np.random.default_rng(seed)
    instance = corrupted_table(rng, 4, 3, missing=0.1 * (seed % 2)), 1, 2, *RIDGES[seed % 2]
    problem, bounds = problem_of(*instance), []
    good = certlr.certify(problem, relaxation="split").certificate.witness
    for name in 40 * ["multiplier", "row_roots", "column_roots"]:
        with suppress(Unproven):
            witness = replace(good, **{name: shaken(rng, getattr(good, name))})
            bounds.append(lower_bound(problem, witness).proven)
    assert 0 < max(bounds) <= split_optimum(*instance)


@pytest.mark.parametrize(
    ("gap", "share", "valid"),
    [(False, 0.59, True), (False, 0.61, False), (True, 0.09, True), (True, 0.11, False)],
)
def test_the_rank_may_not_take_more_convexity_than_an_entry_has(gap, share, valid):
    problem = problem_of(np.array([[1, 2], [np.nan if gap else 3, 5]]), 1, 1, 0.1, 1.0)
    witness = Split(np.zeros((2, 2)), np.full(2, share**0.5), np.ones(2))
    if valid:
        assert lower_bound(problem, witness).proven >= 0
    else:
        with pytest.raises(Unproven, match="not proven positive"):
            lower_bound(problem, witness)


@pytest.mark.parametrize("seed", range(12))
def test_both_bounds_are_rounded_the_safe_way(seed):
    rng = np.random.default_rng(seed)
    table = corrupted_table(rng, 4, 3) * 10.0 ** rng.choice([0, -140, 140])
    problem = problem_of(table, 1, 2, 10.0 ** rng.integers(-6, 1), 10.0 ** rng.integers(-2, 3))
    proof = certlr.certify(problem, branch=False).certificate
    data, ridge, weight = exact(table), *exact([problem.low_rank_ridge, problem.sparse_ridge])

    fit = exact(proof.point.low_rank.left) @ exact(proof.point.low_rank.right).T
    outliers = exact(proof.point.sparse.toarray())
    objective = ((data - fit - outliers) ** 2 + ridge * fit**2 + weight * outliers**2).sum()
    assert objective <= Fraction(upper_bound(problem, proof.point).proven)

    scaled = exact(proof.witness.multiplier) * Fraction(problem.data.unit)
    root = np.outer(exact(proof.witness.row_roots), exact(proof.witness.column_roots))
    plain, outlying = (
        w * data**2 - (w * data - root * scaled) ** 2 / (w + ridge - root**2)
        for w in (1, weight / (1 + weight))
    )
    bound = plain.sum() - sum(sorted((plain - outlying).ravel())[-2:])
    bound -= eigenvalue_from_below(scaled.T @ scaled, 0)
    assert (
        bound * Fraction(0.999999) <= Fraction(lower_bound(problem, proof.witness).proven) <= bound
    )


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (lambda m, _: m["parameters"].update(sparsity=1), "more than the sparsity"),
        (lambda m, _: m["parameters"].update(sparsity=9), "witness proves"),
        (lambda _, a: a["point/cells"].fill(3), "rise strictly"),
        (lambda _, a: a.update({"point/cells": a["point/cells"] + 30}), "within the matrix"),
        (lambda _, a: a["point/values"].fill(np.nan), "NaN"),
    ],
)
def test_forgeries_are_rejected(tmp_path, edit, reason):
    problem = SparsePlusLowRank(corrupted_table(np.random.default_rng(0), 5, 6), 1, 3)
    certlr.certify(problem, branch=False).certificate.save(tmp_path / "a")
    assert certlr.verify(tmp_path / "a").valid
    assert reason in certlr.verify(forge(tmp_path / "a", edit)).reason
