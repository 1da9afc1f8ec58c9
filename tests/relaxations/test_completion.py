"""Each structured solver reaches the value of its CVXPY model."""

import cvxpy as cp
import numpy as np
import pytest
from oracles import completion_optimum, random_table

import certlr
from relaxations.completion import perspective
from relaxations.conic.solving import unavailable
from relaxations.top_k import prox_top_squares, smooth_top

CASES = [
    ("perspective", {"ridge": 0.1}),
    ("perspective", {"ridge": 0.05, "nuclear": 0.4}),
    ("nuclear-norm", {"nuclear": 0.6}),
    ("pattern", {}),
    ("pattern", {"ridge": 0.05}),
    ("pattern", {"nuclear": 0.4}),
    ("pattern", {"ridge": 0.05, "nuclear": 0.4}),
]


@pytest.mark.parametrize("shape", [(10, 4), (4, 9)])
@pytest.mark.parametrize(("name", "weights"), CASES)
def test_structured_value_is_the_cvxpy_value(name, weights, shape):
    table = 7 * random_table(np.random.default_rng(3), *shape, noise=0.6, missing=0.3)
    relaxation = certlr.relax(certlr.MatrixCompletion(table, 1, **weights), name)
    assert isinstance(relaxation.model, cp.Problem)
    model, structured = relaxation.solve(solver="clarabel"), relaxation.solve(solver="structured")
    assert model.lower == pytest.approx(model.estimate, rel=1e-4)
    assert structured.lower == pytest.approx(
        model.estimate, rel=1e-3 if name == "pattern" else 1e-5
    )
    assert max(model.lower, structured.lower) <= completion_optimum(table, 1, **weights)


@pytest.mark.parametrize(
    "weights", [{"ridge": 0.02}, {"nuclear": 0.3}, {"ridge": 0.1, "nuclear": 1}]
)
def test_factored_solver_agrees_with_admm(weights, monkeypatch):
    table = random_table(np.random.default_rng(0), 70, 60, missing=0.6)
    problem = certlr.MatrixCompletion(table, 2, **weights)
    dense = certlr.relax(problem, "perspective").solve().lower
    monkeypatch.setattr(perspective, "SMALL_CELLS", 0)
    monkeypatch.setattr(perspective, "DENSE_CELLS", 0)
    assert certlr.relax(problem, "perspective").solve().lower == pytest.approx(dense, rel=1e-5)


def test_the_pattern_model_with_a_ridge_is_no_weaker_than_the_perspective():
    table = random_table(np.random.default_rng(1), 6, 4, noise=1.0, missing=0.3)
    problem = certlr.MatrixCompletion(table, 1, ridge=0.05)
    pattern, plain = (
        certlr.relax(problem, name).solve("clarabel").lower for name in ("pattern", "perspective")
    )
    assert pattern > plain


def test_an_extended_model_moves_the_estimate_but_never_the_proof():
    table = random_table(np.random.default_rng(0), 6, 4)
    relaxation = certlr.relax(certlr.MatrixCompletion(table, 1, ridge=0.2), "perspective")
    model, optimum = relaxation.model, completion_optimum(table, 1, 0.2)
    relaxation.model = cp.Problem(
        model.objective, [*model.constraints, relaxation.variables["X"] >= 1]
    )
    result = relaxation.solve()
    assert result.lower <= optimum < result.estimate


def test_an_infeasible_extension_does_not_reuse_the_last_solve():
    table = random_table(np.random.default_rng(0), 4, 3)
    relaxation = certlr.relax(certlr.MatrixCompletion(table, 1, ridge=0.2), "perspective")
    assert relaxation.solve("clarabel").lower > 0
    model, corner = relaxation.model, relaxation.variables["X"][0, 0]
    relaxation.model = cp.Problem(model.objective, [*model.constraints, corner >= 1, corner <= 0])
    result = relaxation.solve("clarabel")
    assert (result.estimate, result.lower) == (None, None)


@pytest.mark.parametrize("solver", ["scs", "clarabel"])
@pytest.mark.parametrize("weights", [{}, {"ridge": 0.5}])
def test_certify_with_a_named_solver(solver, weights):
    table = random_table(np.random.default_rng(0), 20, 4, missing=0.08)
    report = certlr.certify(certlr.MatrixCompletion(table, 2, **weights), solver=solver)
    assert report.gap <= 1e-4
    assert any(solver in step.activity for step in report.history)


def test_models_too_large_are_refused():
    def problem(size):
        return certlr.MatrixCompletion(
            certlr.datasets.gaussian_completion(size, 1).data, 1, ridge=1
        )

    with pytest.raises(certlr.InputError, match="GB"):
        certlr.relax(problem(100), "perspective").solve("clarabel")
    with pytest.raises(certlr.InputError, match="structured"):
        certlr.relax(problem(2000), "perspective").solve("scs")


def test_mosek_without_a_licence_is_explained():
    if unavailable("mosek") is None:
        pytest.skip("MOSEK is licensed here")
    problem = certlr.MatrixCompletion(np.eye(3), 1, ridge=1)
    with pytest.raises(certlr.InputError, match=r"MOSEK .*licence"):
        certlr.certify(problem, solver="mosek")
    assert certlr.certify(problem).gap <= 1e-4


@pytest.mark.parametrize("count", [1, 3, 7, 9])
def test_prox_of_top_squares_matches_cvxpy(count):
    sizes, point = np.array([3, 2.9, 2, 2, 0.5, 0.1, 0.0]), cp.Variable(7)
    cost = cp.sum_squares(point - sizes) + 0.8 * cp.sum_largest(cp.square(point), min(count, 7))
    cp.Problem(cp.Minimize(cost)).solve(solver="CLARABEL")
    np.testing.assert_allclose(prox_top_squares(sizes, count, 0.8), point.value, atol=1e-3)


def test_smoothed_top_lies_just_above_and_has_the_stated_gradient():
    values, step = np.array([0.0, 0.9, 1.0, 1.05, 3.0]), 1e-6 * np.eye(5)
    smooth, slope = smooth_top(values, 2, 0.1)
    assert 4.05 < smooth < 4.05 + 0.1 * 5 * np.log(2)
    np.testing.assert_allclose(
        (smooth_top(values + step, 2, 0.1)[0] - smooth) / 1e-6, slope, atol=1e-4
    )
