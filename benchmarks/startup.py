"""How long a newcomer waits: whole commands on small files, in an installation with no caches."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse

import certlr
from benchmarks.harness import Rows, benchmark, fastest, met, seconds, timed
from certlr import datasets

FIRST_SECONDS, LATER_SECONDS = 5.0, 1.5
PACKAGES = [Path(__file__).parents[1] / name for name in ("certlr", "heuristics", "relaxations")]

JOBS = {
    "Completion, 30 × 12, tuned": "completion table.csv --tune",
    "Completion, 30 × 12, rank 2": "completion table.csv --rank 2",
    "Sparse plus low rank, 10 × 10": "sparse-low-rank split.csv --rank 1 --sparsity 5",
    "Sensing, 30 × 50": "sensing A.csv b.csv --tolerance 100",
    "Regression, 5 of 20 columns": "sparse-regression X.csv y.csv --sparsity 5 --intercept",
    "Predictive, 30 × 12": "predictive table.csv --side side.csv --rank 2",
    "Inductive, 30 × 12": "inductive table.csv --features features.csv --rank 2 --gamma 1",
    "Max-norm, 30 × 12": "max-norm table.csv",
    "Nuclear norm, 30 × 12": "nuclear-norm table.csv --noise 0.8",
    "Minimum rank, 30 × 12": "min-rank table.csv --noise 1",
    "Semidefinite program, side 8": "model cut.dat-s",
}
PORTFOLIO = """
import json, certlr, cvxpy as cp, numpy as np
rng = np.random.default_rng(0)
returns = rng.normal(size=(250, 1)) * rng.uniform(0.5, 1.5, 20) + rng.normal(size=(250, 20))
x = cp.Variable(20)
risk = cp.Minimize(cp.quad_form(x, np.cov(returns.T)))
model = certlr.Model(risk, [cp.sum(x) == 1, x >= 0, certlr.cardinality(x) <= 5])
print(json.dumps(certlr.certify(model).to_dict()))
"""


def write_inputs(folder: Path) -> None:
    import cvxpy as cp

    rng = np.random.default_rng(0)
    table = sparse.coo_array(datasets.uniform_completion(30, 12, 2, observed=0.8, noise=0.05).data)
    dense = np.full(table.shape, np.nan)
    dense[table.coords] = table.data
    signal, design = datasets.sensing(30, 50, 5), rng.normal(size=(100, 20))
    filled = np.nan_to_num(dense, nan=0.5)
    arrays = {
        "table": dense,
        "side": filled @ rng.uniform(size=(12, 4)),
        "features": np.linalg.svd(filled)[2][:4].T,
        "split": datasets.sparse_low_rank(10, 1, 5).data,
        "A": signal.matrix,
        "b": signal.measurements,
        "X": design,
        "y": design[:, :5].sum(axis=1) + 2 * rng.normal(size=100),
    }
    for name, array in arrays.items():
        np.savetxt(folder / f"{name}.csv", array, delimiter=",")
    matrix, costs = cp.Variable((8, 8), PSD=True), rng.normal(size=(8, 8))
    cut = cp.Problem(cp.Minimize(cp.trace(costs @ matrix)), [cp.diag(matrix) == 1])
    certlr.write_model(cut, folder / "cut.dat-s")


def _run(words: list[str], folder: Path) -> str:
    """Python finds the copy of certlr in the working folder before any other."""
    unset = ("CERTLR_COMPILE", "NUMBA_CACHE_DIR", "PYTHONDONTWRITEBYTECODE")
    variables = {name: value for name, value in os.environ.items() if name not in unset}
    command = [sys.executable, *words]
    return subprocess.run(
        command, cwd=folder, env=variables, check=True, capture_output=True, text=True
    ).stdout


@benchmark
def startup() -> Rows:
    commands = {
        name: ["-m", "certlr", "certify", *job.split(), "--json"] for name, job in JOBS.items()
    }
    commands["A CVXPY portfolio, 5 of 20 assets"] = ["-c", PORTFOLIO]
    for name, words in commands.items():
        with tempfile.TemporaryDirectory() as place:
            folder, caches = Path(place), shutil.ignore_patterns("__pycache__")
            for package in PACKAGES:
                shutil.copytree(package, folder / package.name, ignore=caches)
            write_inputs(folder)
            printed, first = timed(_run, words, folder)
            later = fastest(3, _run, words, folder)[1]
            library = "cvxpy" if PORTFOLIO in words else "scipy.linalg, scipy.sparse"
            floor = fastest(3, _run, ["-c", f"import {library}"], folder)[1]
        yield {
            "Job": name,
            "Status": json.loads(printed)["status"],
            "First call (5 s)": f"{seconds(first)}, {met(first <= FIRST_SECONDS)}",
            "Later calls (1.5 s)": f"{seconds(later)}, {met(later <= LATER_SECONDS)}",
            "Importing SciPy or CVXPY alone": seconds(floor),
        }
