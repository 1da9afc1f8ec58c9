"""SDPA files, the command line, and certificates that are checked without CVXPY."""

import gzip
import json
import os
import subprocess
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from model_checks import assert_closes, by_cvxpy, minimum

import certlr
from certlr import InputError, Model, cardinality, certify, rank
from certlr.files.sdpa import read_sdpa
from certlr.proof.archive import digest

# Minimise x₁ + 4x₂ subject to x₁x₂ ≥ 1 and x₂ ≥ 0.625. The optimum is 4.1, at (1.6, 0.625).
SAMPLE = """\
"A comment
2 = mDIM
2 = nBLOCK
2 -1 = bLOCKsTRUCT
1.0 4.0
0 1 1 2 -1.0
0 2 1 1 0.625
1 1 1 1 1.0
2 1 2 2 1.0
2 2 1 1 1.0
"""
RNG = np.random.default_rng(0)
A, b = RNG.normal(size=(5, 3)), RNG.normal(size=5)
x, S = cp.Variable(3), cp.Variable((3, 3), PSD=True)


@pytest.fixture
def sample(tmp_path):
    (tmp_path / "sample.dat-s").write_text(SAMPLE)
    return tmp_path / "sample.dat-s"


def test_reading(sample):
    report = assert_closes(certlr.read_model(sample), 4.1)
    np.testing.assert_allclose(report.solution["x"], [1.6, 0.625], atol=1e-4)
    assert certlr.verify(report.certificate, data=sample).valid


SPELLINGS = {
    "windows": SAMPLE.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": SAMPLE.encode("utf-16"),
    "compressed": gzip.compress(SAMPLE.encode()),
    "tabs": SAMPLE.replace(" ", "\t").encode(),
    "braces": SAMPLE.replace("2 -1 =", "(2, -1) =").replace("1.0 4.0", "{+1.0,4.0}").encode(),
    "fortran": SAMPLE.replace("0.625", "6.25D-01").encode(),
    "lower triangle": SAMPLE.replace("0 1 1 2", "0 1 2 1").encode(),
    "both triangles": (SAMPLE + "0 1 2 1 -1\n").encode(),
    "split objective": SAMPLE.replace("1.0 4.0", "1.0\n\n4.0").encode(),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_other_spellings_are_the_same_problem(sample, name):
    expected = digest(read_sdpa(sample).arrays())
    sample.write_bytes(SPELLINGS[name])
    assert digest(read_sdpa(sample).arrays()) == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (SAMPLE, "", "empty|ends before"),
        (SAMPLE, "a,b\n1,2\n", "line 1 has 'a'"),
        ("1.0 4.0", "1.0 nan", "line 5 has 'nan'"),
        ("1.0 4.0", "1.0 4.0 2.0", "line 5 has more numbers"),
        ("0.625", "0,625", "line 7 is not five numbers"),
        ("2 2 1 1 1.0", "2 2 1", "line 10 is not five numbers"),
        ("2 2 1 1", "3 2 1 1", "line 10 names a matrix"),
        ("2 2 1 1", "2 3 1 1", "line 10 names a block"),
        ("2 2 1 1", "2 1 3 1", "line 10 is outside its block"),
        ("2 2 1 1", "0 1 2 1", "lines 6 and 10 give one entry two values"),
        ("2 -1 =", "-2 -1 =", "line 6 is off the diagonal"),
        ("2 -1 =", "2000 -1 =", "past the limit"),
        ("2 2 1 1 1.0", "*INTEGER\n*1", "integer variables"),
    ],
    ids=lambda text: text[:20],
)
def test_a_faulty_file_is_refused_by_its_line(sample, old, new, message):
    sample.write_text(SAMPLE.replace(old, new))
    with pytest.raises(InputError, match=message):
        certlr.read_model(sample)


WRITTEN = {
    "linear": minimum(b[:3] @ x + 7, cp.sum(x) == 1, x >= 0),
    "squares": minimum(cp.sum_squares(A @ x - b)),
    "quadratic form": minimum(cp.quad_form(x, A.T @ A) - 3, cp.sum(x) == 1),
    "second order": Model(cp.Maximize(b[:3] @ x + 1), [cp.norm(A @ x) <= 1]),
    "semidefinite": minimum(cp.trace(A.T @ A @ S), cp.diag(S) == 1),
}


@pytest.mark.parametrize("name", WRITTEN)
def test_a_written_model_keeps_its_optimum(tmp_path, name):
    model, path = WRITTEN[name], tmp_path / ("model.dat-s" + ".gz" * (name == "linear"))
    certlr.write_model(model, path)
    read, sign = certlr.read_model(path), -1 if isinstance(model.objective, cp.Maximize) else 1
    optimum = sign * by_cvxpy(model.objective, model.constraints)
    assert by_cvxpy(read.objective, read.constraints) == pytest.approx(optimum, rel=1e-6)
    assert_closes(read, optimum)


def test_a_limit_is_written_only_through_a_relaxation(tmp_path):
    problem = certlr.MatrixCompletion(A, 1, ridge=0.5)
    for limited in (problem, problem.to_model()):
        with pytest.raises(InputError, match="write a relaxation"):
            certlr.write_model(limited, tmp_path / "model")
    relaxation = certlr.relax(problem, "perspective")
    certlr.write_model(relaxation, tmp_path / "model")
    read = certlr.read_model(tmp_path / "model")
    bound = relaxation.solve().lower
    assert by_cvxpy(read.objective, read.constraints) == pytest.approx(bound, rel=1e-5)


def test_the_command_line(cli, sample):
    files = ["--certificate", "proof", "--output", "x.csv", "--report", "page.html"]
    result = cli("certify", "model", sample, "--json", "--feasibility", 1e-9, *files)
    record = json.loads(result.stdout)
    assert (result.exit_code, record["status"]) == (0, "OPTIMAL")
    assert record["lower"] == pytest.approx(4.1, rel=1e-4)
    assert "OPTIMAL" in cli("certify", "model", sample, "--candidate", "x.csv").stdout
    assert cli("verify", "proof", "--data", sample).exit_code == 0
    sample.write_text(SAMPLE.replace("0.625", "0.626"))
    assert cli("verify", "proof", "--data", sample).exit_code == 1
    sample.write_text("no numbers")
    assert cli("verify", "proof", "--data", sample).exit_code == 2
    assert cli("certify", "model", sample).exit_code == 2


@pytest.mark.parametrize(
    ("old", "new", "status"),
    [("2 2 1 1 1.0", "2 2 1 1 -1.0", "INFEASIBLE"), ("1.0 4.0", "-1.0 4.0", "UNBOUNDED")],
)
def test_verdicts_on_the_command_line(cli, sample, old, new, status):
    sample.write_text(SAMPLE.replace(old, new))
    files = ["--certificate", "proof", "--output", "x.csv", "--report", "page.html"]
    result = cli("certify", "model", sample, "--json", *files)
    assert (result.exit_code, json.loads(result.stdout)["status"]) == (0, status)
    assert "Infinity" not in result.stdout
    assert cli("verify", "proof", "--data", sample).exit_code == 0


def test_verifying_imports_neither_cvxpy_nor_a_solver(tmp_path, sample):
    fit, X = cp.sum_squares(A @ x - b), cp.Variable((5, 3))
    models = [
        certlr.read_model(sample),
        minimum(fit, x >= 1, x <= 0),
        minimum(fit, cardinality(x, minimum=0.1) <= 1),
        minimum(cp.sum_squares(X - A), rank(X) <= 1),
        minimum(cp.sum_squares(X - A), cp.sum(X) == 0, rank(X) <= 1),
    ]
    for at, model in enumerate(models):
        certify(model).certificate.save(tmp_path / f"{at}.certlr")
    script = """
import glob, sys, certlr
print(sum(certlr.verify(path).valid for path in glob.glob("*.certlr")))
print(certlr.verify("0.certlr", data="sample.dat-s").valid)
print(*{"cvxpy", "clarabel", "scs", "mosek", "numba"} & set(sys.modules))
"""
    environment = os.environ | {"PYTHONPATH": str(Path(certlr.__file__).parents[1])}
    command = [sys.executable, "-c", script]
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert result.stdout.split() == ["5", "True"], result.stderr
