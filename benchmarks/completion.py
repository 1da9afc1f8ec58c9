"""Matrix completion: real tables, local minima, speed and scale."""

from typing import Any

import numpy as np

import certlr
from benchmarks import real_data
from benchmarks.harness import Rows, benchmark, fastest, isolated, met, seconds, timed
from certlr.datasets import fertility, gaussian_completion, uniform_completion
from certlr.engine.run import Snapshot
from certlr.reporting.text import gap_text, rounded_up
from heuristics.machine.threads import thread_count


def _certify(data: Any, rank: int, gap: float = 1e-4, **weights: float) -> certlr.GapReport:
    return certlr.certify(certlr.MatrixCompletion(data, rank, **weights), gap=gap, progress=False)


@benchmark
def completion_tables() -> Rows:
    cases = [
        ("airquality", certlr.standardize(real_data.table("airquality")), (1, 2, 3)),
        ("bfi, 25 items", certlr.standardize(real_data.table("bfi").iloc[:, :25]), (1, 5)),
        ("msleep", certlr.standardize(real_data.table("msleep")), (1, 2)),
        ("fertility, raw", fertility(), (1, 2, 3)),
    ]
    _certify(cases[0][1], 2)
    for name, data, ranks in cases:
        for rank in ranks:
            report = _certify(data, rank)
            yield {
                "Table": name,
                "Rank": str(rank),
                "Objective": rounded_up(report.upper, 7),
                "Proven gap": gap_text(report.gap),
                "Status": report.status,
                "Time": seconds(report.seconds),
            }


@benchmark
def completion_minima() -> Rows:
    for name, best in (("dino_trimmed", 1.084673), ("face", 0.022259)):
        problem = certlr.MatrixCompletion(real_data.masked_matrix(name), 4)
        enough = (best + 5e-7) ** 2 * problem.observed
        times = [_seconds_to_reach(problem, enough, seed) for seed in range(5)]
        yield {
            "Data": name,
            "Best known RMS": f"{best:.6f}",
            "Seeds that reach it": f"{np.isfinite(times).sum()} of {len(times)}",
            "Median time": seconds(float(np.median(times))),
            "Longest": seconds(max(times)),
        }


def _seconds_to_reach(problem: certlr.MatrixCompletion, objective: float, seed: int) -> float:
    def stop_there(bounds: Snapshot) -> None:
        if bounds.upper <= objective:
            raise KeyboardInterrupt

    history = certlr.certify(problem, seed=seed, progress=stop_there).history
    return min((at.seconds for at in history if at.upper <= objective), default=np.inf)


@benchmark
def completion_cmfrec() -> Rows:
    from cmfrec import CMF

    data = uniform_completion(10_000, 1000, 5).data
    entries = data.tocoo()
    report, ours = fastest(5, _certify, data, 5, gap=1e-6, nuclear=1.0)
    yield _race("certlr: fit and proof", report.upper, report, ours, ours)
    default, time = fastest(5, _certify, data, 5, nuclear=1.0)
    yield _race("The same, to the default gap of 1e-4", default.upper, default, time, ours)
    plain = {"user_bias": False, "item_bias": False, "center": False, "use_float": False}
    plain |= {"precompute_for_predictions": False, "verbose": False}
    for method, use_cg in (("Cholesky", False), ("conjugate gradients", True)):
        for sweeps in (10, 100, 1000):
            peer = CMF(
                k=5, lambda_=0.5, niter=sweeps, use_cg=use_cg, nthreads=thread_count(), **plain
            )
            fit, theirs = fastest(5 if sweeps == 10 else 1, peer.fit, entries)
            graded = certlr.certify(report.problem, candidate=(fit.A_, fit.B_), time_limit=0)
            name = f"cmfrec, {method}, {sweeps} sweeps"
            yield _race(name, graded.candidate_objective, report, theirs, ours)


def _race(name: str, value: Any, report: Any, time: float, ours: float) -> dict[str, str]:
    return {
        "Method": name,
        "Objective": rounded_up(value, 9),
        "Above the proven bound by": gap_text(1 - report.lower / value),
        "Time": seconds(time),
        "Time ÷ certlr's": f"{time / ours:.3g}",
    }


def _uniform(rows: int) -> tuple[int, float, float]:
    _certify(uniform_completion(10_000, 1000, 5).data, 5, nuclear=1.0)
    data = uniform_completion(rows, 1000, 5).data
    problem, building = timed(certlr.MatrixCompletion, data, 5, nuclear=1.0)
    report = certlr.certify(problem, gap=1e-6, time_limit=600, progress=False)
    return data.nnz, report.gap, building + report.seconds


@benchmark
def completion_scale() -> Rows:
    for rows in (10**4, 10**5, 10**6):
        (count, gap, time), peak = isolated(_uniform, rows)
        yield {
            "Rows": f"{rows:,}",
            "Observed": f"{count:,}",
            "Proven gap": gap_text(gap),
            "Time": seconds(time),
            "Per entry": f"{time / count * 1e6:.2f} µs",
            "Peak memory": f"{peak:.2f} GB",
        }


@benchmark
def completion_scs() -> Rows:
    for seed in range(3):
        data = gaussian_completion(100, 2, observed=0.2, seed=seed).data
        relaxation = certlr.relax(certlr.MatrixCompletion(data, 2, ridge=0.1), "perspective")
        theirs, slow = timed(relaxation.solve, "scs", time_limit=600)
        ours, fast = fastest(3, relaxation.solve, "structured")
        assert ours.lower is not None
        assert theirs.lower is not None
        yield {
            "Seed": str(seed),
            "SCS: proven, time": f"{theirs.lower:.5f}, {seconds(slow)}",
            "Structured: proven, time": f"{ours.lower:.5f}, {seconds(fast)}",
            "Speed-up": f"{slow / fast:.0f}",
            "100×, no weaker": met(slow >= 100 * fast and ours.lower >= theirs.lower),
        }


@benchmark
def completion_movielens() -> Rows:
    training, test = real_data.movielens()
    for nuclear in (10.0, 15.0, 20.0, 25.0, 30.0, 35.0, 40.0, 60.0):
        report = _certify(training, 10, nuclear=nuclear)
        errors = report.solution.at(test.row, test.col) - test.data
        yield {
            "Nuclear weight": f"{nuclear:g}",
            "Held-out RMSE": f"{np.sqrt(np.mean(errors**2)):.4f}",
            "Proven gap": gap_text(report.gap),
            "Status": report.status,
            "Time": seconds(report.seconds),
        }
