"""Compressed sensing against SCIP, Gurobi and the usual heuristics."""

from typing import Any

import numpy as np

import certlr
from benchmarks.harness import Rows, benchmark, data_file, fastest, met, seconds
from certlr import CompressedSensing
from certlr.reporting.text import gap_text

BASELINES = ("omp", "bpd", "irwl1", "rounding")


def instance(columns: int, seed: int) -> CompressedSensing:
    sample = certlr.datasets.sensing(100, columns, 10, seed=seed)
    tolerance = 0.2 * sample.measurements @ sample.measurements
    return CompressedSensing(sample.matrix, sample.measurements, tolerance=tolerance)


def _scip(problem: CompressedSensing, limit: float) -> tuple[float, float]:
    """Its gap and time."""
    from pyscipopt import Model, quicksum

    model, (height, width) = Model(), problem.shape
    model.hideOutput()
    point, errors = ([model.addVar(lb=None) for _ in range(count)] for count in (width, height))
    used, squares = ([model.addVar(vtype=kind) for _ in range(width)] for kind in "BC")
    for row, value, error in zip(problem.matrix, problem.measurements, errors, strict=True):
        model.addCons(quicksum(a * x for a, x in zip(row, point, strict=True)) - value == error)
    for x, z, square in zip(point, used, squares, strict=True):
        model.addCons(x * x <= z * square)
    model.addCons(quicksum(error * error for error in errors) <= problem.tolerance)
    model.setObjective(quicksum(used) + quicksum(squares) / problem.gamma)
    model.setParams({"limits/time": limit, "limits/gap": 1e-4})
    model.optimize()
    return min(1 - model.getDualbound() / model.getPrimalbound(), 1.0), model.getSolvingTime()


def _gurobi(problem: CompressedSensing, bound: float, limit: float) -> str:
    import gurobipy

    try:
        with gurobipy.Env(
            params={"OutputFlag": 0, "Threads": 1, "TimeLimit": limit}
        ) as environment:
            model, (matrix, vector) = (
                gurobipy.Model(env=environment),
                (problem.matrix, problem.measurements),
            )
            x, z = (
                model.addMVar(problem.shape[1], lb=-bound),
                model.addMVar(problem.shape[1], vtype="B"),
            )
            model.addConstr(x <= bound * z)
            model.addConstr(-x <= bound * z)
            fit = x @ (matrix.T @ matrix) @ x - 2 * (vector @ matrix) @ x + vector @ vector
            model.addConstr(fit <= problem.tolerance)
            model.setObjective(z.sum() + x @ x / problem.gamma)
            model.optimize()
            return f"{seconds(model.Runtime)}, gap {model.MIPGap:.1%}"
    except gurobipy.GurobiError:
        return "not licensed"


@benchmark
def sensing_optimal() -> Rows:
    for seed in range(3):
        report, ours = fastest(3, lambda s: certlr.certify(instance(100, s), progress=False), seed)
        gap, theirs = _scip(report.problem, 60)
        yield {
            "Seed": str(seed),
            "certlr": f"{report.status} in {seconds(ours)}, {report.nodes} nodes",
            "SCIP": f"{seconds(theirs)}, gap {gap:.1%}",
            "Gurobi": _gurobi(report.problem, 2 * np.abs(report.solution).max(), 60),
            "Speed-up over SCIP": f"{theirs / ours:.0f}, {met(theirs >= 100 * ours)}",
        }


@benchmark
def sensing_large() -> Rows:
    for columns in (200, 400, 800):
        problem = instance(columns, 0)
        report = certlr.certify(problem, time_limit=30, branch=True, progress=False)
        gap, ours = _scip(problem, 30)[0], np.count_nonzero(report.solution)
        sizes = {name: np.count_nonzero(certlr.solve(problem, name).solution) for name in BASELINES}
        yield {
            "n": str(columns),
            "Proven gap": gap_text(report.gap),
            "SCIP's gap": f"{gap:.1%}, {met(report.gap <= gap)}",
            "Non-zeros": f"{ours}, {met(ours <= min(sizes.values()))}",
        } | {f"`{name}`": str(size) for name, size in sizes.items()}


@benchmark
def sensing_closing() -> Rows:
    reports = [
        certlr.certify(instance(200, seed), branch=True, progress=False) for seed in range(8)
    ]
    closed = sum(report.status == "OPTIMAL" for report in reports)
    yield {
        "Closed (half)": f"{closed} of 8, {met(closed >= 4)}",
        "Gaps": "; ".join(gap_text(report.gap) for report in reports),
        "Non-zeros": "; ".join(str(np.count_nonzero(report.solution)) for report in reports),
        "Nodes a second": f"{np.mean([report.nodes / report.seconds for report in reports]):,.0f}",
    }


@benchmark
def sensing_ecg() -> Rows:
    import pywt

    stored = np.load(data_file("signals/ecg.npz"))
    windows = (stored[stored.files[0]][: 256 * 400].reshape(-1, 256)[::40] - 1024.0) / 200
    basis = np.hstack(pywt.wavedec(np.eye(256), "db4", mode="periodization"))
    sampling = np.random.default_rng(0).standard_normal((96, 256)) / 96**0.5
    figures: dict[str, list[Any]] = {}
    for window in windows:
        vector = sampling @ window
        problem = CompressedSensing(sampling @ basis, vector, tolerance=0.01 * vector @ vector)
        report = certlr.certify(problem, time_limit=5, progress=False)
        results = {name: certlr.solve(problem, name) for name in BASELINES}
        answers = {name: (result.solution, result.objective) for name, result in results.items()}
        for name, (point, value) in (
            answers | {"certify": (report.solution, report.upper)}
        ).items():
            error = np.linalg.norm(basis @ point - window) / np.linalg.norm(window)
            figures.setdefault(name, []).append(
                (np.count_nonzero(point), error, 1 - report.lower / value)
            )
    for name, rows in figures.items():
        size, error, gap = np.mean(rows, axis=0)
        yield {
            "Method": f"`{name}`",
            "Non-zeros": f"{size:.1f}",
            "Error": f"{error:.3f}",
            "Gap": gap_text(gap),
        }
