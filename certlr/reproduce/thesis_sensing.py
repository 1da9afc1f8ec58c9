"""The experiments of the thesis's chapter 3, on compressed sensing."""

import time

import numpy as np

from certlr.api.certification import certify
from certlr.api.methods import solve
from certlr.api.relaxation import relax
from certlr.datasets.sensing import sensing
from certlr.problems import CompressedSensing
from certlr.problems.validation import Floats
from certlr.reproduce.experiments import Effort, Experiment, Figures, Setting

BASELINES = {"OMP": "omp", "IRWL1": "irwl1-published", "BPD": "bpd"}
# An entry counts as used above this size.
NONZERO = 1e-4


def _instance(setting: Setting, seed: int) -> tuple[CompressedSensing, Floats]:
    sample = sensing(setting.get("m", 100), setting["n"], setting.get("sparsity", 10), seed=seed)
    tolerance = setting["share"] * sample.measurements @ sample.measurements
    return CompressedSensing(sample.matrix, sample.measurements, tolerance=tolerance), sample.truth


def _algorithm_4(problem: CompressedSensing, effort: Effort) -> Floats:
    """On the backbone: the columns that basis pursuit uses."""
    point = solve(problem, "bpd", rounded=False).solution
    kept = np.flatnonzero(point)
    backbone = CompressedSensing(
        problem.matrix[:, kept],
        problem.measurements,
        tolerance=problem.tolerance,
        gamma=problem.gamma,
    )
    report = certify(
        backbone,
        heuristic="rounding",
        relaxation="algorithm-4",
        branch=True,
        time_limit=effort.seconds,
        progress=False,
    )
    found = np.zeros(problem.shape[1])
    found[kept] = report.solution
    return found


def _compared(setting: Setting, seed: int, effort: Effort) -> Figures:
    (problem, truth), figures = _instance(setting, seed), {}
    for title in ("Algorithm 4", *BASELINES):
        started = time.perf_counter()
        if title in BASELINES:
            point = solve(problem, BASELINES[title]).solution
        else:
            point = _algorithm_4(problem, effort)
        is_used = np.abs(point) > NONZERO
        figures[f"nonzeros: {title}"] = float(is_used.sum())
        figures[f"accuracy: {title}"] = float(np.mean(is_used == (np.abs(truth) > NONZERO)))
        figures[f"seconds: {title}"] = time.perf_counter() - started
    return figures


def _bounds(setting: Setting, seed: int, effort: Effort) -> Figures:
    """An instance that no x fits has no bound to compare, and is left out of the mean."""
    problem = _instance(setting, seed)[0]
    if solve(problem, "omp").solution is None:
        return {"lower: (3.13)": np.nan, "lower: (3.21)": np.nan}
    cone = relax(problem, "perspective").solve(time_limit=effort.seconds)
    semidefinite = relax(problem, "semidefinite").solve("scs", time_limit=effort.seconds)
    return {"lower: (3.13)": cone.lower or 0.0, "lower: (3.21)": semidefinite.lower or 0.0}


def _sweep(name: str, title: str, key: str, *small: float) -> Experiment:
    return Experiment(
        name, title, 3, _compared, 100, 600, lambda setting: setting[key] in small, 5, 0.3
    )


EXPERIMENTS = [
    _sweep("table-3.1", "With Tables 3.2 and 3.3: by the number of columns", "n", 100, 200),
    _sweep("table-3.4", "With Tables 3.5 and 3.6: by the true sparsity", "sparsity", 20, 40),
    _sweep("table-3.7", "With Tables 3.8 and 3.9: by the tolerance", "share", 0.3, 0.6),
    Experiment("figure-3.4", "The two bounds, with more rows than columns", 3, _bounds, trials=100),
    Experiment(
        "figure-3.5", "The two bounds, with fewer rows than columns", 3, _bounds, trials=100
    ),
]
