"""Max-norm completion under uneven sampling."""

from typing import Any

import numpy as np

import certlr
from benchmarks import real_data
from benchmarks.harness import Rows, benchmark, met, seconds
from certlr import MatrixCompletion, MaxNormCompletion
from certlr.datasets import uneven_completion
from certlr.reporting.text import gap_text
from certlr.reproduce.experiments import relative_error


def _estimators(data: Any, nuclear: float = 2e-4) -> dict[str, Any]:
    """With the weights of the paper's Table 2. Its nuclear estimator halves the squared error."""
    norm = float(np.linalg.norm(data.data))
    return {
        "Nuclear": MatrixCompletion(data, nuclear=2 * nuclear * norm),
        "Max-norm": MaxNormCompletion(data, max_weight=0.1 * norm),
        "Hybrid": MaxNormCompletion(data, max_weight=0.2 * norm, trace_weight=4e-5 * norm),
    }


@benchmark
def max_norm_errors() -> Rows:
    for scheme, published in ((2, (0.74, 0.22, 0.12)), (3, (0.74, 0.26, 0.19))):
        sample, row = uneven_completion(500, 5, scheme=scheme), {"Scheme": str(scheme)}
        for (name, problem), figure in zip(
            _estimators(sample.data).items(), published, strict=True
        ):
            report = certlr.certify(problem, gap=1e-3, time_limit=30, progress=False)
            error = relative_error(report.solution, sample.truth)
            row[name] = f"{error:.2f} ({figure}), gap {gap_text(report.gap)}"
        for title, options in {"cut": {}, "not cut": {"drop": 1e100}}.items():
            result = certlr.solve(problem, "admm-published", time_limit=600, **options)
            error = relative_error(result.solution, sample.truth)
            above = result.objective / report.upper - 1
            row[f"Hybrid, 200 steps, {title}"] = f"{error:.2f}, objective {above:+.0%}"
        yield row


@benchmark
def max_norm_speed() -> Rows:
    certlr.certify(_estimators(uneven_completion(300, 5).data)["Hybrid"], gap=1e-2, progress=False)
    for size, target in {500: 2, 1000: 14, 1500: 19}.items():
        problem = _estimators(uneven_completion(size, 5).data)["Hybrid"]
        report = certlr.certify(problem, gap=1e-3, time_limit=300, progress=False)
        peer = ""
        if size == 500:
            limit = 12 * report.seconds
            admm = certlr.certify(
                problem, gap=1e-3, heuristic="admm", time_limit=limit, progress=False
            )
            verdict = met(admm.seconds >= 10 * report.seconds)
            peer = f"{gap_text(admm.gap)} after {seconds(admm.seconds)}, {verdict}"
        yield {
            "d": f"{size:,}",
            "Proven gap": f"{gap_text(report.gap)}, {met(report.gap <= 1e-3)}",
            "Time (target)": f"{seconds(report.seconds)} ({target} s), "
            f"{met(report.seconds <= target)}",
            "Rank": str(report.solution.rank),
            "The paper's ADMM": peer,
        }


@benchmark
def max_norm_ratings() -> Rows:
    for name, (training, test), extent in (
        ("Jester", real_data.jester(), 20),
        ("MovieLens", real_data.movielens(), 4.5),
    ):
        norm = float(np.linalg.norm(training.data))
        problems = {
            "Nuclear, 0.05‖Y‖": _estimators(training, 0.05)["Nuclear"],
            "Hybrid, Table 2": _estimators(training)["Hybrid"],
            "Hybrid, 2‖Y‖ and 0.015‖Y‖": MaxNormCompletion(
                training, max_weight=2 * norm, trace_weight=0.015 * norm
            ),
        }
        for estimator, problem in problems.items():
            report = certlr.certify(problem, gap=1e-3, time_limit=30, progress=False)
            error = np.mean(np.abs(report.solution.at(test.row, test.col) - test.data)) / extent
            yield {
                "Data": name,
                "Estimator": estimator,
                "NMAE": f"{error:.3f}",
                "Proven gap (1%)": f"{gap_text(report.gap)}, {met(report.gap <= 0.01)}",
                "Time": seconds(report.seconds),
            }
