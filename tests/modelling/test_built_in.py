"""The built-in problems as models, as they are and with constraints added."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from makers import MAKERS
from model_checks import assert_brackets, assert_closes, by_cvxpy, by_enumeration
from oracles import random_table

import certlr
from certlr import InputError, certify

RNG = np.random.default_rng(0)
TABLE = random_table(RNG, 5, 4, rank=1, noise=0.1, missing=0.15)
REGRESSION = certlr.SparseRegression(RNG.normal(size=(9, 5)), RNG.normal(size=9), 2, ridge=0.1)
PROBLEMS = {name: make(TABLE, 0.3, 1) for name, make in MAKERS.items() if name != "min-rank"} | {
    "no penalty": certlr.MatrixCompletion(TABLE, 1),
    "ridge": certlr.MatrixCompletion(TABLE, 1, ridge=0.1),
    "no rank": certlr.MatrixCompletion(TABLE, nuclear=0.3),
    "no noise": certlr.NuclearNormCompletion(TABLE),
    "radius": certlr.MaxNormCompletion(TABLE, radius=0.5, entry_bound=0.4),
    "sparse-regression": REGRESSION,
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_with_nothing_added_the_bounds_match(name):
    problem = PROBLEMS[name]
    options = {"gap": 1e-3, "time_limit": 10, "branch": "auto" if problem is REGRESSION else False}
    built_in, report = certify(problem, **options), certify(problem.to_model(), **options)
    assert_brackets(report, built_in.upper, within=2e-3)
    assert report.upper == pytest.approx(built_in.upper, rel=2e-3)
    assert report.lower >= built_in.lower * (1 - 2e-3)


@pytest.mark.parametrize("name", sorted(MAKERS.keys() - {"min-rank"}))
def test_a_range_and_a_budget_are_kept(name):
    model = PROBLEMS[name].to_model()
    X = model.variables.get("X", model.variables.get("W"))
    low, high = (-9, 9) if name == "nuclear-norm" else (-0.2, 0.3)
    limited = model.subject_to(low <= X, high >= X, cp.sum(X) <= -0.5)
    report = certify(limited, gap=0.05, time_limit=10, branch=False)
    assert certlr.verify(report.certificate, data=limited).valid
    assert not certlr.verify(report.certificate, data=model).valid
    assert all(each.violation().max() < 1e-6 for each in limited.convex_constraints)
    assert limited.objective.value == pytest.approx(report.upper, rel=1e-4)
    assert report.lower >= 0.94 * by_cvxpy(limited.objective, limited.convex_constraints)


def test_a_symmetric_completion():
    table = np.outer([1, 2, -1, 3], [1, 2, -1, 3]) + 0.1 * RNG.normal(size=(4, 4))
    model = certlr.MatrixCompletion(table, 1).to_model()
    X = model.variables["X"]
    largest = np.abs(np.linalg.eigvalsh((table + table.T) / 2)).max()
    assert_closes(model.subject_to(X == X.T), np.sum(table**2) - largest**2)
    np.testing.assert_allclose(X.value, X.value.T, atol=1e-7)


def test_a_regression_with_signs_and_a_budget():
    model = REGRESSION.to_model()
    x = model.variables["x"]
    limited = model.subject_to([x >= 0, cp.sum(x) == 1])
    assert_closes(limited, by_enumeration(limited))
    assert len(model.constraints) == 1


@pytest.mark.parametrize(
    "options",
    [
        {"ridge": 0},
        {"intercept": True},
        {"intercept": True, "standardize": True, "weights": np.arange(9) % 4},
        {"include": 4},
        {"bounds": (0.1, 0.5), "include": 0},
    ],
    ids=str,
)
def test_a_regression_keeps_its_options_as_a_model(options):
    problem = replace(REGRESSION, **options)
    assert_closes(problem.to_model(), certify(problem).upper, within=1e-4)


def test_a_bare_best_subset_model_goes_to_the_built_in_search():
    x, level = cp.Variable(5), cp.Variable()
    errors = REGRESSION.matrix @ x + 2 * level - REGRESSION.target
    model = certlr.Model(cp.Minimize(3 * cp.sum_squares(errors)), [certlr.cardinality(x[1:]) <= 2])
    report = assert_closes(model, by_enumeration(model))
    assert report.certificate.witness.inner == "subsets"


@pytest.mark.parametrize(
    "problem",
    [MAKERS["min-rank"](TABLE), certlr.CompressedSensing(np.eye(2), [1, 2], tolerance=0.1)],
    ids=["min-rank", "sensing"],
)
def test_a_count_as_the_objective_has_no_model(problem):
    with pytest.raises(InputError, match="only as limits"):
        problem.to_model()
