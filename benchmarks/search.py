"""Branch-and-bound on the low-rank problems."""

from collections.abc import Callable
from functools import partial
from itertools import count, islice
from typing import Any
from unittest.mock import patch

import numpy as np

import certlr
from benchmarks import sensing
from benchmarks.harness import Rows, benchmark, met, seconds, timed
from benchmarks.sparse_low_rank import instance
from certlr.cli.executors import executor_of
from certlr.reporting.text import gap_text
from relaxations.decomposition import split_nodes
from relaxations.decomposition.branching import SupportBrancher
from tests import oracles

# n, rank, sparsity: the published seconds to a gap of 5%.
TABLE = {
    (10, 1, 10): 41,
    (10, 1, 15): 43,
    (10, 2, 20): 43,
    (15, 1, 22): 58,
    (15, 2, 33): 47,
    (15, 3, 45): 40,
    (20, 1, 20): 44,
    (20, 2, 40): 126,
    (20, 3, 60): 40,
    (20, 4, 80): 41,
    (25, 1, 31): 479,
    (25, 2, 62): 28977,
    (25, 3, 93): 2485,
    (25, 5, 125): 1631,
}
SHAPES = [(6, 4, 1), (8, 5, 1), (8, 4, 2), (10, 4, 3), (12, 5, 4), (7, 3, 1)]


def _branching(size: int, rank: int, sparsity: int, seed: int) -> Any:
    return instance(size, rank, sparsity, seed, low_rank_ridge=size**-0.5, sparse_ridge=size**-0.5)


def _tiny_split(seed: int) -> tuple[Any, Callable[[], float]]:
    table = oracles.corrupted_table(np.random.default_rng(seed), 5, 5)
    ridges = [(0.45, 0.45), (0.045, 1.0), (0.1, 0.2)][seed % 3]
    problem = certlr.SparsePlusLowRank(
        table, 1, 3, low_rank_ridge=ridges[0], sparse_ridge=ridges[1]
    )
    return problem, lambda: oracles.split_optimum(table, 1, 3, *ridges, starts=2, sweeps=40)


def _tiny_completion(seed: int, ridge: float) -> tuple[Any, Callable[[], float]]:
    (*shape, rank), rng = SHAPES[seed % len(SHAPES)], np.random.default_rng(seed)
    table = oracles.random_table(
        rng, *shape, rank=rank, noise=0.5, missing=0.3 if rank < 3 else 0.12
    )
    problem = certlr.MatrixCompletion(table, rank, ridge=ridge)
    return problem, lambda: oracles.completion_optimum(table, rank, ridge, starts=30)


@benchmark
def search_tiny() -> Rows:
    families: dict[str, tuple[Callable[[int], Any], float]] = {
        "Sparse plus low rank": (_tiny_split, 1e-4),
        "Completion, ridge 0.01": (lambda seed: _tiny_completion(seed, 0.01), 1e-3),
        "Completion, no penalty": (lambda seed: _tiny_completion(seed, 0.0), 1e-3),
    }
    for name, (make, gap) in families.items():
        hard = (
            case
            for case in map(make, count())
            if certlr.certify(case[0], branch=False, gap=0.05).gap > 0.05
        )
        runs = [
            (certlr.certify(problem, gap=gap, progress=False), optimum())
            for problem, optimum in islice(hard, 20)
        ]
        closed = [report for report, _ in runs if report.status == "OPTIMAL"]
        matched = sum(r.lower <= best and r.upper <= best * (1 + gap) for r, best in runs)
        yield {
            "Family": name,
            "Closed": f"{len(closed)} of 20, {met(len(closed) == 20)}",
            "Agree with the oracle": f"{matched} of 20",
            "Median nodes": f"{np.median([report.nodes for report in closed]):.0f}",
            "Median time": seconds(float(np.median([report.seconds for report in closed]))),
            "Widest gap": gap_text(max(report.gap for report, _ in runs)),
        }


def _reaching(report: certlr.GapReport, gap: float) -> str:
    return seconds(report.seconds) if report.gap <= gap else f"**{gap_text(report.gap)} left**"


@benchmark
def search_table() -> Rows:
    for sizes, published in TABLE.items():
        problems = [_branching(*sizes, seed) for seed in range(3)]
        search = partial(certlr.certify, branch=True, progress=False)
        quick = [search(each, gap=0.05, time_limit=10) for each in problems]
        long = search(problems[0], gap=0.02)
        times = (_reaching(report, 0.05) for report in quick)
        yield {
            "n, rank, sparsity": ", ".join(map(str, sizes)),
            "Root gap": gap_text(certlr.certify(problems[0], branch=False).gap),
            "Time to 5% (10 s)": "; ".join(times),
            "Published": f"{published:,} s",
            "Time to 2% (60 s)": _reaching(long, 0.02),
        }


@benchmark
def search_nodes() -> Rows:
    problem, spent, explore = _branching(25, 2, 62, 0), [], SupportBrancher.explore

    def timed_explore(*arguments: Any) -> Any:
        subtree, time = timed(explore, *arguments)
        spent.append(time)
        return subtree

    certlr.certify(problem, node_limit=5)
    with patch.object(SupportBrancher, "explore", timed_explore):
        report = certlr.certify(problem, node_limit=2000, progress=False)
    conic = timed(certlr.relax(problem, "perspective").solve, "clarabel")[1]
    for name, time in (
        ("Solving a node", sum(spent)),
        ("With the driver and the checker", report.seconds),
    ):
        ratio = conic * report.nodes / time
        yield {
            "Step": name,
            "Time": seconds(time / report.nodes),
            "Clarabel on (2.20)": seconds(conic),
            "Ratio": f"{ratio:.0f}, {met(ratio >= 1000)}",
        }


@benchmark
def search_rules() -> Rows:
    rules = {
        "Most fractional": split_nodes.most_fractional,
        "z(1 − z)·error²": split_nodes.most_slack,
    }
    for sizes in ((15, 1, 22), (20, 2, 40), (25, 1, 31)):
        row = {"n, rank, sparsity": ", ".join(map(str, sizes))}
        for name, rule in rules.items():
            with patch.object(split_nodes, "most_slack", rule):
                reports = [
                    certlr.certify(_branching(*sizes, seed), node_limit=1000, progress=False)
                    for seed in range(3)
                ]
            row[name] = gap_text(float(np.mean([report.gap for report in reports])))
        yield row


@benchmark
def search_workers() -> Rows:
    problems = {
        "Sparse plus low rank, (25, 2, 62)": _branching(25, 2, 62, 0),
        "Sensing, n = 200": sensing.instance(200, 0),
    }
    for name, problem in problems.items():
        nodes = []
        for workers in (1, 2):
            with executor_of(workers, None) as executor:
                options: dict[str, Any] = {"branch": True, "time_limit": 30, "progress": False}
                nodes.append(certlr.certify(problem, executor=executor, **options).nodes)
        ratio = nodes[1] / nodes[0]
        yield {
            "Problem": name,
            "One": f"{nodes[0]:,}",
            "Two": f"{nodes[1]:,}",
            "Ratio": f"{ratio:.2f}, {met(ratio >= 1.8)}",
        }
