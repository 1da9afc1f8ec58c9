"""A quad_form that CVXPY factorises keeps all its directions. The optima are in closed form."""

from concurrent.futures import ThreadPoolExecutor, wait

import cvxpy as cp
import numpy as np
import pytest
from model_checks import minimum
from scipy import sparse

from certlr import InputError, Model, certify
from certlr.modelling.quadratic_forms import factorised_faithfully

x, s = cp.Variable(2, name="x"), cp.Variable(nonneg=True)
STEEP = np.diag([1e11, 1.0])


def highest(*constraints):
    return Model(cp.Maximize(x[1]), constraints)


CASES = {
    "constraint": (highest(cp.quad_form(x, STEEP) <= 1), 1),
    "beside a box": (highest(cp.quad_form(x, STEEP) <= 1, x <= 100), 1),
    "concave": (highest(cp.quad_form(x, -STEEP) >= -1), 1),
    "sparse": (highest(cp.quad_form(x, sparse.csc_array(STEEP)) <= 1), 1),
    "within an atom": (minimum(cp.maximum(cp.quad_form(x, STEEP), 1), x[1] >= 5), 25),
    "matrix_frac": (highest(cp.matrix_frac(x, np.linalg.inv(STEEP)) <= 1), 1),
    "perspective": (highest(cp.perspective(cp.quad_form(x, STEEP), s) <= 1, s == 4), 2),
    "not symmetric": (
        highest(1e9 * cp.quad_form(x, 1e-9 * np.array([[1.0, 1.0], [0.0, 1.0]])) <= 1),
        (4 / 3) ** 0.5,
    ),
    "zero": (highest(cp.quad_form(x, np.zeros((2, 2))) <= 1, cp.abs(x) <= 3), 3),
}


@pytest.mark.parametrize("name", CASES)
def test_no_direction_is_lost(name):
    model, optimum = CASES[name]
    report = certify(model)
    assert report.status == "OPTIMAL"
    assert (report.lower, report.upper) == pytest.approx((optimum, optimum), rel=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_a_singular_covariance_is_accepted(seed):
    rng = np.random.default_rng(seed)
    returns, weights = rng.normal(size=(12, 30)) * rng.lognormal(size=30), cp.Variable(30)
    centred, means = (returns - returns.mean(axis=0)) / 11**0.5, rng.uniform(size=30)
    gain, simplex = cp.Maximize(means @ weights), [weights >= 0, cp.sum(weights) == 1]
    expected = cp.Problem(gain, [*simplex, cp.norm(centred @ weights) <= 0.2]).solve("CLARABEL")
    risk = cp.quad_form(weights, cp.psd_wrap(np.cov(returns.T)))
    report = certify(Model(gain, [*simplex, risk <= 0.04]))
    assert (report.lower, report.upper) == pytest.approx((expected, expected), rel=1e-4)


def test_an_indefinite_matrix_that_cvxpy_lets_through_is_refused():
    with pytest.raises(InputError, match="slightly indefinite"):
        certify(highest(cp.quad_form(x, np.diag([1.0, -1e-12])) <= 1))


def test_a_constraint_that_only_the_tolerance_meets_is_named():
    assert "constraint 1 only" in " ".join(
        certify(highest(x <= 1, cp.sum_squares(x) <= 1e-10)).notes
    )
    assert not certify(highest(x <= 1, cp.sum_squares(x) <= 0.25)).notes


def test_one_thread_does_not_undo_the_guard_of_another():
    """Another thread is given every chance to start and finish while this one compiles."""

    def compile_nothing():
        with factorised_faithfully():
            pass

    with ThreadPoolExecutor(1) as pool, factorised_faithfully():
        wait([pool.submit(compile_nothing)], timeout=0.5)
        squared = cp.quad_form(x, STEEP) <= 1
        data = cp.Problem(cp.Maximize(x[1]), [squared]).get_problem_data("CLARABEL")[0]
    assert data["dims"].soc == [4]  # Two entries for the square's bound, and one for each of x.
