"""A small input waits for no compiler, and gets the answer that machine code gives."""

import copy
import json
import os
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from makers import MAKERS
from oracles import corrupted_table, random_table

import certlr
from heuristics.machine import uncompiled
from heuristics.machine.compiling import Kernel, compiled, compiled_unless_small

RNG = np.random.default_rng(0)
TABLE, RATINGS = random_table(RNG, 14, 7), certlr.datasets.uniform_completion(90, 70, 2).data
WEIGHTS = np.where(np.isnan(TABLE), np.nan, RNG.uniform(0.5, 2, TABLE.shape))
SIGNAL = certlr.datasets.sensing(12, 20, 3)
A, B = SIGNAL.matrix, SIGNAL.measurements


def portfolio():
    x = cp.Variable(6)
    risk = cp.Minimize(cp.quad_form(x, np.cov(A.T[:6])))
    return certlr.Model(risk, [cp.sum(x) == 1, x >= 0, certlr.cardinality(x, minimum=0.1) <= 2])


#: Each gives a report. Between them they call every kernel that has a form in NumPy.
IN_NUMPY = [
    lambda: certlr.complete(TABLE, time_limit=5),
    lambda: certlr.certify(certlr.MatrixCompletion(TABLE, 2), relaxation="blocks", time_limit=1),
    lambda: certlr.certify(certlr.MatrixCompletion(TABLE, 2, ridge=0.1), relaxation="blocks"),
    lambda: certlr.certify(certlr.MatrixCompletion(TABLE, 1, weights=WEIGHTS, offsets="both")),
    lambda: certlr.certify(certlr.MatrixCompletion(RATINGS, nuclear=1, count_power=0.5)),
    lambda: certlr.certify(MAKERS["predictive"](TABLE), time_limit=2),
    lambda: certlr.certify(MAKERS["max-norm"](TABLE)),
]
INTERPRETED = {
    "sensing": certlr.CompressedSensing(A, B, tolerance=0.1 * B @ B),
    "tall regression": certlr.SparseRegression(A[:, :8], B, 3, intercept=True),
    "wide regression": certlr.SparseRegression(A, B, 3, ridge=1, bounds=(0, None)),
    "split": certlr.SparsePlusLowRank(corrupted_table(RNG, 5, 5), 1, 3, sparse_ridge=0.2),
    "model": portfolio(),
}


def numbers_in(value):
    if isinstance(value, tuple | list):
        return [array for each in value for array in numbers_in(each)]
    return [] if value is None else [np.asarray(value, dtype=np.float64)]


def cleaned(arguments):
    """A copy without the garbage of arrays that are yet to be filled."""
    arguments = copy.deepcopy(arguments)
    for array in uncompiled._writable_arrays(arguments):
        if array.dtype.kind == "f" and array.ndim == 1:
            array[~(np.abs(array) < 1e6)] = 0
    return arguments


def test_each_kernel_in_numpy_does_what_its_loops_do(monkeypatch):
    calls, call = {}, Kernel.__call__

    def recorded(kernel, *arguments):
        if kernel._in_numpy is not None:
            calls.setdefault((kernel, job), []).append(cleaned(arguments))
            del calls[kernel, job][2:-1]
        return call(kernel, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Kernel, "__call__", recorded)
        for job in IN_NUMPY:
            job()
    kernels = {kernel.__name__: kernel for kernel, _ in calls}
    assert set(kernels) == {
        *("entries", "spread", "_normals", "_residuals", "_by_cholesky", "_by_gradients"),
        *("fill_gaps", "_grams", "_times", "fill_grams", "add_products", "solve_rows"),
    }
    for (kernel, _), made in calls.items():
        if kernel.__name__ == "_by_gradients":  # Its form in NumPy is the exact solve.
            kernel = kernels["_by_cholesky"]
        for arguments in made:
            if isinstance(arguments[0], int):  # It is given a range, of which a thread gets a part.
                arguments = (arguments[1] // 3, *arguments[1:])
            ours, theirs = copy.deepcopy(arguments), copy.deepcopy(arguments)
            results = kernel._in_numpy(*ours), kernel.py_func(*theirs)
            if kernel.__name__ == "add_products":  # The loops also fill in the upper triangles.
                ours, theirs = ours[-1], theirs[-1]
            pairs = zip(
                numbers_in([results[0], ours]), numbers_in([results[1], theirs]), strict=True
            )
            for found, expected in pairs:
                # The block kernel takes its powers in single precision.
                allowed = 1e-4 * np.abs(expected).max(initial=0) + 1e-6
                assert np.abs(found - expected).max(initial=0) <= allowed, kernel.__name__


@pytest.fixture
def first_run(monkeypatch):
    """As in a new process of a new installation."""
    monkeypatch.delenv(uncompiled.ALWAYS_COMPILE)
    monkeypatch.setattr(uncompiled, "_SPENT", uncompiled._Spending())
    monkeypatch.setattr(uncompiled, "ALLOWANCE", 600.0)
    monkeypatch.setattr(Kernel, "_is_on_disk", property(lambda kernel: False))


@pytest.mark.parametrize("name", INTERPRETED)
def test_an_interpreted_search_proves_the_same_optimum(name, request, monkeypatch):
    expected = certlr.certify(INTERPRETED[name])
    request.getfixturevalue("first_run")
    never_loaded = property(lambda kernel: False, lambda kernel, _: pytest.fail("it compiled"))
    monkeypatch.setattr(Kernel, "_is_loaded", never_loaded, raising=False)
    report = certlr.certify(INTERPRETED[name])
    assert (report.status, expected.status) == ("OPTIMAL", "OPTIMAL")
    assert report.upper == pytest.approx(expected.upper, rel=1e-4)
    assert uncompiled._SPENT.seconds > 0


@compiled
def _halved(value):
    return value / 2


def halving(values, divisor):
    for at in range(len(values)):
        values[at] += 1
        values[at] = _halved(values[at])
    return 1 / divisor


@pytest.mark.parametrize(
    ("count", "allowance", "divisor", "is_compiled"),
    [(3, 600, 1.0, False), (5000, 600, 1.0, True), (3, 1e-9, 1.0, True), (3, 600, 0.0, True)],
    ids=["small", "large", "out of time", "a division by zero"],
)
@pytest.mark.usefixtures("first_run")
def test_machine_code_takes_over_from_the_start(
    monkeypatch, count, allowance, divisor, is_compiled
):
    monkeypatch.setattr(uncompiled, "ALLOWANCE", allowance)
    kernel, values = compiled_unless_small(lambda values, _: len(values))(halving), np.zeros(count)
    assert kernel(values, divisor) == (1 if divisor else np.inf)
    assert set(values) == {0.5}
    assert ("dispatcher" in vars(kernel)) == is_compiled


def test_a_first_command_compiles_nothing_and_a_later_one_uses_what_was_compiled(tmp_path):
    np.savetxt(tmp_path / "table.csv", corrupted_table(RNG, 6, 6), delimiter=",")
    words = "certify sparse-low-rank table.csv --rank 1 --sparsity 2 --gap 0.1 --json"
    script = (
        f"from certlr.cli import main; main({words.split()}, standalone_mode=False)\n"
        "from heuristics.machine import uncompiled; print(uncompiled._SPENT.seconds > 0)"
    )

    def run(always):
        variables = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "CERTLR_COMPILE": always}
        options = {"cwd": tmp_path, "env": os.environ | variables, "text": True, "check": True}
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, **options)
        report, was_uncompiled = done.stdout.splitlines()
        assert json.loads(report)["status"] == "OPTIMAL"
        return was_uncompiled, "Compiling" in done.stderr

    assert run("") == ("True", False)
    assert not list(tmp_path.rglob("*.nbi"))
    assert run("1") == ("False", True)
    assert run("") == ("False", False)
