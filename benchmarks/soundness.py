"""The long soundness campaign, mutation of the checker, time limits and growth."""

import ast
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import certlr
from benchmarks.harness import Rows, benchmark, isolated, met, seconds
from certlr import datasets
from certlr.problems import PROBLEMS

ROOT = Path(__file__).parents[1]
CHECKS_PER_PROBLEM = 11_200
# The tests that feed the checker bad evidence.
REFUSING = (
    "forge or refused or rejected or conditions or must_be or convexity or boundary or huge_x"
)


@benchmark
def soundness_campaign() -> Rows:
    sys.path.insert(0, str(ROOT / "tests"))
    from campaign import trial

    for name in PROBLEMS:
        checked = positive = instances = 0
        while checked < CHECKS_PER_PROBLEM:
            checked, positive = np.add((checked, positive), trial(name, 1000 + instances))
            instances += 1
        yield {
            "Problem": name,
            "Instances": f"{instances:,}",
            "Witnesses, none false": f"{checked:,}",
            "With a bound above 0": f"{positive:,}",
        }


def _pytest(*words: str, **variables: str) -> int:
    environment = (
        os.environ | variables | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")])}
    )
    command = [sys.executable, "-m", "pytest", "-x", "-p", "mutation", *words]
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True).returncode


@benchmark
def soundness_mutation() -> Rows:
    places = [
        f"{path.name}:{node.lineno}"
        for path in sorted(ROOT.glob("certlr/proof/*.py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "require"
    ]
    with tempfile.TemporaryDirectory() as folder:
        if _pytest("-k", REFUSING, REFUSALS=f"{folder}/found"):
            raise RuntimeError("the tests fail without any mutation")
        tests = json.loads(Path(folder, "found").read_text())
    alive = [
        place
        for place in places
        if place not in tests or _pytest(*tests[place][:8], MUTANT=place) != 1
    ]
    yield {
        "Conditions": str(len(places)),
        "Caught when off": str(len(places) - len(alive)),
        "Not caught": ", ".join(alive) or "none",
    }


def _linear(rows: int) -> tuple[Any, Any]:
    sample = datasets.sensing(rows // 10, 150, 10)
    return sample.matrix, sample.measurements


def _table(rows: int, noise: float = 0.01) -> Any:
    return datasets.normal_completion(rows, 100, 3, observed=0.4, noise=noise).data


def _predictive(rows: int) -> Any:
    sample = datasets.predictive_completion(rows, 100, 5, 150)
    return certlr.PredictiveCompletion(sample.data, sample.side, 5, side_weight=0.01, nuclear=0.2)


def _split(rows: int) -> Any:
    return certlr.SparsePlusLowRank(
        datasets.normal_completion(rows, 100, 3, observed=1, noise=0.05).data,
        3,
        rows,
        sparse_ridge=1,
    )


# How to make each problem with a number of rows, and the gap that its growth is measured to.
SIZED: dict[str, tuple[Callable[[int], Any], float]] = {
    "completion": (lambda n: certlr.MatrixCompletion(_table(n), 3, nuclear=n**0.5 / 2), 1e-4),
    "sparse-low-rank": (_split, 0.05),
    "sensing": (
        lambda n: certlr.CompressedSensing(*(s := _linear(n)), tolerance=0.2 * s[1] @ s[1]),
        0.5,
    ),
    "predictive": (_predictive, 0.02),
    "inductive": (lambda n: certlr.InductiveCompletion(_table(n, 0), 3), 1e-3),
    "max-norm": (
        lambda n: certlr.MaxNormCompletion(_table(n), max_weight=n / 10, trace_weight=n**0.5 / 10),
        1e-2,
    ),
    "nuclear-norm": (lambda n: certlr.NuclearNormCompletion(_table(n, 0)), 1e-4),
    "min-rank": (lambda n: certlr.MinimumRankCompletion(_table(n, 0)), 0),
    "sparse-regression": (lambda n: certlr.SparseRegression(*_linear(n), 20, ridge=n / 1000), 0.3),
}


def _grown(name: str, rows: int) -> float:
    make, gap = SIZED[name]
    certlr.certify(make(200), gap=gap, time_limit=5, progress=False)
    return certlr.certify(make(rows), gap=gap, progress=False).seconds


@benchmark
def soundness_limits() -> Rows:
    for name, (make, _) in SIZED.items():
        (small, before), (large, after) = (isolated(_grown, name, rows) for rows in (1000, 10_000))
        taken = certlr.certify(make(10_000), gap=0, time_limit=3, progress=False).seconds
        yield {
            "Problem": name,
            "With a limit of 3 s": f"{seconds(taken)}, {met(taken <= 4.3)}",
            "Time at 1× and 10×": f"{seconds(small)}, {seconds(large)}",
            "Memory at 1× and 10×": f"{before:.2f} GB, {after:.2f} GB",
        }
