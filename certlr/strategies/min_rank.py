"""The strategy for `MinimumRankCompletion`: fits of falling rank, and blocks that rule out less."""

import math
from typing import Any

import numpy as np

from certlr.fills import fill_warnings
from certlr.problems import MatrixCompletion, MinimumRankCompletion, NuclearNormCompletion
from certlr.problems.solutions import LowRank
from certlr.proof.min_rank import Bicliques, Pattern
from certlr.run import Run
from certlr.strategies import completion, faces, grids, matrices, nuclear_norm
from certlr.strategies.base import (
    Formulation,
    Heuristic,
    RelaxationMethod,
    Strategy,
    run_relaxation,
)
from certlr.strategies.borrowing import inner_run, recast
from certlr.strategies.candidates import nearest_low_rank
from certlr.strategies.completion import fitting, pattern
from heuristics.factors import Svd, product_svd, sketched_svd
from heuristics.sampled import Sampled
from heuristics.threads import blas_threads_for
from relaxations.disjoint_blocks import disjoint_blocks

MAX_MASK_CELLS, RESTART_CELLS = 4_000_000_000, 2000
SAFETY = 1.02


def _offer(run: Run, point: Svd) -> float:
    problem = run.problem
    return run.offer_point(problem.working.lift(*point.factors()))


def facial_reduction(run: Run, *, polish: bool = True) -> list[float]:
    problem = run.problem
    data = Sampled(problem.working.matrix)
    face = faces.required_face(run, data)
    point = faces.point_on(run, data, face).leading(face.rank)
    return [_offer(run, faces.polished(run, data, face, point) if polish else point)]


def rank_search(run: Run) -> list[float]:
    """Least squares at ranks that grow by half until one fits, and then by bisection."""
    problem = run.problem
    failed, history, widest = max(int(run.lower), 1) - 1, [], problem.working.shape[1]
    while failed + 1 < min(run.upper, widest + 1) and not run.should_stop():
        rank = min(failed + 1 + failed // 2, widest)
        rank = rank if math.isinf(run.upper) else min(rank, (failed + int(run.upper)) // 2)
        inner = inner_run(run, MatrixCompletion(problem.data, rank), gap=1e-3)
        inner.begin("fit", 0.4)
        fitting.first_fit(inner)
        if inner.upper > problem.noise**2 and np.prod(problem.working.shape) <= RESTART_CELLS:
            fitting.search_further(inner)
        history.append(run.offer_point(inner.point))
        failed = failed if run.upper <= rank else rank
    return history


def _blocks(run: Run) -> None:
    """Rule out as high a rank as can be, from the top down."""
    problem = run.problem
    data, wanted = Sampled(problem.working.matrix), SAFETY * faces.noise_of(problem) ** 2
    run.begin("bicliques", 0.5)
    if data.shape[0] * data.shape[1] > MAX_MASK_CELLS or run.closed:
        return
    if run.point is None:
        fit = sketched_svd(data.data, faces.likely_rank(run, data) or 1, run.rng)
    else:
        fit = product_svd(*problem.working.restrict(run.point))
    # No block can be taller than the fullest column, or wider than the fullest row.
    most = min(
        len(fit.values), int(problem.data.row_counts.max()), int(problem.data.column_counts.max())
    )
    for rank in run.within_budget(range(most, int(run.lower), -1)):
        found, total = disjoint_blocks(
            data, rank, wanted, fit.leading(rank).left, run.rng, run.should_stop
        )
        if found and total > wanted / SAFETY:
            shapes = np.array([[len(side) for side in each] for each in found])
            if run.offer_witness(
                Bicliques(rank, shapes, *map(np.concatenate, zip(*found, strict=True)))
            ):
                run.estimates["bicliques"] = rank
                return
        elif wanted > 0:
            run.estimates.setdefault("share", total * SAFETY / wanted)


def _patterns(run: Run) -> None:
    problem = run.problem
    for rank in range(int(min(run.upper, problem.working.shape[1])), max(int(run.lower), 1), -1):
        lesser = MatrixCompletion(problem.data, rank - 1)
        if run.should_stop() or not pattern.promising(lesser):
            continue
        inner = inner_run(run, lesser, gap=1e-2)
        completion.STRATEGY.certify(inner)
        run.offer_point(inner.point)
        if inner.witness is not None and inner.lower > problem.noise**2:
            run.offer_witness(recast(inner.witness, Pattern, rank=rank))
            return


def _reduced(problem: MinimumRankCompletion, divisor: float) -> Formulation:
    """Its value is a nuclear norm, and says nothing of the rank."""
    convex = NuclearNormCompletion(problem.data, noise=problem.noise, rank_hint=problem.rank_hint)
    formulation = nuclear_norm.RELAXATIONS["facial-reduction"].formulate(convex, divisor)
    return Formulation(formulation.model, lambda: None, formulation.details)


HEURISTICS = {
    "facial-reduction": Heuristic(
        "least squares on the face that bicliques expose", facial_reduction, takes_start=False
    ),
    "rank-search": Heuristic(
        "least squares at one rank after another", rank_search, takes_start=False
    ),
}
RELAXATIONS = {
    "facial-reduction": RelaxationMethod(
        "the nuclear-norm SDP on the face; gives no bound", lambda _: None, _reduced, None
    ),
}


def _certify(run: Run) -> None:
    problem = run.problem
    if run.closed:
        return
    with blas_threads_for(problem.shape):
        run.begin(run.settings.heuristic or "facial reduction", 0.6)
        if run.settings.heuristic is not None:
            HEURISTICS[run.settings.heuristic].run(run)
        else:
            _default_fit(run)
        if run.settings.relaxation or run.settings.solver not in ("auto", "structured"):
            run_relaxation(
                run, "facial-reduction", RELAXATIONS["facial-reduction"], problem.data.unit
            )
        _blocks(run)
        if not run.finished and run.settings.heuristic is None:
            run.begin("rank search", 0.6)
            before = run.upper
            rank_search(run)
            if run.upper < before:
                run.note("The answer came from least squares at one rank after another.")
                _blocks(run)
        if not run.finished:
            run.begin("pattern bound", 0.9)
            _patterns(run)


def _default_fit(run: Run) -> None:
    problem = run.problem
    data = Sampled(problem.working.matrix)
    if (face := faces.face_of(run, data, faces.likely_rank(run, data))) is not None:
        fits = (
            _offer(run, faces.polished(run, data, face, faces.point_on(run, data, face))) < math.inf
        )
        run.note(
            f"{faces.account(problem, face)} Its point is {'' if fits else 'not '}within the noise."
        )


def _project(problem: MinimumRankCompletion, candidate: Any) -> tuple[LowRank | None, float]:
    point = nearest_low_rank(problem.data, None, candidate)[0]
    errors = Sampled(problem.working.matrix).errors(*problem.working.restrict(point)).data
    return (point, 0.0) if np.linalg.norm(errors) < faces.noise_of(problem) else (None, math.inf)


def _advise(run: Run) -> list[str]:
    if run.point is None:
        return ["No fit within the noise was found. If the data are noisy, pass the noise's norm."]
    share = run.estimates.get("share", 0.0)
    return [
        f"Rank {run.point.rank - 1} is not ruled out: the fully observed blocks that were "
        "found force "
        f"only {min(share, 1):.0%} of the squared noise on it. More observed entries or a smaller "
        "noise would help."
    ]


STRATEGY = Strategy(
    heuristics=HEURISTICS,
    relaxations=RELAXATIONS,
    first_point=matrices.zero,
    certify=_certify,
    project=_project,
    advise=_advise,
    warn=lambda problem, point: fill_warnings(problem.data, point, point.rank, False),
    fill=matrices.filled,
    grid=lambda problem: {"noise": grids.shares_of_norm(problem, 0.7, 0.5, 0.3, 0.1, 0.03)},
    fit=rank_search,
)
