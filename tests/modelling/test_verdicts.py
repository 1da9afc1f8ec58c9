"""Models with no optimum or no provable bound, solvers that are wrong, and refusals."""

import cvxpy as cp
import numpy as np
import pytest
from model_checks import assert_brackets, assert_closes, minimum

import certlr
from certlr import InputError, Model, cardinality, certify, rank

x, y, S = cp.Variable(3, name="x"), cp.Variable(name="y"), cp.Variable((2, 2), symmetric=True)

INFEASIBLE = {
    "inequalities": minimum(cp.sum(x), x >= 1, cp.sum(x) <= 2),
    "equations": minimum(cp.sum_squares(x), x[0] + x[1] == 1, x[0] + x[1] == 2),
    "ball": minimum(0, cp.norm(x) <= 1, cp.sum(x) >= 2),
    "semidefinite": minimum(cp.trace(S), S >> 0, cp.diag(S) == 1, S[0, 1] == 2),
    "maximised": Model(cp.Maximize(y), [y >= 1, y <= 0]),
    "with a ray": minimum(y, x >= 1, x <= 0),
}
UNBOUNDED = {
    "free": minimum(y),
    "inequalities": minimum(-cp.sum(x), x >= 0, x[0] <= x[1]),
    "equation": minimum(x[0], cp.sum(x) == 1),
    "cone": minimum(-y, cp.norm(x) <= y),
    "semidefinite": minimum(-cp.trace(S), S >> 0),
    "partly curved": minimum(cp.sum_squares(x) + y),
    "maximised": Model(cp.Maximize(y), [y >= 0]),
}


def assert_is_presentable(report):
    assert report.status in str(report)
    assert "nan" not in str(report).lower().split()
    assert report._repr_html_()
    assert report.to_dict()["status"] == report.status


@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasible(name):
    model = INFEASIBLE[name]
    report = certify(model)
    assert report.status == "INFEASIBLE"
    assert_brackets(report, by_sense(model, np.inf))
    assert report.solution is None
    assert all(each.value is None for each in model.variables.values())
    assert_is_presentable(report)


@pytest.mark.parametrize("name", UNBOUNDED)
def test_unbounded(name):
    model = UNBOUNDED[name]
    report = certify(model)
    assert report.status == "UNBOUNDED", report.advice
    assert_brackets(report, by_sense(model, -np.inf))
    assert all(each.violation().max() < 1e-6 for each in model.constraints)
    assert any(name in report.advice for name in model.variables)
    assert_is_presentable(report)


def by_sense(model, value):
    return -value if isinstance(model.objective, cp.Maximize) else value


def test_a_missing_bound_names_the_variables_and_the_advice_works():
    factor = np.random.default_rng(0).normal(size=(2, 3))
    singular = cp.quad_form(x, cp.psd_wrap(factor.T @ factor))
    model = minimum(singular - 2 * factor[0] @ x + y, y >= 0, y <= 1)
    report = certify(model)
    assert (report.status, report.lower) == ("GAP_REMAINS", -np.inf)
    assert "bound x," in report.advice
    assert_is_presentable(report)
    bounded = certify(model.subject_to(x >= -100, x <= 100))
    assert bounded.status == "OPTIMAL"
    assert_brackets(bounded, -1)


def test_unbounded_without_a_ray_is_not_called_optimal():
    report = certify(minimum(x[0], cp.square(x[0]) <= y, cp.abs(x[1:]) <= 1))
    assert (report.status, report.lower) == ("GAP_REMAINS", -np.inf)
    assert "Give x, y a lower and an upper bound" in report.advice


def test_unbounded_only_without_its_limit():
    model = minimum(-cp.sum(x), x >= 0, cp.abs(cp.diff(x)) <= 1, cardinality(x) <= 1)
    assert_brackets(certify(model), -1)


def test_clarabel_calls_a_wrong_value_optimal(real_data):
    model = certlr.read_model(real_data / "sdplib" / "control1.dat-s")
    report = certify(model)
    assert report.status == "OPTIMAL"
    assert_brackets(report, 17.78463)
    assert any(note.startswith("Clarabel called 18.") and "wrong" in note for note in report.notes)


@pytest.mark.parametrize(("name", "status"), [("infp1", "INFEASIBLE"), ("infd1", "UNBOUNDED")])
def test_the_published_verdicts(real_data, name, status):
    assert certify(certlr.read_model(real_data / "sdplib" / f"{name}.dat-s")).status == status


REFUSED = {
    "objective": (lambda: minimum(-cp.norm(x)), r"the objective is not convex .*DCP"),
    "constraint": (lambda: minimum(y, y >= 0, cp.norm(x) >= 1), r"constraint 1 is not convex"),
    "quad_form": (lambda: minimum(cp.quad_form(x, np.diag([1.0, -1, 0]))), "cvxpy.psd_wrap"),
    "after a limit": (
        lambda: minimum(y, cardinality(x) <= 1, cp.norm(x) >= 1),
        r"constraint 1 is not convex",
    ),
    "cone": (lambda: minimum(y, cp.ExpCone(x[0], x[1], y)), "exponential cone"),
    "parameter": (lambda: minimum(y, y >= cp.Parameter(name="p")), "parameter p has no value"),
    "parameter as k": (
        lambda: minimum(y, cardinality(x) <= cp.Parameter(name="k")),
        "parameter k has no value",
    ),
    "parameter as a bound": (
        lambda: minimum(cp.Variable(bounds=[cp.Parameter(name="p"), 1])),
        "parameter p has no value",
    ),
    "NaN": (lambda: minimum(cp.sum_squares(x - [1, np.nan, 2])), "holds NaN"),
    "NaN in a limit": (lambda: minimum(y, cardinality(x - [1, np.nan, 2]) <= 1), "holds NaN"),
    "infinity": (lambda: minimum(cp.sum_squares(x - [1, np.inf, 2])), "(?i)inf"),
    "infinite coefficient": (lambda: minimum(np.inf * y, y >= 0), "(?i)inf"),
    "huge number": (lambda: minimum(y, y >= 1e200), r"1e\+?100"),
    "many entries": (lambda: minimum(cp.sum(cp.Variable(10**7))), "past the limit"),
    "large cone": (lambda: minimum(cp.normNuc(cp.Variable((900, 900)))), "side 1,800"),
    "integer": (lambda: minimum(cp.Variable(integer=True, name="n")), "n is integer"),
    "boolean": (lambda: minimum(cp.Variable(boolean=True, name="z")), "z is boolean"),
    "complex variable": (lambda: minimum(cp.abs(cp.Variable(complex=True))), "is complex"),
    "complex data": (lambda: minimum(cp.norm(x - 1j)), "is complex"),
    "complex count": (lambda: cardinality(np.fft.fft(np.eye(3)) @ x), "is complex"),
    "complex rank": (lambda: rank(1j * S), "is complex"),
    "no variables": (lambda: minimum(1), "no variables"),
    "no sense": (lambda: Model(cp.norm(x)), "must be a cvxpy.Minimize"),
    "no constraint": (lambda: minimum(y, x), "a constraint must be"),
    "limit without k": (lambda: minimum(y, cardinality(x)), r"<= "),
    "at least": (lambda: rank(S) >= 1, r"rank\(expr\) <= k"),
    "sum of counts": (lambda: cardinality(x) + cardinality(y) <= 1, "the only constraint"),
    "count as a cost": (lambda: y + cardinality(x), "the only constraint"),
    "count as the objective": (lambda: cp.Minimize(rank(S)), "the only constraint"),
    "fraction": (lambda: rank(S) <= 1.5, "whole number"),
    "negative": (lambda: cardinality(x) <= -1, "whole number|at least"),
    "variable as k": (lambda: cardinality(x) <= y, "whole number"),
    "rank of a vector": (lambda: rank(x), "takes a matrix"),
    "not affine": (lambda: cardinality(cp.abs(x)), "affine"),
    "tolerance": (lambda: minimum(y, feasibility=0), "feasibility"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals(name):
    make, message = REFUSED[name]
    with pytest.raises(InputError, match=message):
        certify(make())


def test_a_cone_that_is_too_large_for_the_named_solver():
    wide = cp.Variable((200, 200), PSD=True)
    with pytest.raises(InputError, match="use the solver 'scs'"):
        certify(minimum(cp.trace(wide), wide[0, 0] == 1), solver="clarabel")


def test_facial_reduction_bounds_a_model_whose_multipliers_have_no_interior():
    """The dual of bisecting a cycle of six nodes, whose relaxation cuts 1.5 edges."""
    laplacian = 2 * np.eye(6) - np.roll(np.eye(6), 1, 0) - np.roll(np.eye(6), -1, 0)
    prices, balance = cp.Variable(6), cp.Variable()
    cone = laplacian / 4 - cp.diag(prices) + balance * np.ones((6, 6)) >> 0
    report = assert_closes(certlr.Model(cp.Maximize(cp.sum(prices)), [cone]), 1.5)
    assert report.certificate.witness.kind == "face"
