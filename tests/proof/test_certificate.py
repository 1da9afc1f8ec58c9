"""Saved certificates verify; damaged and forged ones are rejected with a reason."""

import json
import os
import subprocess
import sys
import zipfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from forgery import forge
from oracles import random_table

import certlr

SAVED = Path(__file__).parents[1] / "saved"


@cache
def solved(nuclear):
    table = random_table(np.random.default_rng(0), 30, 5, missing=0.1)
    return certlr.certify(certlr.MatrixCompletion(table, 2, nuclear=nuclear))


@pytest.fixture(params=[0.0, 3.0], ids=["pattern", "residual"])
def report(request):
    return solved(request.param)


@pytest.fixture
def path(report, tmp_path):
    report.certificate.save(tmp_path / "a.certlr")
    return tmp_path / "a.certlr"


def test_a_saved_certificate_gives_back_the_report(report, path):
    verdict = certlr.verify(path)
    assert (verdict.valid, verdict.lower, verdict.upper) == (True, report.lower, report.upper)
    assert np.array_equal(certlr.Certificate.load(path).point.dense(), report.solution.dense())
    assert certlr.verify(forge(path, lambda *_: None)).valid
    assert list(path.parent.glob(".*")) == []


def widen(_, arrays):
    for name in ("point/left", "point/right"):
        arrays[name] = np.pad(arrays[name], ((0, 0), (0, 1)))


def halve_data(_, arrays):
    arrays["data/values"] *= 0.5


def repeat_a_cell(_, arrays):
    arrays["data/indices"][1] = arrays["data/indices"][0]


FORGERIES = {
    "raised claim": (lambda m, _: m.update(lower=m["lower"] * (1 + 1e-8)), "witness proves"),
    "lowered claim": (lambda m, _: m.update(upper=m["upper"] * (1 - 1e-8)), "point proves"),
    "infeasible": (lambda m, _: m.update(lower=None), "witness proves"),
    "NaN claim": (lambda m, _: m.update(lower=float("nan")), "not a finite"),
    "text claim": (lambda m, _: m.update(upper="1"), "not a finite"),
    "no witness": (lambda m, _: m.update(witness=None), "witness proves"),
    "no point": (lambda _, a: [a.pop("point/left"), a.pop("point/right")], "point proves"),
    "changed data": (halve_data, "SHA-256"),
    "repeated cell": (repeat_a_cell, "rise strictly"),
    "wider factor": (widen, "more than the rank"),
    "higher rank": (lambda m, _: m["parameters"].update(rank=4, nuclear=0.0), "witness proves"),
    "negative weight": (lambda m, _: m["parameters"].update(ridge=-1.0), "ridge must be"),
    "NaN point": (lambda _, a: a["point/left"].fill(np.nan), "NaN"),
    "short point": (lambda _, a: a.update({"point/left": a["point/left"][1:]}), "the point is"),
    "pickle": (lambda _, a: a.update({"point/left": np.array([{}])}), "not floats"),
    "newer format": (lambda m, _: m.update(format=99), "format is 99"),
    "other problem": (lambda m, _: m.update(problem="os"), "unknown"),
    "missing field": (lambda m, _: m.pop("lower"), "lacks 'lower'"),
    "bomb": (lambda _, a: a.update(extra=np.zeros(10_000_000)), "far more than its size"),
}


@pytest.mark.parametrize(("edit", "reason"), FORGERIES.values(), ids=FORGERIES)
def test_forgeries_are_rejected(path, edit, reason):
    verdict = certlr.verify(forge(path, edit))
    assert (verdict.valid, verdict.lower, verdict.upper) == (False, -np.inf, np.inf)
    assert reason in verdict.reason


def test_changed_data_with_a_matching_hash_is_rejected(path):
    assert "proves" in certlr.verify(forge(path, halve_data, rehash=True)).reason


def test_truncated_files_are_rejected(path):
    content = path.read_bytes()
    for length in range(0, len(content), 97):
        path.write_bytes(content[:length])
        assert "damaged" in certlr.verify(path).reason


def test_flipped_bytes_never_change_a_valid_claim(report, path):
    content, rng, rejected = path.read_bytes(), np.random.default_rng(0), 0
    for position in rng.integers(len(content), size=200):
        damaged = bytearray(content)
        damaged[position] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        verdict = certlr.verify(path)
        rejected += not verdict.valid
        assert not verdict.valid or (verdict.lower, verdict.upper) == (report.lower, report.upper)
    assert rejected > 100


def test_a_failed_save_keeps_the_old_file(report, path):
    before = path.read_bytes()
    with pytest.raises(TypeError):
        replace(report.certificate, source={"file": object()}).save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_missing_file_is_not_a_verdict(tmp_path):
    with pytest.raises(FileNotFoundError):
        certlr.verify(tmp_path / "absent.certlr")


def test_verifying_loads_no_solver_and_holds_on_another_blas_kernel(path):
    script = (
        "import sys, certlr; assert certlr.verify(sys.argv[1]).valid;"
        "print([*{'cvxpy', 'numba', 'pandas', 'heuristics', 'relaxations'} & set(sys.modules)])"
    )
    environment = os.environ | {"OPENBLAS_CORETYPE": "Nehalem", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", script, path]
    assert subprocess.check_output(command, env=environment, text=True).strip() == "[]"


@pytest.mark.parametrize(("kernel", "threads"), [("Prescott", "1"), ("Sandybridge", "3")])
def test_every_kind_verifies_on_other_kernels_without_cvxpy_or_numba(kernel, threads):
    script = (
        "import sys; sys.modules.update(cvxpy=None, numba=None, pandas=None); import certlr;"
        "print(sum(certlr.verify(path).valid for path in sys.argv[1:]))"
    )
    files = list(SAVED.glob("*.certlr"))
    environment = os.environ | {"OPENBLAS_CORETYPE": kernel, "OPENBLAS_NUM_THREADS": threads}
    assert int(
        subprocess.check_output([sys.executable, "-c", script, *files], env=environment)
    ) == len(files)


@pytest.mark.parametrize("saved", sorted(SAVED.glob("*.certlr")), ids=lambda path: path.stem)
def test_certificates_of_every_released_format_still_verify(saved):
    with zipfile.ZipFile(saved) as archive:
        manifest = json.loads(archive.read("manifest.json"))
    verdict = certlr.verify(saved)
    assert verdict.valid
    assert verdict.lower == (np.inf if manifest["lower"] is None else float(manifest["lower"]))
    assert verdict.lower > 0 or manifest["problem"] == "model"


def test_points_and_claims_of_the_wrong_kind_are_rejected():
    proof = certlr.certify(certlr.MatrixCompletion([[1, 2], [2, 5], [np.nan] * 2], 1)).certificate
    hidden = certlr.LowRank(np.vstack([proof.point.left[:2], [np.nan]]), proof.point.right)
    for change, reason in (
        ({"point": hidden}, "NaN"),
        ({"point": proof.point.dense()}, "not a pair"),
        ({"lower": np.float32(proof.lower)}, "not a double"),
        ({"lower": -1.0}, "negative"),
    ):
        assert reason in certlr.verify(replace(proof, **change)).reason
