"""Best subsets against OKRidge, L0BnB, abess and leaps."""

from typing import Any

import numpy as np
from scipy import signal

import certlr
from benchmarks import real_data
from benchmarks.harness import Rows, benchmark, data_file, fastest, met, seconds, timed
from benchmarks.subset_peers import Answer, run_leaps, run_peer
from certlr import GapReport, SparseRegression
from certlr.reporting.text import gap_text

#: The data, nonzeros and ridge; and the gap to reach, and the seconds to reach it in.
REAL = [
    ("diabetes64", 5, 1e-3, 1e-4, 0.5),
    ("diabetes64", 10, 1e-3, 1e-4, 60),
    ("gasoline", 3, 1e-3, 1e-4, 10),
    ("gasoline", 5, 0.1, 1e-4, 60),
    ("riboflavin", 3, 0.1, 0.1, 60),
    ("riboflavin", 5, 1, 1e-4, 60),
]
PEER_SECONDS = 20
PEERS = {"OKRidge": "okridge", "L0BnB": "l0bnb", "abess": "abess"}
#: What Hofmann and others publish for lmSubsets at n = 1,000 and p = 40.
LMSUBSETS_SECONDS = 0.3


def _certified(matrix: Any, target: Any, size: int, ridge: float) -> GapReport:
    return certlr.certify(SparseRegression(matrix, target, size, ridge=ridge), progress=False)


def _objective(problem: SparseRegression, support: list[int]) -> float:
    columns = problem.matrix[:, support]
    slopes = columns.T @ problem.target
    gram = columns.T @ columns + problem.ridge * np.eye(len(support))
    return float(problem.target @ problem.target - slopes @ np.linalg.solve(gram, slopes))


def _best_at(report: GapReport, size: int) -> float:
    assert isinstance(report.problem, SparseRegression)
    if size == report.problem.sparsity:
        return report.upper
    return certlr.solve(report.problem.with_sparsity(size), "beam").objective


def _peer(name: str, report: GapReport, limit: float) -> tuple[str, Answer | None]:
    """A peer's support is fitted afresh, and compared with certlr's of the same size."""
    problem = report.problem
    assert isinstance(problem, SparseRegression)
    size = problem.sparsity
    given = {"matrix": problem.matrix, "target": problem.target, "ridge": problem.ridge}
    price = (_best_at(report, size - 1) - _best_at(report, size + 1)) / 2
    hints = {"best": report.upper, "price": price, "largest": 2 * np.abs(report.solution).max()}
    answer = run_peer(name, size=size, limit=limit, **given, **hints)
    if isinstance(answer, str):
        return answer, None
    value, used = _objective(problem, answer.support), len(answer.support)
    text = f"{value:.6g}" + f" with {used}" * (used != size) + f" in {seconds(answer.seconds)}"
    if answer.lower is not None:
        text += f", gap {gap_text(max(1 - answer.lower / value, 0))}"
    return f"{text}, {met(_best_at(report, used) <= value * (1 + 1e-8))}", answer


@benchmark
def subsets_real() -> Rows:
    _certified(*real_data.regression("gasoline"), 3, 1)
    for name, size, ridge, gap, limit in REAL:
        case = *real_data.regression(name), size, ridge
        report, ours = fastest(3 if limit < 1 else 1, _certified, *case)
        yield {
            "Data, nonzeros, ridge": f"{name}, {size}, {ridge:g}",
            "Objective": f"{report.upper:.6g}",
            "Gap and time": f"{gap_text(report.gap)} in {seconds(ours)}",
            "Target": f"{gap:.2%} in {limit:g} s, {met(report.gap <= gap and ours <= limit)}",
            "Nodes (a second)": f"{report.nodes:,} ({report.nodes / ours:,.0f})",
        } | {title: _peer(peer, report, PEER_SECONDS)[0] for title, peer in PEERS.items()}


def _path(matrix: Any, target: Any, largest: int) -> list[GapReport]:
    problem, sizes = SparseRegression(matrix, target, 1, intercept=True), range(1, largest + 1)
    return list(certlr.certify_path(problem, "sparsity", sizes, folds=0, progress=False).report)


def _path_row(title: str, matrix: Any, target: Any, largest: int, limit: float) -> dict[str, str]:
    reports, ours = fastest(3, _path, matrix, target, largest)
    closed = sum(report.status == "OPTIMAL" for report in reports)
    nodes, leaps = sum(each.nodes for each in reports), run_leaps(matrix, target, largest, 300)
    if not isinstance(leaps, str):
        is_as_good = (np.array([each.upper for each in reports]) <= leaps[1] * (1 + 1e-8)).all()
        leaps = f"{seconds(leaps[0])}, {met(is_as_good)}"
    return {
        "Data": title,
        "Closed": f"{closed} of {largest}",
        "Time": seconds(ours),
        "Target": f"{limit:g} s, {met(closed == largest and ours <= limit)}",
        "Nodes (a second)": f"{nodes:,} ({nodes / ours:,.0f})",
        "leaps": leaps,
    }


@benchmark
def subsets_paths() -> Rows:
    stored = np.load(data_file("regression/diabetes64.npz"))
    yield _path_row("diabetes64", stored["X"], stored["y"], 8, 60)
    for noise in (1, 5):
        rng = np.random.default_rng(0)
        matrix = rng.normal(size=(1000, 40))
        target = 1 + matrix @ (rng.permutation(40) < 20) + noise * rng.normal(size=1000)
        yield _path_row(f"1,000 × 40, noise {noise:g}", matrix, target, 40, 3 * LMSUBSETS_SECONDS)


def _correlated(height: int, width: int, size: int, correlation: float) -> tuple[Any, Any]:
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(height, width))
    shocks[:, 1:] *= np.sqrt(1 - correlation**2)
    matrix = signal.lfilter([1], [1, -correlation], shocks, axis=1)
    clean = matrix[:, width // size - 1 :: width // size].sum(axis=1)
    return matrix, clean + np.sqrt(clean.var() / 5) * rng.normal(size=height)


@benchmark
def subsets_large() -> Rows:
    _certified(*_correlated(600, 300, 10, 0.5), 10, 1e-3)
    for correlation in (0.1, 0.5):
        report, ours = timed(_certified, *_correlated(6000, 3000, 10, correlation), 10, 1e-3)
        text, answer = _peer("okridge", report, 300)
        ratio = np.nan if answer is None else answer.seconds / ours
        yield {
            "Correlation": f"{correlation:g}",
            "Objective": f"{report.upper:.6g}",
            "Gap and time": f"{gap_text(report.gap)} in {seconds(ours)}",
            "OKRidge": text,
            "Speed-up (5)": f"{ratio:.2g}, {met(ratio >= 5 and report.status == 'OPTIMAL')}",
            "abess": _peer("abess", report, 300)[0],
        }
