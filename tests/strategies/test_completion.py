"""lower ≤ optimum ≤ upper, whatever the solvers and the witnesses do."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from forgery import shaken
from oracles import (
    completion_objective,
    completion_optimum,
    eigenvalue_from_below,
    exact,
    random_table,
)

import certlr
from certlr.proof.arithmetic.ball import Unproven
from certlr.proof.bounds.pattern import Pattern
from certlr.proof.bounds.perspective import Residual
from certlr.proof.check import lower_bound, upper_bound

WEIGHTS = [{}, {"ridge": 0.05}, {"nuclear": 0.5}, {"ridge": 0.3, "nuclear": 0.3}]


def tiny(seed):
    rng = np.random.default_rng(seed)
    table = random_table(rng, *rng.integers(2, 8, size=2), missing=rng.choice([0.1, 0.3, 0.5]))
    return table, int(rng.integers(1, 4)), WEIGHTS[seed % 4]


@pytest.mark.parametrize("seed", range(100))
def test_bounds_enclose_an_independent_optimum(seed):
    table, rank, weights = tiny(seed)
    report = certlr.certify(certlr.MatrixCompletion(table, rank, **weights), branch=False)
    optimum = completion_optimum(table, rank, **weights)
    reached = completion_objective(table, report.solution.dense(), **weights)
    assert report.lower <= optimum
    assert report.upper == pytest.approx(reached, rel=1e-6, abs=1e-12)
    assert report.upper <= optimum * 1.001 + 1e-9
    assert report.solution.rank <= rank
    assert certlr.verify(report.certificate).valid


@pytest.mark.parametrize("seed", range(24))
def test_any_witness_gives_a_true_bound_or_none(seed):
    rng = np.random.default_rng(seed)
    table, weights = random_table(rng, 9, 4, missing=0.15), WEIGHTS[seed % 4]
    problem = certlr.MatrixCompletion(table, 1, **weights)
    good = certlr.certify(problem, relaxation="pattern").certificate.witness
    residual = (table - certlr.solve(problem, "als").solution.dense())[~np.isnan(table)]
    optimum, bounds = completion_optimum(table, 1, **weights), []
    for _ in range(40):
        shift = np.zeros(problem.observed) if good.shift is None else good.shift
        groups = rng.integers(-1, len(good.transfers), len(good.groups))
        for witness in (
            Residual(shaken(rng, residual / problem.data.unit)),
            replace(good, transfers=shaken(rng, good.transfers)),
            replace(good, shift=shaken(rng, shift)),
            replace(good, groups=groups),
            replace(good, transposed=not good.transposed),
        ):
            with suppress(Unproven):
                bounds.append(lower_bound(problem, witness).proven)
    assert 0.3 * optimum < max(bounds) <= optimum


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"columns": np.array([0, 0, 1])}, "distinct"),
        ({"columns": np.array([-1, 0, 2])}, "out of range"),
        ({"columns": np.array([0, 1, 3])}, "out of range"),
        ({"columns": np.array([0.0, 1, 2])}, "integers"),
        ({"groups": np.array([0, 0, 0, 1])}, "out of range"),
        ({"groups": np.array([0, 0, 0])}, "shape"),
        ({"transfers": np.ones((1, 1, 2))}, "shape"),
        ({"transfers": np.ones((1, 1, 3), dtype=np.float32)}, "float64"),
        ({"shift": np.ones(12)}, "shape"),
        ({"shift": [1.0] * 11}, "array"),
        ({"transposed": "no"}, "true or false"),
    ],
)
def test_malformed_pattern_witnesses_are_refused(change, reason):
    table = np.arange(12.0).reshape(4, 3) ** 2
    table[0, 0] = np.nan
    problem = certlr.MatrixCompletion(table, 1)
    witness = Pattern(False, np.arange(3), np.zeros(4, dtype=int), np.zeros((1, 1, 3)))
    assert lower_bound(problem, witness).proven > 0
    with pytest.raises(Unproven, match=reason):
        lower_bound(problem, replace(witness, **change))


def badly_scaled(rng):
    table = np.outer(rng.standard_normal(5), rng.standard_normal(3))
    table += 10.0 ** rng.integers(-9, 0) * rng.standard_normal(table.shape)
    return table * 10.0 ** rng.choice([0, 0, -6, 6], 3) * 10.0 ** rng.choice([0, -140, 140])


@pytest.mark.parametrize("seed", range(20))
def test_bounds_enclose_the_exact_optimum_of_a_complete_table(seed):
    table, ridge = badly_scaled(np.random.default_rng(seed)), [0.0, 1e-9, 0.5][seed % 3]
    report = certlr.certify(certlr.MatrixCompletion(table, 1, ridge=ridge), time_limit=0.3)
    gram = exact(table).T @ exact(table)
    optimum = np.trace(gram) - eigenvalue_from_below(gram, 0) / (1 + Fraction(ridge))
    slack = np.abs(gram).sum() / 2**119
    assert Fraction(report.lower) <= max(optimum - slack, 0)
    assert optimum <= Fraction(report.upper)


@pytest.mark.parametrize("seed", range(20))
def test_the_checker_rounds_each_formula_the_safe_way(seed):
    rng = np.random.default_rng(seed)
    table, ridge = badly_scaled(rng), 10.0 ** rng.integers(-8, 2)
    table[0, 1] = np.nan
    problem, seen = certlr.MatrixCompletion(table, 1, ridge=ridge), ~np.isnan(table)
    point, data = certlr.solve(problem, "als").solution, exact(np.nan_to_num(table))

    fit = exact(point.left) @ exact(point.right).T
    objective = ((fit - data)[seen] ** 2).sum() + Fraction(ridge) * (fit**2).sum()
    assert objective <= Fraction(upper_bound(problem, point).proven) <= objective * Fraction(1.001)

    residual = np.nan_to_num(table - point.dense()) / problem.data.unit
    dual = exact(residual) * Fraction(problem.data.unit)
    top = eigenvalue_from_below(dual.T @ dual, 0)
    bound = 2 * (dual * data).sum() - (dual**2).sum() - top / Fraction(ridge)
    assert Fraction(lower_bound(problem, Residual(residual[seen])).proven) <= max(bound, 0)


@pytest.mark.parametrize("name", ["perspective", "nuclear-norm", "pattern"])
def test_scs_stopped_after_five_iterations_gives_a_true_bound(name):
    table = random_table(np.random.default_rng(0), 10, 5, missing=0.15)
    problem = certlr.MatrixCompletion(table, 1, ridge=0.1, nuclear=0.5)
    result = certlr.relax(problem, name).solve(solver="scs", max_iters=5)
    assert "inaccurate" in result.solver_status
    assert 0 <= result.lower <= completion_optimum(table, 1, 0.1, 0.5)
