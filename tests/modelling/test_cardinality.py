"""Limits on nonzeros, against enumeration."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from model_checks import assert_brackets, assert_closes, by_cvxpy, by_enumeration, minimum

from certlr import Model, cardinality, certify

x, X, S = cp.Variable(5), cp.Variable((2, 3)), cp.Variable((3, 3), symmetric=True)
y, t = cp.Variable(3), cp.Variable()


def models(seed):
    rng = np.random.default_rng(seed)
    A, b, c = rng.normal(size=(9, 5)), rng.normal(size=9), rng.normal(size=5)
    fit, two, budget = cp.sum_squares(A @ x - b), cardinality(x) <= 2, [cp.sum(x) == 1, x >= 0]
    small, twins = cp.sum_squares(A[:, :3] @ y - b), A[:, [0, 1, 2, 0, 1]] * [1, 1, 1, 2, -1]
    risk, singular = cp.quad_form(x, A.T @ A), cp.quad_form(x, cp.psd_wrap(A[:3].T @ A[:3]))
    return {
        "plain": minimum(fit, two),
        "maximised": Model(cp.Maximize(c @ x - risk), [two]),
        "minimum": minimum(small, cardinality(y, minimum=0.4) <= 2),
        "minimum alone": minimum(small, cardinality(y, minimum=0.4) <= 3),
        "minimum, negative": minimum(small, y <= 0, cp.sum(y) == -1, cardinality(y, 0.45) <= 3),
        "minimum, one side too short": minimum(small, y >= -0.1, cardinality(y, 0.3) <= 2),
        "minimum, linear": minimum(
            c[:3] @ y, cp.sum(y) == 1, cp.abs(y) <= 2, cardinality(y, 1.2) <= 3
        ),
        "minimum of an expression": minimum(small, cardinality(cp.diff(y), minimum=0.5) <= 1),
        "minimum of a scalar": minimum(cp.square(t - c[0] / 3), cardinality(t, minimum=1) <= 1),
        "none": minimum(fit, cardinality(x) <= 0),
        "none of a part": minimum(fit, cardinality(x[:2] - 1) <= 0),
        "all": minimum(fit, cardinality(x) <= 5),
        "more than all": minimum(fit, cardinality(x) <= 50),
        "two apart": minimum(fit, cardinality(x[:2]) <= 1, cardinality(x[2:]) <= 1),
        "overlapping": minimum(fit, cardinality(x[:3]) <= 1, cardinality(x[1:]) <= 2),
        "nested": minimum(fit, two, cardinality(x[:3]) <= 1),
        "twice": minimum(small, cardinality(y) <= 2, cardinality(y) <= 1),
        "repeated entries": minimum(small, cardinality(cp.hstack([y, y[0]])) <= 2),
        "with constants": minimum(small, cardinality(cp.hstack([y, 0, 1])) <= 2),
        "matrix": minimum(cp.sum_squares(A[:3, :2] @ X - A[3:6, :3]), cardinality(X) <= 2),
        "symmetric": minimum(cp.sum_squares(S - A[:3, :3]), cardinality(S) <= 2),
        "differences": minimum(cp.sum_squares(x - c), cardinality(cp.diff(x)) <= 1),
        "trades": minimum(risk, budget, cardinality(x - 0.2) <= 2),
        "scaled": minimum(fit, cardinality(3 * x) <= 2),
        "outliers": minimum(cp.sum_squares(y), cardinality(A[:5, :3] @ y - c) <= 3),
        "intercept": minimum(cp.sum_squares(A @ x + t - b - 5), two),
        "portfolio": minimum(risk, budget, c @ x >= np.median(c), two),
        "singular covariance": minimum(singular, budget, two),
        "singular, with shorts": minimum(singular, cp.sum(x) == 1, cp.abs(x) <= 2, two),
        "wide": minimum(cp.sum_squares(A[:3] @ x - b[:3]), two),
        "wide with a ridge": minimum(
            cp.sum_squares(A[:3] @ x - b[:3]) + cp.sum_squares(x) / 9, two
        ),
        "collinear": minimum(cp.sum_squares(twins @ x - b), two),
        "zero column": minimum(cp.sum_squares((A * [0, 1, 1, 1, 1]) @ x - b), two),
        "badly scaled": minimum(cp.sum_squares((A * [1e-4, 1, 1e4, 1, 1]) @ x - b), two),
        "exact fit": minimum(cp.sum_squares(A @ x - A[:, :2] @ c[:2]), two),
        "ball": minimum(fit, cp.norm(x) <= 0.2, two),
        "risk limit": Model(cp.Maximize(c @ x), [cp.norm(A @ x) <= 1, two]),
        "linear": minimum(c @ x, cp.abs(A @ x) <= 1, two),
        "norm": minimum(cp.norm(A @ x - b), two),
        "absolute errors": minimum(cp.norm1(A @ x - b), two),
        "huber": minimum(cp.sum(cp.huber(A @ x - b, 0.5)), two),
        "lasso": minimum(fit + cp.norm1(x) / 2, two),
        "forced in": minimum(fit, x[0] >= 1, two),
        "semidefinite": minimum(
            cp.sum_squares(S - A[:3, :3]), S >> np.eye(3) / 9, cardinality(cp.upper_tri(S)) <= 1
        ),
        "too few to add up": minimum(risk, budget, x <= 0.3, cardinality(x) <= 3),
        "too few for the equations": minimum(risk, A[:3] @ x == b[:3], two),
        "too large to add up": minimum(
            small, cp.sum(y) == 1, y >= 0, y <= 0.8, cardinality(y, 0.6) <= 3
        ),
        "too many forced in": minimum(fit, x[:3] >= 1, two),
        "none, but forced in": minimum(fit, cp.sum(x) == 1, cardinality(x) <= 0),
    }


MODELS = models(0)


@pytest.mark.parametrize("name", MODELS)
def test_against_enumeration(name):
    model = MODELS[name]
    optimum = by_enumeration(model)
    if optimum == np.inf:
        report = certify(model, time_limit=10)
        assert report.status == "INFEASIBLE"
        assert_brackets(report, optimum)
        assert all(each.value is None for each in model.variables.values())
        return
    assert_closes(model, optimum)
    for limit in model.limits:
        sizes = np.abs(limit.measure.expression.value).ravel()
        noise = 0 if isinstance(limit.measure.expression, cp.Variable) else 1e-7
        assert np.count_nonzero(sizes > noise) <= limit.most()
        assert (sizes[sizes > noise] >= limit.measure.minimum - noise).all()
    assert all(each.violation().max() < 1e-6 for each in model.convex_constraints)


def near_the_frontiers_end(seed, share):
    """A portfolio whose wanted return is this quantile of the assets', or beyond them all."""
    rng, weights = np.random.default_rng(seed), cp.Variable(12)
    common = rng.normal(size=(100, 2)) @ rng.uniform(0, 1.5, (2, 12))
    returns = common + rng.normal(size=(100, 12)) * rng.uniform(0.3, 1, 12)
    means = rng.uniform(0.8, 1.5, 12)
    wanted = means.max() + 3e-4 if share is None else np.quantile(means, share)
    invested = cp.sum(weights) == 1, weights >= 0, means @ weights >= wanted
    return minimum(cp.quad_form(weights, np.cov(returns.T)), *invested), weights


@pytest.mark.parametrize(("seed", "share"), [(2, 0.9), (9, 0.97), (11, 0.9)])
def test_supports_that_only_just_fail_a_constraint_are_ruled_out(seed, share):
    convex, weights = near_the_frontiers_end(seed, share)
    optima = []
    for held in itertools.chain(*(itertools.combinations(range(12), size) for size in (1, 2))):
        is_held = np.isin(np.arange(12), held)
        sizes = weights >= 0.2 * is_held, weights <= is_held
        optima.append(by_cvxpy(convex.objective, [*convex.constraints, *sizes]))
    assert_closes(convex.subject_to(cardinality(weights, minimum=0.2) <= 2), min(optima))


def test_a_model_that_is_only_just_infeasible_needs_no_search():
    convex, weights = near_the_frontiers_end(0, None)
    report = certify(convex.subject_to(cardinality(weights) <= 3))
    assert (report.status, report.nodes) == ("INFEASIBLE", 0)


@pytest.mark.parametrize("seed", range(4))
def test_a_minimum_proves_a_leaf_empty_although_no_entry_has_a_range(seed):
    """A long-short portfolio, whose wanted return is above that of every asset."""
    rng, weights = np.random.default_rng(seed), cp.Variable(5)
    risk, means = cp.quad_form(weights, np.cov(rng.normal(size=(5, 30)))), rng.uniform(size=5)
    invested = cp.sum(weights) == 1, cp.norm1(weights) <= 1.6, means @ weights >= 1.02 * means.max()
    model = minimum(risk, *invested, cardinality(weights, minimum=0.2) <= 3)
    assert_closes(model, by_enumeration(model))


def test_running_out_of_time_without_a_point_is_said():
    convex, weights = near_the_frontiers_end(0, 0.1)
    model = convex.subject_to(weights <= 0.32, cardinality(weights, minimum=0.3) <= 5)
    assert "No feasible point was found" in certify(model, time_limit=0).advice
