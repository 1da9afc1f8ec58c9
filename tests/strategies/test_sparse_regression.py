import json

import numpy as np
import pytest
from oracles import regression_optimum, sensing_instance

import certlr
from certlr import SparseRegression


@pytest.mark.parametrize("seed", range(120))
def test_agreement_with_enumeration(seed):
    (matrix, target, *_), sparsity, ridge = (
        sensing_instance(seed),
        seed % 5,
        [0.01, 1.0, 30.0][seed % 3],
    )
    report = certlr.certify(SparseRegression(matrix, target, sparsity, ridge=ridge))
    optimum = regression_optimum(matrix, target, sparsity, ridge)
    assert report.status == "OPTIMAL"
    assert report.lower <= optimum * (1 + 1e-10) <= report.upper * (1 + 1e-9)
    assert np.count_nonzero(report.solution) <= sparsity


def test_the_structured_solver_reaches_the_cvxpy_value():
    sample = certlr.datasets.sensing(20, 30, 8)
    relaxation = certlr.relax(
        SparseRegression(sample.matrix, sample.measurements, 3, ridge=5), "perspective"
    )
    conic = relaxation.solve("clarabel")
    assert [relaxation.solve().lower, conic.lower] == pytest.approx([conic.estimate] * 2, rel=1e-4)


def test_the_command(cli):
    sample = certlr.datasets.sensing(40, 12, 2, noise=0.1)
    np.save("A.npy", sample.matrix)
    np.savetxt("b.txt", sample.measurements)
    result = json.loads(
        cli(
            "certify",
            "sparse-regression",
            "A.npy",
            "b.txt",
            "--tune",
            "--json",
            "--certificate",
            "c",
        ).stdout
    )
    assert set(map(int, result["support"])) >= set(np.flatnonzero(sample.truth) + 1)
    assert cli("verify", "c", "--data", "A.npy", "--data", "b.txt").exit_code == 0
    assert "pass --sparsity" in cli("certify", "sparse-regression", "A.npy", "b.txt").stderr
