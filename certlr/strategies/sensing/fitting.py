"""Upper bounds for compressed sensing. Each method picks a support, and one fit serves them all."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from certlr.problems import CompressedSensing
from certlr.problems.validation import Floats, positive, whole_number
from certlr.proof.ball import Unproven
from certlr.proof.check import upper_bound
from certlr.run import Run
from certlr.strategies.candidates import vector_candidate
from certlr.strategies.sensing.relaxed import relax, system_of
from heuristics.sparse_fits import SparseFit, System, fit_support, greedy_support
from heuristics.swaps import local_search, shaken

REWEIGHTINGS, REWEIGHTING_OFFSET = 8, 0.1
FRUITLESS_SHAKES = 1500


def omp(run: Run) -> list[float]:
    return offer(run, _rounded(run, None))


def bpd(run: Run, *, rounded: bool = True) -> list[float]:
    return _finish(run, basis_pursuit(run, 1.0), rounded)


def irwl1(
    run: Run,
    *,
    iterations: int = REWEIGHTINGS,
    offset: float = REWEIGHTING_OFFSET,
    rounded: bool = True,
) -> list[float]:
    count, offset = whole_number("iterations", iterations, least=1), positive("offset", offset)
    return _finish(run, _reweighted(run, count, offset), rounded)


def rounding(run: Run) -> list[float]:
    problem = run.problem
    return _finish(run, relax(run, system_of(problem), knee=1.0).point, True)


def local(run: Run) -> list[float]:
    history: list[float] = []
    for start in run.within_budget(_starts(run)):
        history += _improve(run, _rounded(run, start))
        if run.closed:
            break
    return history


def restart(run: Run) -> None:
    """Shake the best support until that has failed many times in a row: more, the more columns."""
    problem = run.problem
    system, fruitless, best = system_of(problem), 0, None
    patience = min(problem.shape[1] ** 3 // 100_000, FRUITLESS_SHAKES)
    while fruitless < patience and not (run.closed or run.should_stop()):
        best = best or fit_support(system, np.flatnonzero(run.point))
        if best is None:
            return
        before, trial = run.upper, shaken(system, best, run.rng)
        _improve(run, trial)
        improved = run.upper < before * (1 - 1e-6)
        fruitless, best = (0, None) if improved else (fruitless + 1, best)


def follow_hint(run: Run, point: Floats) -> None:
    problem = run.problem
    exact = fit_support(system_of(problem), np.flatnonzero(point))
    _improve(run, exact or _rounded(run, point))


def basis_pursuit(run: Run, scales: Any) -> Floats:
    """Minimise Σ|xᵢ|/scalesᵢ within the tolerance, for x in the problem's own units."""
    problem = run.problem
    system, factors = system_of(problem), scales / problem.stretch
    scaled = system._replace(columns=system.columns * factors[:, None])
    return relax(run, scaled, knee=math.inf).point * scales


def offer(run: Run, fit: SparseFit | None) -> list[float]:
    problem = run.problem
    if fit is None:
        return []
    if fit.objective < run.upper:
        run.offer_point(_lift(problem, fit))
    return [fit.objective]


def project(problem: CompressedSensing, candidate: Any) -> tuple[Floats | None, float]:
    """A candidate outside the tolerance is fitted again on its support, grown if need be."""
    point = vector_candidate(problem, candidate)
    try:
        upper_bound(problem, point)
    except Unproven:
        system = system_of(problem)
        *_, grown = [], *greedy_support(system, _by_size(point))
        fit = fit_support(system, np.flatnonzero(point)) or fit_support(system, grown)
        if fit is None:
            return None, math.inf
        return _lift(problem, fit), float(np.linalg.norm(_lift(problem, fit) - point))
    return point, 0.0


def _starts(run: Run) -> Iterator[Floats | None]:
    problem = run.problem
    if run.start is not None:
        yield run.start / problem.stretch
    yield None
    yield relax(run, system_of(problem), knee=1.0).point
    yield basis_pursuit(run, 1.0)
    yield _reweighted(run, REWEIGHTINGS, REWEIGHTING_OFFSET)


def _reweighted(run: Run, count: int, offset: float) -> Floats:
    """The weights are 1/(|x| + δ), with δ the share `offset` of the largest entry."""
    started = run.start is not None and run.start.any()
    point = run.start if started else basis_pursuit(run, 1.0)
    for _ in range(count if started else count - 1):
        if run.should_stop() or not point.any():
            break
        before, point = point, basis_pursuit(run, np.abs(point) / np.abs(point).max() + offset)
        if np.abs(point - before).max() <= 1e-3 * np.abs(point).max():
            break
    return point


def _finish(run: Run, point: Floats, rounded: bool) -> list[float]:
    problem = run.problem
    whole = None if rounded else fit_support(system_of(problem), np.flatnonzero(point))
    return offer(run, whole or _rounded(run, point))


def _rounded(run: Run, point: Floats | None) -> SparseFit | None:
    """The fewest of the point's largest entries that are feasible; matching pursuit for None."""
    problem = run.problem
    system: System = system_of(problem)
    support: list[int] = []
    for support in greedy_support(system, None if point is None else _by_size(point)):
        if len(support) % 64 == 0 and run.expired:
            return None
    return fit_support(system, support)


def _improve(run: Run, fit: SparseFit | None) -> list[float]:
    problem = run.problem
    if fit is None:
        return []
    fits = list(run.within_budget(local_search(system_of(problem), fit)))
    offer(run, fits[-1])
    return [each.objective for each in fits]


def _by_size(point: Floats) -> Any:
    return np.argsort(-np.abs(point), kind="stable")[: np.count_nonzero(point)]


def _lift(problem: CompressedSensing, fit: SparseFit) -> Floats:
    point = np.zeros(problem.shape[1])
    point[fit.support] = fit.values * problem.stretch[fit.support]
    point.flags.writeable = False
    return point
