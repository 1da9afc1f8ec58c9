"""The point and the objective, in terms of the user's own variables."""

import os
import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from model_checks import assert_closes, by_cvxpy, minimum
from scipy import sparse

import certlr
from certlr import InputError, Model, cardinality, certify, rank

T = np.random.default_rng(1).normal(size=(3, 3))
SYMMETRIC = (T + T.T) / 2
VALUES, VECTORS = np.linalg.eigh(SYMMETRIC)
PATTERN = np.array([[1, 0, 1], [0, 0, 0], [1, 1, 0]])
#: Each attribute, and the nearest matrix to T that has it.
PROJECTIONS = {
    "PSD": ({"PSD": True}, VECTORS * VALUES.clip(0) @ VECTORS.T),
    "NSD": ({"NSD": True}, VECTORS * VALUES.clip(None, 0) @ VECTORS.T),
    "symmetric": ({"symmetric": True}, SYMMETRIC),
    "diag": ({"diag": True}, np.diag(np.diag(T))),
    "nonneg": ({"nonneg": True}, T.clip(0)),
    "nonpos": ({"nonpos": True}, T.clip(None, 0)),
    "pos": ({"pos": True}, T.clip(0)),
    "neg": ({"neg": True}, T.clip(None, 0)),
    "bounds": ({"bounds": [-0.2, 0.5]}, T.clip(-0.2, 0.5)),
    "one bound": ({"bounds": [None, 0.5]}, T.clip(None, 0.5)),
    "bounds by entry": (
        {"bounds": [np.where(PATTERN, -np.inf, 0.4), np.full((3, 3), 0.6)]},
        T.clip(np.where(PATTERN, -np.inf, 0.4), 0.6),
    ),
    "sparsity": ({"sparsity": np.nonzero(PATTERN)}, T * PATTERN),
    "symmetric, nonneg": ({"symmetric": True, "nonneg": True}, SYMMETRIC.clip(0)),
    "sparsity, nonneg": ({"sparsity": np.nonzero(PATTERN), "nonneg": True}, T.clip(0) * PATTERN),
}


@pytest.mark.filterwarnings("ignore:Reading from a sparse")
@pytest.mark.parametrize("name", PROJECTIONS)
def test_an_attribute_gives_the_projection_on_it(name, tmp_path):
    attributes, nearest = PROJECTIONS[name]
    X = cp.Variable((3, 3), name="X", **attributes)
    model, optimum = Model(cp.Maximize(2 - cp.sum_squares(X - T))), 2 - np.sum((nearest - T) ** 2)
    report = assert_closes(model, optimum)
    report.certificate.save(tmp_path / "proof")
    saved = certlr.verify(tmp_path / "proof", data=model).certificate.point
    value = X.value.toarray() if sparse.issparse(X.value) else X.value
    for each in (value, report.solution[X], report.solution["X"], saved["X"]):
        np.testing.assert_allclose(each, nearest, atol=1e-4)
    for candidate in (nearest, {X: X.value}, report.solution):
        graded = certify(model, candidate=candidate)
        assert graded.candidate_objective == pytest.approx(optimum, rel=1e-6)
    assert certify(model, candidate=T).candidate_moved == pytest.approx(
        np.linalg.norm(T - nearest), rel=1e-4
    )


@pytest.mark.parametrize("shape", [(), (1,), (1, 1), (4, 1), (2, 3), (2, 3, 4)])
@pytest.mark.parametrize("attributes", [{}, {"nonneg": True}])
def test_any_shape(shape, attributes):
    target, x = np.random.default_rng(0).normal(size=shape), cp.Variable(shape, **attributes)
    model, nearest = minimum(cp.sum_squares(x - target) + 1, x >= 0), np.clip(target, 0, None)
    report = assert_closes(model, 1 + np.sum((nearest - target) ** 2), candidate=nearest)
    assert report.solution[x].shape == x.value.shape == shape
    np.testing.assert_allclose(x.value, nearest, atol=1e-4)


def test_a_stack_of_semidefinite_matrices():
    X = cp.Variable((2, 3, 3))
    cost = cp.sum_squares(X - np.stack([SYMMETRIC, -SYMMETRIC]))
    assert_closes(minimum(cost, X >> 0), VALUES @ VALUES)
    np.testing.assert_allclose(X.value[0], PROJECTIONS["PSD"][1], atol=1e-4)


def test_variables_with_one_name_or_none_are_told_apart():
    variables = [cp.Variable(name=name) for name in ("x", "x", None, "var2", "é/1")]
    model = minimum(1 + sum(cp.square(each - at) for at, each in enumerate(variables)))
    report = assert_closes(model, 1)
    assert list(model.variables) == ["x", "x'", "var2", "var2'", "é/1"]
    assert [report.solution[each] for each in variables] == pytest.approx(range(5), abs=1e-6)
    with pytest.raises(KeyError, match="stranger"):
        report.solution[cp.Variable(name="stranger")]
    with pytest.raises(KeyError):
        report.solution[cp.Variable(name="x")]
    with pytest.raises(InputError, match="not one of the model's"):
        certify(model, candidate={cp.Variable(name="x"): 1})


def test_parameters_are_read_at_each_call():
    target, weight = cp.Parameter(3), cp.Parameter(nonneg=True)
    most, cap = cp.Parameter(), cp.Parameter()
    x = cp.Variable(3, bounds=[0, cap])
    model = minimum(weight * cp.sum_squares(x - target), cardinality(x) <= most)
    reports = []
    for *values, optimum in (([3, 2, 1], 1, 1, 9, 5), ([1, 2, 4], 2, 2, 3, 4)):
        target.value, weight.value, most.value, cap.value = values
        reports.append(assert_closes(model, optimum))
    np.testing.assert_allclose(reports[0].solution[x], [3, 0, 0], atol=1e-6)
    verdicts = [certlr.verify(each.certificate, data=model) for each in reports]
    assert [each.valid for each in verdicts] == [False, True]


def test_variables_that_occur_only_in_a_limit():
    x, y, Z = cp.Variable(3), cp.Variable(3), cp.Variable((2, 2))
    limits = [cardinality(y) <= 1, rank(Z) <= 1, cardinality(x - cp.Variable(3)) <= 0]
    assert_closes(minimum(cp.sum_squares(x - 2), x <= 1, limits), 3)
    assert np.count_nonzero(y.value) <= 1
    assert np.linalg.matrix_rank(Z.value, tol=1e-7) <= 1


def test_variables_that_make_no_difference():
    x, y, empty = cp.Variable(2), cp.Variable(2), cp.Variable(2, nonneg=True)
    assert_closes(minimum(cp.sum_squares(x - 2) + 0 * cp.sum(y), x <= 1, 0 * empty <= 1), 2)
    assert np.isfinite(y.value).all()


def test_a_cone_on_a_matrix_that_is_not_symmetric_is_on_its_symmetric_part():
    X = cp.Variable((3, 3))
    assert_closes(minimum(cp.sum_squares(X - T), X >> 0), np.sum(VALUES.clip(None, 0) ** 2))
    np.testing.assert_allclose(X.value - X.value.T, T - T.T, atol=1e-4)


def test_constraints_against_infinity():
    x = cp.Variable(3)
    cost = cp.sum_squares(x - 2)
    assert_closes(minimum(cost, x <= [1, np.inf, 0], x >= -np.inf), 5)
    assert_closes(minimum(cost, x <= 1, cp.norm(x) <= np.inf, cp.sum_squares(x) <= np.inf), 3)
    for model in (
        minimum(cost, x == np.inf),
        minimum(cost, x >= np.inf),
        minimum(np.array([1, np.inf, 0]) @ x, x >= 0),
    ):
        with pytest.raises(InputError, match="infinity"):
            certify(model)


@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
@pytest.mark.parametrize("constant", [0, -2.5])
def test_a_constant_objective(sense, constant):
    x = cp.Variable(3)
    model = Model(sense(constant), [cp.sum(x) == 1, x <= 0.6])
    for each in (model, model.subject_to(cardinality(x) <= 2)):
        report = assert_closes(each, constant)
        assert report.lower == report.upper == constant
        assert x.value.sum() == pytest.approx(1)


def test_constraints_that_python_has_already_decided():
    x = cp.Variable()
    assert_closes(cp.Problem(cp.Minimize(x), [x >= 1, True]), 1)
    assert_closes(minimum(x, x >= 1, True, np.True_), 1)
    assert certify(cp.Problem(cp.Minimize(x), [x >= 1, False])).status == "INFEASIBLE"


def test_the_users_problem_is_left_as_it_was():
    x = cp.Variable(2, nonneg=True)
    problem = cp.Problem(cp.Maximize(x[0] + 2 * x[1]), [cp.sum(x) <= 1])
    assert_closes(problem, 2)
    assert problem.status is None
    assert problem.solve(solver="CLARABEL") == pytest.approx(2)


def test_models_and_reports_can_be_copied():
    x = cp.Variable(3, name="x")
    model = minimum(cp.sum_squares(x - [1, 2, 3]), cardinality(x) <= 1)
    report = assert_closes(model, 5)
    assert_closes(pickle.loads(pickle.dumps(model)), 5)
    assert pickle.loads(pickle.dumps(report)).solution["x"][2] == pytest.approx(3)


def test_a_model_from_another_process_keeps_its_variables_apart_from_new_ones():
    script = """
import pickle, sys, certlr, cvxpy as cp
model = pickle.load(sys.stdin.buffer)
print(cp.Variable().id > model.variables["x"].id, round(certlr.certify(model).upper, 4))
"""
    x = [cp.Variable(3, name="x") for _ in range(99)][-1]
    model, path = minimum(cp.norm1(x - [1, 2, 3]), x <= 1), os.pathsep.join(sys.path)
    result = subprocess.run(
        [sys.executable, "-c", script],
        input=pickle.dumps(model),
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
    )
    assert result.stdout.split() == [b"True", b"3.0"]


class TestMaximising:
    """The optimum is 20 − 5, at x = (0, 0, 3), and that of the convex part is 20."""

    x = cp.Variable(3, name="x")
    model = Model(cp.Maximize(20 - cp.sum_squares(x - [1, 2, 3])), [cardinality(x) <= 1])

    def test_the_report(self):
        seen = []
        report = assert_closes(self.model, 15, candidate=[0, 2, 0], progress=seen.append)
        assert report.candidate_objective == pytest.approx(10)
        for entry in (*report.history, *seen):
            assert entry.lower <= 15 + 1e-9 <= entry.upper + 2e-9
        assert report.history[-1].lower == report.lower
        record = report.to_dict()
        assert (record["lower"], record["upper"]) == (report.lower, report.upper)
        assert "15.0" in str(report)
        assert "-15." not in str(report) + report._repr_html_()

    def test_the_certificate(self, tmp_path):
        report = certify(self.model)
        report.certificate.save(tmp_path / "proof")
        verdict = certlr.verify(tmp_path / "proof", data=self.model)
        assert verdict.valid
        assert (verdict.lower, verdict.upper) == (report.lower, report.upper)
        negated = Model(cp.Minimize(-self.model.objective.expr), self.model.constraints)
        assert not certlr.verify(tmp_path / "proof", data=negated).valid

    def test_single_methods(self):
        result = certlr.solve(self.model, "rounding")
        assert result.objective == pytest.approx(15)
        assert result.history[-1] == pytest.approx(15)
        np.testing.assert_allclose(result.solution[self.x], [0, 0, 3], atol=1e-6)
        for name, solver, bound in (
            ("convex", "auto", 20),
            ("convex", "clarabel", 20),
            ("perspective", "auto", 15),
        ):
            relaxed = certlr.relax(self.model, name).solve(solver)
            assert relaxed.lower is None
            assert relaxed.upper == pytest.approx(bound, rel=1e-5)
            assert relaxed.estimate == pytest.approx(bound, rel=1e-5)
            assert certlr.verify(relaxed.certificate, data=self.model).upper == relaxed.upper

    def test_the_relaxation_as_a_cvxpy_problem(self):
        problem = certlr.relax(self.model, "convex").model
        assert by_cvxpy(problem.objective, problem.constraints) == pytest.approx(20)

    def test_the_comparison(self):
        table = certlr.compare(self.model, {"mine": lambda model: {self.x: [0, 2, 0]}})
        assert list(table["value"]) == pytest.approx([10, 20, 15], rel=1e-5)
        assert list(table["gap"]) == pytest.approx([1 / 3, 1 / 2, 1 / 3], rel=1e-4)
