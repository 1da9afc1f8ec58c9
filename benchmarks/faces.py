"""Facial reduction, nuclear-norm completion and minimum rank."""

import numpy as np

import certlr
from benchmarks.harness import Rows, benchmark, fastest, met, seconds, timed
from certlr import MinimumRankCompletion, NuclearNormCompletion
from certlr.datasets import normal_completion
from certlr.reporting.text import gap_text
from certlr.reproduce.experiments import relative_error


@benchmark
def faces_alone() -> Rows:
    published = {
        (2100, 4000, 2, 0.33): 100.0,
        (2100, 4000, 2, 0.14): 99.78,
        (2100, 4000, 3, 0.14): 95.15,
        (2100, 4000, 6, 0.36): 92.08,
        (1000, 3000, 8, 0.48): 71.66,
    }
    for (*sizes, share), figure in published.items():
        sample = normal_completion(*sizes, observed=share)
        result = certlr.solve(
            NuclearNormCompletion(sample.data, rank_hint=sizes[2]), "facial-reduction"
        )
        found, truth = result.solution, sample.truth
        rows, columns = found.left.any(axis=1), found.right.any(axis=1)
        parts = (certlr.LowRank(each.left[rows], each.right[columns]) for each in (found, truth))
        yield {
            "m, n, rank, observed": ", ".join(map(str, [*sizes, share])),
            "Recovered": f"{rows.mean() * columns.mean():.2%}",
            "Published": f"{figure}%",
            "Residual there": f"{relative_error(*parts):.1e}",
            "Time": seconds(result.seconds),
        }


@benchmark
def faces_rank_eight() -> Rows:
    runs = []
    for seed in range(20):
        sample = normal_completion(1000, 3000, 8, observed=0.48, seed=seed)
        report = certlr.certify(NuclearNormCompletion(sample.data), gap=1e-6, progress=False)
        runs.append((relative_error(report.solution, sample.truth), report.gap, report.seconds))
    errors, gaps, times = np.array(runs).T
    good = np.count_nonzero((errors < 1e-8) & (gaps <= 1e-6))
    yield {
        "Recovered and proven": f"{good} of 20, {met(good == 20)}",
        "Largest error": f"{errors.max():.1e}",
        "Widest gap": gap_text(gaps.max()),
        "Mean time": seconds(times.mean()),
    }


@benchmark
def faces_noisy() -> Rows:
    for sizes, figure in {
        (1100, 3000, 2): 0.027,
        (700, 1000, 3): 1.07,
        (1200, 3500, 4): 1.08,
    }.items():
        sample = normal_completion(*sizes, noise=0.01)
        entries = sample.data.tocoo()
        noise = np.linalg.norm(entries.data - sample.truth.at(entries.row, entries.col))
        report = certlr.certify(MinimumRankCompletion(sample.data, noise=noise), progress=False)
        error = relative_error(report.solution, sample.truth)
        yield {
            "m, n, rank": ", ".join(map(str, sizes)),
            "Error": f"{error:.4f}, {met(error <= 0.015)}",
            "Published": str(figure),
            "Proven rank": f"{report.lower:.0f} to {report.upper:.0f}",
            "Time": seconds(report.seconds),
        }


@benchmark
def faces_scs() -> Rows:
    problem = NuclearNormCompletion(normal_completion(200, 300, 2).data)
    report, ours = fastest(3, certlr.certify, problem)
    result, theirs = timed(certlr.relax(problem, "nuclear-norm").solve, "scs", time_limit=600)
    yield {
        "`certify`": f"gap {gap_text(report.gap)} in {seconds(ours)}",
        "SCS": f"gap {gap_text(1 - (result.lower or 0) / report.upper)} in {seconds(theirs)}",
        "Speed-up (200)": f"{theirs / ours:.0f}, {met(theirs >= 200 * ours)}",
    }


@benchmark
def faces_relaxation() -> Rows:
    for sizes, share in (((30, 40, 2), 0.5), ((60, 80, 2), 0.4), ((60, 80, 3), 0.5)):
        problem = NuclearNormCompletion(normal_completion(*sizes, observed=share).data)
        reduced = certlr.relax(problem, "facial-reduction").solve("clarabel").lower or 0.0
        whole = certlr.relax(problem, "nuclear-norm").solve("scs", eps=1e-8).lower or 0.0
        yield {
            "m, n, rank, observed": ", ".join(map(str, [*sizes, share])),
            "Reduced": f"{reduced:.7g}",
            "Unreduced": f"{whole:.7g}",
            "Within 1e-6": met(reduced >= (1 - 1e-6) * whole),
        }
