"""Predictive and inductive completion."""

from typing import Any

import numpy as np

import certlr
from benchmarks import real_data
from benchmarks.harness import Rows, benchmark, isolated, met, seconds
from certlr import InductiveCompletion, PredictiveCompletion, datasets
from certlr.reporting.text import gap_text
from certlr.reproduce.experiments import relative_error


def _predictive(sizes: tuple[int, int, int, int], seed: int) -> tuple[Any, Any]:
    sample = datasets.predictive_completion(*sizes, seed=seed)
    weights = {"side_weight": 0.01, "nuclear": 0.2}
    return PredictiveCompletion(sample.data, sample.side, sizes[2], **weights), sample.truth


def _inductive(rows: int, features: int) -> tuple[Any, Any]:
    if not features:
        sample = datasets.uniform_completion(rows, 1000, 5)
        return InductiveCompletion(sample.data, 5), sample.truth
    described = datasets.inductive_completion(rows, 1000, 5, features)
    return InductiveCompletion(described.data, 5, features=described.side), described.truth


def _mape(found: Any, truth: Any) -> float:
    """On the first 2,000 rows."""
    return float(
        np.mean(np.abs(found.left[:2000] @ found.right.T / (truth.left[:2000] @ truth.right.T) - 1))
    )


@benchmark
def side_admm() -> Rows:
    cases = {
        (1000, 100, 5, 150): (6010, 0.0031, 0.003),
        (10_000, 100, 5, 150): (60_082, 0.0027, 0.015),
        (1000, 100, 20, 150): (328_671, 0.049, 0.01),
    }
    for sizes, (objective, error, target) in cases.items():
        runs = []
        for seed in range(3):
            problem, truth = _predictive(sizes, seed)
            admm, report = certlr.solve(problem, "admm"), certlr.certify(problem, progress=False)
            errors = (relative_error(each.solution, truth) ** 2 for each in (admm, report))
            runs.append([admm.objective, report.upper, *errors, report.gap, report.seconds])
        theirs, ours, their_error, our_error, gap, time = np.mean(runs, axis=0)
        close = abs(theirs / objective - 1) <= 0.03 and abs(their_error / error - 1) <= 0.3
        yield {
            "n, m, k, d": ", ".join(map(str, sizes)),
            "Published": f"{objective:,}, {error}",
            "`admm`": f"{theirs:,.0f}, {their_error:.4f}"
            + (f", {met(close)}" if sizes[2] == 5 else ""),
            "`certify`": f"{ours:,.0f}, {our_error:.4f}, "
            f"{met(ours < theirs and our_error < 0.005)}",
            "Proven gap (target)": f"{gap_text(gap)} ({target:.1%}), {met(gap <= target)}",
            "Time": seconds(time),
        }


def _large() -> tuple[float, float]:
    problem = _predictive((10_000, 10_000, 5, 150), 0)[0]
    report = certlr.certify(problem, gap=0.01, time_limit=600, progress=False)
    return report.gap, report.seconds


@benchmark
def side_large() -> Rows:
    (gap, time), peak = isolated(_large)
    yield {
        "Proven gap": gap_text(gap),
        "Time": seconds(time),
        "Peak memory": f"{peak:.1f} GB",
        "1% in a minute": met(gap <= 0.01 and time <= 60),
    }


@benchmark
def side_fast_impute() -> Rows:
    published = {(10**4, 0): 2.4, (10**5, 0): 2.2, (10**4, 100): 0.1, (10**5, 100): 0.2}
    certlr.solve(_inductive(1000, 0)[0], "fast-impute")
    for (rows, features), figure in published.items():
        problem, truth = _inductive(rows, features)
        fixed, result = (certlr.solve(problem, "fast-impute", shrinking=s) for s in (False, True))
        report, mape = (
            certlr.certify(problem, gap=1e-3, progress=False),
            100 * _mape(result.solution, truth),
        )
        yield {
            "Rows, features": f"{rows:,}, {features}",
            "Published MAPE": f"{figure}%",
            "Fixed angle": f"{100 * _mape(fixed.solution, truth):.2f}%",
            "Default": f"{mape:.2f}%, {met(mape <= figure)}",
            "Time": seconds(result.seconds),
            "`certify`": f"{gap_text(report.gap)} in {seconds(report.seconds)}, "
            f"{met(report.gap <= 1e-3)}",
        }


@benchmark
def side_methods() -> Rows:
    (training, test), genres = real_data.movielens(), real_data.genres()
    (predictive, first), (inductive, second) = (
        _predictive((1000, 100, 5, 150), 0),
        _inductive(10_000, 100),
    )

    def held_out(rows: Any, columns: Any) -> Any:
        return lambda fit: np.sqrt(np.mean((fit.at(rows, columns) - test.data) ** 2))

    by_film = PredictiveCompletion(training.T, genres, 5, side_weight=0.1, nuclear=40)
    cases = [
        ("Predictive", predictive, lambda fit: relative_error(fit, first)),
        ("Inductive", inductive, lambda fit: relative_error(fit, second)),
        ("MovieLens, predictive", by_film, held_out(test.col, test.row)),
        (
            "MovieLens, inductive",
            InductiveCompletion(training, 5, features=genres, gamma=0.02),
            held_out(test.row, test.col),
        ),
    ]
    for name, problem, error in cases:
        report = certlr.certify(problem, time_limit=30, progress=False)
        results = {
            m: certlr.solve(problem, m, time_limit=3)
            for m in list(certlr.methods(problem).heuristics)[1:]
        }
        figures = {m: (r.objective, r.solution, r.seconds) for m, r in results.items()}
        for method, (value, fit, time) in (
            {"certify": (report.upper, report.solution, report.seconds)} | figures
        ).items():
            yield {
                "Instance": name,
                "Method": f"`{method}`",
                "Objective": f"{value:.5g}",
                "Error": f"{error(fit):.3g}",
                "Proven gap": gap_text(1 - report.lower / value),
                "Time": seconds(time),
            }
