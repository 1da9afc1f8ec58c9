"""Each of CVXPY's atoms, against CVXPY's own solve."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms import indicator
from cvxpy.transforms.partial_optimize import partial_optimize
from model_checks import assert_brackets, assert_closes, by_cvxpy
from scipy import sparse

import certlr

rng = np.random.default_rng(0)
A, B, W = rng.normal(size=(6, 4)), rng.normal(size=6), np.array([1.0, 2.0, 0.5, 3.0])
C, T = rng.normal(size=(3, 4)), rng.normal(size=(4, 4))
P = A.T @ A
x, X, S = cp.Variable(4), cp.Variable((3, 4)), cp.Variable((4, 4), symmetric=True)
CENTRES = {x.id: np.array([0.9, 1.3, 0.6, 1.1]), X.id: C + 0.5, S.id: P / 4 + np.eye(4)}

CONVEX = {
    "abs": cp.sum(cp.abs(A @ x - B)),
    "cummax": cp.sum(cp.cummax(x)),
    "cummax by rows": cp.sum(cp.cummax(X, axis=1)),
    "cvar": cp.cvar(A @ x, 0.6),
    "dotsort": cp.dotsort(x, W[:3]),
    "huber": cp.sum(cp.huber(A @ x - B, 0.5)),
    "inv_pos": cp.sum(cp.inv_pos(x)),
    "inv_prod": cp.inv_prod(x),
    "lambda_max": cp.lambda_max(S),
    "lambda_max of a stack": W[:2] @ cp.lambda_max(cp.stack([S, P - S])),
    "lambda_sum_largest": cp.lambda_sum_largest(S, 2),
    "matrix_frac": cp.matrix_frac(x, S),
    "matrix_frac of a matrix": cp.matrix_frac(X.T, S),
    "matrix_frac of a constant": cp.matrix_frac(x, P),
    "max": cp.max(A @ x),
    "max by columns": cp.sum(cp.max(X, axis=0)),
    "maximum": cp.sum(cp.maximum(x, 1, 2 - x)),
    "mixed_norm": cp.mixed_norm(X, 2, 1),
    "neg": cp.sum(cp.neg(A @ x)),
    "norm1": cp.norm1(A @ x),
    "norm1 of a matrix": cp.norm(X, 1),
    "norm2": cp.norm2(A @ x - B),
    "norm2 by rows": cp.sum(cp.norm(X, 2, axis=1)),
    "norm fro": cp.norm(X, "fro"),
    "norm_inf": cp.norm_inf(A @ x),
    "norm_inf of a matrix": cp.norm(X, "inf"),
    "normNuc": cp.normNuc(X),
    "pnorm 1.5": cp.pnorm(x, 1.5),
    "pnorm 3": cp.pnorm(A @ x, 3),
    "pos": cp.sum(cp.pos(A @ x)),
    "power 1.5": cp.sum(cp.power(x, 1.5)),
    "power 3": cp.sum(cp.power(x, 3)),
    "power 4": cp.sum(cp.power(x - 2, 4)),
    "power -2": cp.sum(cp.power(x, -2)),
    "ptp": cp.ptp(x),
    "quad_form": cp.quad_form(x, P),
    "quad_form of an expression": cp.quad_form(x - W, P),
    "quad_form sparse": cp.quad_form(x, sparse.csc_array(P), assume_PSD=True),
    "quad_form by matmul": x @ P @ x,
    "quad_form psd_wrap": cp.quad_form(x, cp.psd_wrap(P)),
    "quad_over_lin": cp.quad_over_lin(X, x[0]),
    "quad_over_lin of a constant": cp.quad_over_lin(x, 3),
    "scalene": cp.sum(cp.scalene(A @ x, 2, 3)),
    "sigma_max": cp.sigma_max(X),
    "square": cp.sum(cp.square(A @ x - B)),
    "square of a norm": cp.square(cp.norm1(x)),
    "std": cp.std(x),
    "sum_largest": cp.sum_largest(A @ x, 2),
    "sum_largest of a fraction": cp.sum_largest(A @ x, 2.5),
    "sum_squares": cp.sum_squares(X - C),
    "sum_squares by columns": W @ cp.sum_squares(X - C, axis=0),
    "tr_inv": cp.tr_inv(S),
    "tv": cp.tv(x),
    "tv of a matrix": cp.tv(X),
    "var": cp.var(x),
}
CONCAVE = {
    "geo_mean": cp.geo_mean(x),
    "geo_mean weighted": cp.geo_mean(x, [1, 2, 3, 1]),
    "harmonic_mean": cp.harmonic_mean(x),
    "lambda_min": cp.lambda_min(S),
    "lambda_sum_smallest": cp.lambda_sum_smallest(S, 2),
    "min": cp.min(A @ x),
    "minimum": cp.sum(cp.minimum(x, 1)),
    "pnorm 0.5": cp.pnorm(x, 0.5),
    "pnorm -1": cp.pnorm(x, -1),
    "power 0.3": cp.sum(cp.power(x, 0.3)),
    "quad_form negative": cp.quad_form(x, -P),
    "sqrt": cp.sum(cp.sqrt(x)),
    "sum_smallest": cp.sum_smallest(A @ x, 2),
}
AFFINE = {
    "bmat": cp.bmat([[X, -X], [S, -abs(T)]]),
    "broadcast_to": cp.broadcast_to(x, (2, 4)),
    "concatenate": cp.concatenate([X, S], axis=0),
    "conj": cp.conj(x),
    "convolve": cp.convolve(W, x),
    "cumsum": cp.cumsum(X, axis=1),
    "diag": cp.diag(x) + cp.diag(cp.diag(S, 1), 1),
    "diff": cp.diff(x, 2),
    "division": x / W,
    "einsum": cp.einsum("ij,jk->ik", X, T),
    "hstack": cp.hstack([x, X[0]]),
    "index": X[[0, 2], 1:3] + X[C > 0][0],
    "kron": cp.kron(T[:2, :2], X),
    "mean": cp.mean(X, axis=0),
    "moveaxis": cp.moveaxis(cp.stack([X, 2 * X]), [0], [2]),
    "multiply": cp.multiply(C, X),
    "outer": cp.outer(x, W),
    "partial_trace": cp.partial_trace(S, (2, 2)),
    "partial_transpose": cp.partial_transpose(S, (2, 2)),
    "reshape": cp.reshape(X, (2, 6), order="C"),
    "squeeze": cp.squeeze(X[:1]),
    "swapaxes": cp.swapaxes(X, 0, 1),
    "trace": cp.trace(T @ S),
    "upper_tri": cp.vec(cp.upper_tri(S), order="F"),
    "vdot": cp.vdot(C, X),
    "vec_to_upper_tri": cp.vec_to_upper_tri(x[:3]),
    "vstack": cp.vstack([x, X]),
}
CURVED = CONVEX | {name: -atom for name, atom in CONCAVE.items()}


def moves(atom):
    """Each variable's difference from a point that is inside every atom's domain."""
    return cp.hstack([cp.vec(each - CENTRES[each.id], order="F") for each in atom.variables()])


def assert_agrees(objective, constraints=()):
    """The variables keep CVXPY's answer while certlr compiles, as they would for a user."""
    problem = cp.Problem(objective, list(constraints))
    for variable in problem.variables():
        variable.value = None
    assert_closes(problem, by_cvxpy(objective, constraints), gap=1e-5)


@pytest.mark.parametrize("name", CURVED)
def test_an_atom_in_the_objective(name):
    atom = CURVED[name]
    assert_agrees(cp.Minimize(atom + 2 * cp.sum_squares(moves(atom))))
    assert_agrees(cp.Maximize(-atom), [cp.abs(moves(atom)) <= 0.1])


@pytest.mark.parametrize("name", CURVED)
def test_an_atom_in_a_constraint(name):
    atom = CURVED[name]
    for variable in atom.variables():
        variable.value = CENTRES[variable.id]
    level = atom.value - 0.1 * abs(atom.value)
    assert_agrees(cp.Minimize(cp.norm(moves(atom))), [atom <= level])


@pytest.mark.parametrize("name", AFFINE)
def test_an_affine_atom(name):
    atom = AFFINE[name]
    assert_agrees(cp.Minimize(cp.sum_squares(atom - 1) + cp.norm(moves(atom))), [atom <= 0.5])


@pytest.mark.parametrize("name", ["abs", "huber", "norm2", "square", "quad_form"])
def test_the_perspective_of_an_atom(name):
    scale, x.value = cp.Variable(nonneg=True), W / 2
    optimum = 2 * CONVEX[name].value
    stretched = cp.perspective(CONVEX[name], scale)
    assert_closes(cp.Problem(cp.Minimize(stretched), [x == W, scale == 2]), optimum)


def test_atoms_that_hold_a_problem_of_their_own():
    inner = cp.Variable(4)
    assert_agrees(cp.Minimize(cp.sum_squares(x - W) + indicator([cp.sum(x) <= 1])))
    nearest = cp.Problem(cp.Minimize(cp.norm1(x - inner)), [inner <= 0])
    distance = partial_optimize(nearest, opt_vars=[inner])
    report = certlr.certify(cp.Problem(cp.Minimize(distance + 2 * cp.norm1(x - W))))
    assert_brackets(report, W.sum())
    assert report.status == "OPTIMAL"
    with pytest.raises(certlr.InputError, match="partial_optimize"):
        certlr.certify(cp.Problem(cp.Minimize(distance + cp.sum_squares(x - W))))
    support = cp.suppfunc(inner, [cp.norm(inner) <= 1])(x - W)
    problem = cp.Problem(cp.Minimize(support + cp.sum_squares(x)))
    assert_closes(problem, np.linalg.norm(W) - 0.25)


def test_cones_that_are_written_as_such():
    t = cp.Variable(3)
    cones = [cp.SOC(t, X - C, axis=1), cp.NonNeg(X - 0.2), cp.Zero(X[0, 0] - 1), cp.PSD(S - P)]
    assert_agrees(cp.Minimize(cp.sum(t) + cp.trace(S)), cones)


REFUSED = {
    "entr": -cp.entr(x),
    "exp": cp.exp(x),
    "kl_div": cp.kl_div(x, W),
    "log": -cp.log(x),
    "log1p": -cp.log1p(x),
    "log_det": -cp.log_det(S),
    "log_sum_exp": cp.log_sum_exp(x),
    "logistic": cp.logistic(x),
    "rel_entr": cp.rel_entr(x, W),
    "von_neumann_entr": -cp.von_neumann_entr(S),
    "xexp": cp.xexp(cp.abs(x)),
    "quantum_rel_entr": cp.quantum_rel_entr(S, P),
    "power": cp.power(x, 1.7, approx=False),
    "pnorm": cp.pnorm(x, 3, approx=False),
    "geo_mean": -cp.geo_mean(x, approx=False),
}


@pytest.mark.parametrize("name", REFUSED)
def test_an_atom_that_needs_another_cone_is_refused_by_name(name):
    atom = cp.sum(REFUSED[name])
    for problem in (cp.Problem(cp.Minimize(atom)), cp.Problem(cp.Minimize(0), [atom <= 1])):
        with pytest.raises(certlr.InputError, match=rf"^{name} needs the .* cone"):
            certlr.certify(problem)


def test_atoms_that_cvxpy_cannot_reduce_are_refused():
    scale = cp.Variable(nonneg=True)
    for atom, message in (
        (cp.perspective(cp.lambda_max(S), scale), "perspective"),
        (cp.perspective(cp.sum(cp.exp(x)), scale), "perspective"),
        (cp.real(x[0]), "no conic form"),
    ):
        with pytest.raises(certlr.InputError, match=message):
            certlr.certify(cp.Problem(cp.Minimize(atom), [x >= 1]))


def test_an_atom_of_constants_needs_no_cone():
    assert_agrees(cp.Minimize(cp.sum_squares(x - cp.exp(W)) + cp.log(3)), [x <= 5])


def test_a_rounded_exponent_is_noted():
    report = certlr.certify(cp.Problem(cp.Minimize(cp.sum(cp.power(x, np.e))), [x >= W]))
    assert "rounds the exponents of power" in report.notes[0]
