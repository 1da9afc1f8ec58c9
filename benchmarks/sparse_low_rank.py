"""Sparse plus low rank: root gaps, speed, recovery and a real video."""

from contextlib import redirect_stdout
from functools import partial
from typing import Any

import numpy as np

import certlr
from benchmarks import real_data
from benchmarks.harness import (
    Rows,
    benchmark,
    fastest,
    isolated,
    met,
    seconds,
    timed,
)
from certlr import SparsePlusLowRank
from certlr.datasets import sparse_low_rank
from certlr.reporting.text import gap_text
from certlr.reproduce.experiments import relative_error


def instance(size: int, rank: int, sparsity: int, seed: int, **ridges: float) -> SparsePlusLowRank:
    data = sparse_low_rank(size, rank, sparsity, seed=seed).data
    return SparsePlusLowRank(data, rank, sparsity, **ridges)


@benchmark
def split_gaps() -> Rows:
    cases = {
        (20, 1, 20): (71, 1.0),
        (60, 3, 180): (81, None),
        (100, 5, 500): (96, 3.5),
        (140, 7, 980): (90, 1.0),
        (400, 10, 4000): (None, 4.0),
    }
    certlr.certify(instance(20, 1, 20, 0), branch=False)
    for sizes, (published, target) in cases.items():
        problems = [instance(*sizes, seed) for seed in range(5)]
        reports = [certlr.certify(problem, branch=False, progress=False) for problem in problems]
        gap, plain, uniform = np.mean([_gaps(report) for report in reports], axis=0)
        yield {
            "n, rank, sparsity": ", ".join(map(str, sizes)),
            "Published": "" if published is None else f"{published}%",
            "(2.20)": gap_text(plain),
            "Split, one a": gap_text(uniform),
            "`certify`": gap_text(gap),
            "Time": seconds(float(np.mean([report.seconds for report in reports]))),
            "Target": "" if target is None else f"{target:g}%, {met(100 * gap <= target)}",
        }


def _gaps(report: Any) -> list[float]:
    problem = report.problem
    ceiling = problem.low_rank_ridge + problem.sparse_ridge / (1 + problem.sparse_ridge)
    relaxations = [certlr.relax(problem, "perspective")]
    relaxations += [certlr.relax(problem, "split", a=x * ceiling) for x in np.arange(0.3, 0.9, 0.1)]
    plain, *uniform = (each.solve(tolerance=1e-4).lower or 0.0 for each in relaxations)
    return [report.gap, 1 - plain / report.upper, 1 - max(uniform) / report.upper]


@benchmark
def split_conic() -> Rows:
    for seed in range(2):
        for name, options in (("perspective", {}), ("split", {"a": 0.35})):
            relaxation = certlr.relax(instance(30, 2, 60, seed), name, **options)
            ours, fast = fastest(5, relaxation.solve, "structured", tolerance=1e-5)
            exact, clarabel = timed(relaxation.solve, "clarabel", time_limit=600)
            scs = timed(relaxation.solve, "scs", time_limit=600)[1]
            assert ours.lower is not None
            assert exact.estimate is not None
            difference, ratio = abs(ours.lower / exact.estimate - 1), min(clarabel, scs) / fast
            yield {
                "Seed, model": f"{seed}, {name}",
                "Clarabel": seconds(clarabel),
                "SCS": seconds(scs),
                "Structured": seconds(fast),
                "Off Clarabel's value by": f"{difference:.1e}, {met(difference <= 1e-5)}",
                "Speed-up": f"{ratio:.0f}, {met(ratio >= 200)}",
            }


@benchmark
def split_recovery() -> Rows:
    methods = ("stable-pcp", "godec", "scaled-gd", "accaltproj", "fast-rpca", "accelerated")
    published = {
        (20, 1, 20): (0.0176, 0.0101, 0.0082, 0.0111, 0.0088, 0.0072),
        (60, 3, 180): (0.0311, 0.0158, 0.0182, 0.0231, 0.0197, 0.0149),
        (100, 5, 500): (0.0443, 0.0255, 0.0288, 0.0383, 0.0267, 0.0239),
        (140, 7, 980): (0.0613, 0.0365, 0.0386, 0.0553, 0.0375, 0.0331),
    }
    for sizes, figures in published.items():
        errors = []
        for seed in range(10):
            truth = sparse_low_rank(*sizes, seed=seed).truth.low_rank.dense()
            problem = certlr.bi_cross_validate(instance(*sizes, seed), folds=10).problem
            fits = (certlr.solve(problem, method).solution.low_rank.dense() for method in methods)
            errors.append([np.sum((fit - truth) ** 2) / np.sum(truth**2) for fit in fits])
        cells = zip(methods, np.mean(errors, axis=0), figures, strict=True)
        yield {"n, rank, sparsity": ", ".join(map(str, sizes))} | {
            f"`{method}`": f"{error:.4f} ({figure:.4f})" for method, error, figure in cells
        }


def _accelerated(size: int) -> tuple[float, float]:
    sample = sparse_low_rank(size, 2, 500)
    result, time = timed(
        lambda: certlr.solve(SparsePlusLowRank(sample.data, 2, 500), "accelerated", time_limit=600)
    )
    return time, relative_error(result.solution.low_rank, sample.truth.low_rank) ** 2


@benchmark
def split_scale() -> Rows:
    from rpca import RobustPCA

    _accelerated(100)
    sample, (ours, error) = sparse_low_rank(2000, 2, 500), _accelerated(2000)
    with redirect_stdout(None):
        peer, theirs = timed(RobustPCA(n_components=2, verbose=False).fit, sample.data)
    truth = sample.truth.low_rank.dense()
    wrong = np.sum((peer.low_rank_ - truth) ** 2) / np.sum(truth**2)
    columns = ("Method", "n", "Time", "Error", "Target")
    yield dict(zip(columns, ("rpca", "2,000", seconds(theirs), f"{wrong:.3f}", ""), strict=True))
    cells = ("certlr", "2,000", seconds(ours), f"{error:.3f}", f"no slower: {met(ours <= theirs)}")
    yield dict(zip(columns, cells, strict=True))
    (time, error), peak = isolated(_accelerated, 10_000)
    memory = f"{peak / 0.8:.1f} times the data's memory: {met(peak <= 3.2)}"
    yield dict(
        zip(columns, ("certlr", "10,000", seconds(time), f"{error:.3f}", memory), strict=True)
    )


@benchmark
def split_rpca() -> Rows:
    from rpca import RobustPCA

    for rank, share, noise in ((5, 0.05, 0.0), (5, 0.05, 0.1), (25, 0.1, 0.0)):
        rng = np.random.default_rng(0)
        truth = rng.normal(size=(500, rank)) @ rng.normal(size=(rank, 500))
        is_hit = rng.random(truth.shape) < share
        table = truth + noise * rng.normal(size=truth.shape)
        table += is_hit * rng.uniform(-10, 10, truth.shape) * truth.std()
        with redirect_stdout(None):
            peer, theirs = fastest(5, RobustPCA(n_components=rank, verbose=False).fit, table)
        fit = partial(_robust_fit, table, rank, int(is_hit.sum()))
        goal = _distance(peer.low_rank_, truth)
        enough = next(
            (steps for steps in range(1, 100) if _distance(fit(steps), truth) <= goal), 100
        )
        (early, ours), (final, whole) = fastest(5, fit, enough), fastest(5, fit, 1000)
        yield {
            "Rank, outliers, noise": f"{rank}, {share:.0%}, {noise:g}",
            "rpca": f"{goal:.2g} in {seconds(theirs)}",
            "certlr, to that error": f"{_distance(early, truth):.2g} in {seconds(ours)}",
            "Faster": met(ours < theirs and _distance(early, truth) <= goal),
            "certlr, to the end": f"{_distance(final, truth):.2g} in {seconds(whole)}",
        }


def _robust_fit(table: Any, rank: int, sparsity: int, steps: int) -> Any:
    problem = SparsePlusLowRank(table, rank, sparsity, low_rank_ridge=0, sparse_ridge=0)
    return certlr.solve(problem, "clipped", iterations=steps).solution.low_rank.dense()


def _distance(fit: Any, truth: Any) -> float:
    return float(np.linalg.norm(fit - truth) / np.linalg.norm(truth))


@benchmark
def split_video() -> Rows:
    video = real_data.escalator()
    problem = SparsePlusLowRank(video, 3, video.size // 20, low_rank_ridge=0.001, sparse_ridge=1)
    for relaxation in ("split", "perspective"):
        report = certlr.certify(problem, relaxation=relaxation, progress=False)
        yield {
            "Relaxation": relaxation,
            "Objective": f"{report.upper:.1f}",
            "Proven gap": gap_text(report.gap),
            "Time": seconds(report.seconds),
            "Target": f"2%, {met(report.gap <= 0.02)}" * (relaxation == "split"),
        }
