"""`compare`, a function as a heuristic, and the certificate of one relaxation."""

import json

import numpy as np
import pytest
from makers import MAKERS
from oracles import random_table

import certlr
from certlr import InputError

FULL = np.random.default_rng(0).normal(size=(5, 4)) + 2
PROBLEM = certlr.MatrixCompletion(FULL, 1, ridge=1)
# The best fit is half the truncated SVD. One singular value dominates, so the relaxation is exact.
OPTIMUM = np.sum(FULL**2) - np.linalg.norm(FULL, 2) ** 2 / 2
TABLE = random_table(np.random.default_rng(0), 4, 3, missing=0.1)


def truncated_svd(problem):
    left, values, right = np.linalg.svd(problem.data.dense())
    return left[:, :1] * values[:1] / 2, right[:1].T


def test_each_method_is_graded_by_the_other_side():
    heuristics = {"mine": truncated_svd, "zero": lambda problem: 0 * FULL}
    table = certlr.compare(PROBLEM, heuristics, "perspective")
    assert list(table.columns) == ["method", "kind", "value", "gap", "seconds"]
    assert list(table["method"]) == ["mine", "zero", "perspective"]
    total = np.sum(FULL**2)
    assert list(table["value"]) == pytest.approx([OPTIMUM, total, OPTIMUM], rel=1e-5)
    assert list(table["gap"]) == pytest.approx([0, 1 - OPTIMUM / total, 0], abs=1e-5)


@pytest.mark.parametrize("name", [*MAKERS, "model"])
def test_by_default_every_method_runs(name):
    problem = PROBLEM.to_model() if name == "model" else MAKERS[name](TABLE, 0.3, 1)
    table, offered = certlr.compare(problem, time_limit=0.1), certlr.methods(problem)
    assert list(table["method"]) == [*offered.heuristics, *offered.relaxations]
    values = table.groupby("kind")["value"]
    assert values.max()["relaxation"] <= values.min()["heuristic"]


def test_a_wrong_name_is_refused_before_anything_runs():
    with pytest.raises(InputError, match="perspective"):
        certlr.compare(PROBLEM, [pytest.fail], ["perspectiv"])


def test_ctrl_c_keeps_the_rows_that_are_done():
    def interrupted(problem):
        raise KeyboardInterrupt

    assert list(certlr.compare(PROBLEM, ["als", interrupted])["method"]) == ["als"]


def test_the_command_line(cli):
    np.savetxt("table.csv", FULL, delimiter=",")
    words = ["compare", "completion", "table.csv", "--rank", 1, "--ridge", 1, "--heuristic", "als"]
    words += ["--relaxation", "perspective"]
    rows = json.loads(cli(*words, "--json").stdout)["methods"]
    assert [row["value"] for row in rows] == pytest.approx([OPTIMUM] * 2, rel=1e-5)
    assert [line.split()[0] for line in cli(*words).stdout.splitlines()[-2:]] == [
        "als",
        "perspective",
    ]
    assert cli(*words, "--heuristic", "none").exit_code == 2


def test_the_command_line_on_an_sdpa_file(cli, tmp_path):
    (tmp_path / "small").write_text("1\n1\n2\n1\n0 1 1 2 3\n1 1 1 1 1\n1 1 2 2 1\n")
    rows = json.loads(cli("compare", "model", "small", "--json").stdout)["methods"]
    assert [row["value"] for row in rows] == pytest.approx([3] * 3, rel=1e-5)


class TestAFunctionAsTheHeuristic:
    def test_its_point_is_the_answer(self):
        assert certlr.certify(PROBLEM, heuristic=truncated_svd).status == "OPTIMAL"
        assert certlr.solve(PROBLEM, truncated_svd).objective == pytest.approx(OPTIMUM)

    def test_a_poor_point_is_not_improved(self):
        point = np.where(np.arange(5)[:, None] == 0, FULL, 0)
        for problem in (PROBLEM, PROBLEM.to_model()):
            report = certlr.certify(problem, heuristic=lambda problem: point)
            assert report.upper == pytest.approx(np.sum(FULL**2))
            assert report.lower == pytest.approx(OPTIMUM, rel=1e-3)

    def test_a_point_that_is_not_feasible_is_moved(self):
        report = certlr.certify(PROBLEM, heuristic=lambda problem: FULL / 2)
        assert report.upper == pytest.approx(OPTIMUM)
        assert any("was moved" in note for note in report.notes)

    @pytest.mark.parametrize("point", [None, "text", FULL.T, np.nan * FULL])
    def test_what_is_no_point_is_refused(self, point):
        for problem in (PROBLEM, PROBLEM.to_model()):
            with pytest.raises(InputError):
                certlr.certify(problem, heuristic=lambda problem: point)

    @pytest.mark.parametrize("kind", [ZeroDivisionError, ValueError, np.linalg.LinAlgError])
    def test_its_own_error_reaches_the_caller(self, kind):
        def broken(problem):
            raise kind("mine")

        with pytest.raises(kind, match="mine"):
            certlr.certify(PROBLEM, heuristic=broken)


@pytest.mark.parametrize("solver", ["auto", "clarabel"])
def test_a_relaxation_gives_a_certificate(tmp_path, solver):
    result = certlr.relax(PROBLEM, "perspective").solve(solver)
    result.certificate.save(tmp_path / "proof")
    verdict = certlr.verify(tmp_path / "proof", data=PROBLEM)
    assert verdict.valid
    assert verdict.lower == result.lower == pytest.approx(OPTIMUM, rel=1e-5)
