"""Users' own models: SDPLIB, portfolios, nearest correlation matrices and best subsets."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

import cvxpy as cp
import numpy as np

import certlr
from benchmarks import real_data
from benchmarks.harness import Rows, benchmark, data_file, fastest, met, seconds, timed
from certlr.reporting.text import gap_text
from heuristics.conic import solvers

# The published optimum as it is printed, or the verdict.
SDPLIB = {
    "control1": "17.78463",
    "control2": "8.300000",
    "hinf1": "2.0326",
    "mcp100": "226.1574",
    "qap5": "-436.0",
    "theta1": "23.00000",
    "theta2": "32.87917",
    "truss1": "-8.999996",
    "truss4": "-9.009996",
    "infp1": "INFEASIBLE",
    "infd1": "UNBOUNDED",
}
BEYOND_VSDP = ("hinf1", "qap5")
HOLDINGS = (5, 10, 20)
SCIP_SECONDS, PORT4_SECONDS = 60, 300
CORRELATIONS = ("Harman23.cor", "Harman74.cor", "beyu11", "usgs13")
RESTARTS = 100
# Data, nonzeros and ridge.
SUBSETS = (
    ("diabetes64", 5, 1e-3),
    ("diabetes64", 5, 0.1),
    ("diabetes64", 10, 0.1),
    ("gasoline", 3, 1.0),
)


@contextmanager
def _solver_times() -> Iterator[list[float]]:
    """Collects the seconds of each call to Clarabel or SCS."""
    times: list[float] = []

    def clocked(solve: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            result, taken = timed(solve, *arguments)
            times.append(taken)
            return result

        return call

    with ExitStack() as stack:
        for name in ("_by_clarabel", "_by_scs"):
            stack.enter_context(mock.patch.object(solvers, name, clocked(getattr(solvers, name))))
        yield times


def _holds(report: certlr.GapReport, published: str) -> bool:
    """Whether the bracket meets the numbers that round to the published one."""
    if published.isalpha():
        return report.status == published
    half = 0.5 * 10.0 ** -len(published.partition(".")[2])
    return report.lower <= float(published) + half and float(published) - half <= report.upper


@benchmark
def models_sdplib() -> Rows:
    certlr.certify(certlr.read_model(data_file("sdplib/truss1.dat-s")), progress=False)
    solving, total = 0.0, 0.0
    for name, published in SDPLIB.items():
        model = certlr.read_model(data_file(f"sdplib/{name}.dat-s"))
        with _solver_times() as times:
            report, taken = timed(certlr.certify, model, gap=1e-6, progress=False)
        assert certlr.verify(report.certificate).valid
        solving, total = solving + sum(times), total + taken
        bracket, width = f"{report.lower:.10g} to {report.upper:.10g}", gap_text(report.gap)
        if published.isalpha():
            bracket, width = f"`{report.status}`", ""
        elif name not in BEYOND_VSDP:
            width += f", {met(report.gap < 1e-6)}"
        yield {
            "Problem": name,
            "Published": published.lower(),
            "Proven": f"{bracket}, {met(_holds(report, published))}",
            "Width (1e-6)": width,
            "Solves": seconds(sum(times)),
            "All else": seconds(taken - sum(times)),
        }
    rest = total - solving
    yield {
        "Problem": "All",
        **dict.fromkeys(("Published", "Proven", "Width (1e-6)"), ""),
        "Solves": seconds(solving),
        "All else": f"{seconds(rest)}, {met(rest <= solving)}",
    }


def _portfolio(name: str) -> tuple[cp.Variable, cp.Minimize, list[Any]]:
    means, covariance = real_data.portfolio(name)
    x = cp.Variable(len(means))
    constraints = [cp.sum(x) == 1, x >= 0, means @ x >= np.quantile(means, 0.7)]
    return x, cp.Minimize(cp.quad_form(x, covariance)), constraints


def _certified_portfolio(name: str, holdings: int, **options: Any) -> certlr.GapReport:
    x, risk, constraints = _portfolio(name)
    model = certlr.Model(risk, [*constraints, certlr.cardinality(x) <= holdings])
    return certlr.certify(model, progress=False, **options)


def _by_scip(name: str, holdings: int) -> float:
    """The best objective that SCIP finds."""
    x, risk, constraints = _portfolio(name)
    is_held = cp.Variable(x.size, boolean=True)
    problem = cp.Problem(risk, [*constraints, x <= is_held, cp.sum(is_held) <= holdings])
    limits = {"limits/time": SCIP_SECONDS, "limits/gap": 1e-4}
    return float(problem.solve(solver="SCIP", scip_params=limits))


@benchmark
def models_portfolios() -> Rows:
    _certified_portfolio("port1", 5)
    for name in ("port1", "port2", "port5"):
        for holdings in HOLDINGS:
            report, ours = fastest(3, _certified_portfolio, name, holdings)
            value, theirs = timed(_by_scip, name, holdings)
            if theirs < 1:
                theirs = min(theirs, fastest(2, _by_scip, name, holdings)[1])
            is_open = theirs >= SCIP_SECONDS
            yield {
                "Data, holdings": f"{name}, {holdings}",
                "Variance (SCIP's)": f"{report.upper:.6f} ({value:.6f})",
                "Gap": f"{gap_text(report.gap)}, {met(report.gap <= 1e-4)}",
                "Time": seconds(ours),
                "SCIP": f"not done in {SCIP_SECONDS} s" if is_open else seconds(theirs),
                "Ratio (10)": f"{'over ' * is_open}{theirs / ours:.0f}, {met(theirs >= 10 * ours)}",
            }


@benchmark
def models_port4() -> Rows:
    _certified_portfolio("port1", 5)
    for holdings in HOLDINGS:
        report = _certified_portfolio("port4", holdings, time_limit=PORT4_SECONDS)
        yield {
            "Holdings": str(holdings),
            "Variance": f"{report.upper:.6f}",
            "Gap (1%)": f"{gap_text(report.gap)}, {met(report.gap <= 0.01)}",
            "Nodes": f"{report.nodes:,}",
            "Time": seconds(report.seconds),
        }


def _by_pymanopt(target: Any, rank: int) -> float:
    """The best of trust-region runs on factors whose columns have unit norm."""
    import pymanopt

    manifold = pymanopt.manifolds.Oblique(rank, len(target))

    @pymanopt.function.numpy(manifold)
    def cost(factor: Any) -> Any:
        return np.sum((factor.T @ factor - target) ** 2)

    @pymanopt.function.numpy(manifold)
    def gradient(factor: Any) -> Any:
        return 4 * factor @ (factor.T @ factor - target)

    @pymanopt.function.numpy(manifold)
    def hessian(factor: Any, step: Any) -> Any:
        change = step.T @ factor + factor.T @ step
        return 4 * (step @ (factor.T @ factor - target) + factor @ change)

    problem = pymanopt.Problem(
        manifold, cost, euclidean_gradient=gradient, euclidean_hessian=hessian
    )
    optimizer, rng = pymanopt.optimizers.TrustRegions(verbosity=0), np.random.default_rng(0)
    starts = rng.normal(size=(RESTARTS, rank, len(target)))
    starts /= np.linalg.norm(starts, axis=1, keepdims=True)
    return min(float(optimizer.run(problem, initial_point=start).cost) for start in starts)


def _certified_correlation(target: Any, rank: int) -> certlr.GapReport:
    matrix = cp.Variable(target.shape, PSD=True)
    constraints = [cp.diag(matrix) == 1, certlr.rank(matrix) <= rank]
    model = certlr.Model(cp.Minimize(cp.sum_squares(matrix - target)), constraints)
    return certlr.certify(model, time_limit=30, progress=False)


@benchmark
def models_correlation() -> Rows:
    _certified_correlation(np.eye(4) / 2 + 1 / 2, 2)
    for name in CORRELATIONS:
        target = np.loadtxt(data_file(f"correlation/{name}.csv"), delimiter=",")
        for rank in (2, 3, 5):
            report, ours = timed(_certified_correlation, target, rank)
            best, theirs = timed(_by_pymanopt, target, rank)
            is_as_good = report.upper <= best * (1 + 1e-6)
            yield {
                "Data, rank": f"{name}, {rank}",
                "Objective (Pymanopt's)": f"{report.upper:.7g} ({best:.7g}), {met(is_as_good)}",
                "Gap (1%)": f"{gap_text(report.gap)}, {met(report.gap <= 0.01)}",
                "Time (Pymanopt's)": f"{seconds(ours)} ({seconds(theirs)})",
            }


def _subset_as_model(matrix: Any, target: Any, size: int, ridge: float) -> certlr.GapReport:
    x = cp.Variable(matrix.shape[1])
    loss = cp.sum_squares(matrix @ x - target) + ridge * cp.sum_squares(x)
    model = certlr.Model(cp.Minimize(loss), [certlr.cardinality(x) <= size])
    return certlr.certify(model, progress=False)


def _subset_built_in(matrix: Any, target: Any, size: int, ridge: float) -> certlr.GapReport:
    problem = certlr.SparseRegression(matrix, target, size, ridge=ridge)
    return certlr.certify(problem, progress=False)


@benchmark
def models_subsets() -> Rows:
    for name, size, ridge in SUBSETS:
        case = (*real_data.regression(name), size, ridge)
        model, ours = fastest(3, _subset_as_model, *case)
        built_in, theirs = fastest(3, _subset_built_in, *case)
        yield {
            "Data, nonzeros, ridge": f"{name}, {size}, {ridge:g}",
            "As a model": f"{gap_text(model.gap)} in {seconds(ours)}",
            "`SparseRegression`": f"{gap_text(built_in.gap)} in {seconds(theirs)}",
            "Ratio (3)": f"{ours / theirs:.2g}, {met(ours <= 3 * theirs)}",
        }
