"""The strategy for `NuclearNormCompletion`: facial reduction, and a factored solver behind it."""

from itertools import islice
from typing import Any

import numpy as np

from certlr.fills import fill_warnings
from certlr.problems import NuclearNormCompletion
from certlr.problems.solutions import LowRank
from certlr.problems.validation import Floats
from certlr.proof.nuclear_norm import Residual, caveat
from certlr.run import Run, Settings
from certlr.strategies import faces, gram, grids, matrices
from certlr.strategies.base import (
    Formulation,
    Heuristic,
    RelaxationMethod,
    Strategy,
    require_cone,
    run_relaxation,
)
from certlr.strategies.candidates import nearest_low_rank
from heuristics import interpolation
from heuristics.factors import Svd, product_svd
from heuristics.sampled import Sampled
from heuristics.threads import blas_threads_for
from relaxations.facial_reduction import reduced_system
from relaxations.gram_factored import gram_factored
from relaxations.gram_program import GramProgram
from relaxations.tangent import sparse_with_tangent

STARTING_RANK = 5
# As shares of the data's norm: a miss that finishing aims for, and one that is no answer at all.
EXACT, FAR = 1e-10, 1e-3
# Finishing takes at most this many sweeps, and may overrun the time limit by about this long.
FINISHING_SWEEPS, FINISHING_SECONDS = 100, 0.5
# A dense SVD gets through about this many rows·columns² in a second, on up to this many cells.
SVD_PER_SECOND, MOST_DENSE_CELLS = 2e9, 2e7


def _program(problem: NuclearNormCompletion, divisor: float) -> GramProgram:
    scale = problem.data.unit / divisor
    data = Sampled(problem.working.matrix * scale if scale != 1 else problem.working.matrix)
    return GramProgram(data, noise=faces.noise_of(problem) * scale, trace_weight=0.5)


def _offer(run: Run, point: Svd) -> list[float]:
    problem = run.problem
    return [run.offer_point(problem.working.lift(*point.factors()))]


def facial_reduction(run: Run, *, polish: bool = False) -> list[float]:
    problem = run.problem
    data = Sampled(problem.working.matrix)
    face = faces.required_face(run, data)
    point = faces.point_on(run, data, face)
    return _offer(run, faces.polished(run, data, face, point) if polish else point)


def factored(run: Run) -> list[float]:
    return _factored(run, None, None)


def _factored(run: Run, start: Svd | None, residual: Floats | None) -> list[float]:
    problem = run.problem
    program = _program(problem, problem.data.unit)
    factor = (
        gram.stacked(start) if start else gram.first_factor(run, program.data.data, STARTING_RANK)
    )
    iterates = gram_factored(program, factor, run.rng, run.should_stop, residual)
    return gram.follow(
        run, "nuclear-norm", iterates, lambda found: Residual(found.residual), problem.data.unit
    )


def _default_plan(run: Run) -> None:
    problem = run.problem
    data, point, residual = Sampled(problem.working.matrix), None, None
    run.begin("facial reduction", 0.6)
    if (face := faces.face_of(run, data, faces.likely_rank(run, data))) is not None:
        run.note(faces.account(problem, face))
        point = faces.polished(run, data, face, faces.point_on(run, data, face))
        _offer(run, point)
        run.begin("least-norm witness", 0.5)
        residual = sparse_with_tangent(data, point, run.should_stop)
        run.offer_witness(Residual(residual))
        if run.gap > 0.5:
            point = residual = None
    if run.closed:
        run.note("The answer came from facial reduction, polished by least squares.")
    elif not run.expired:
        why = "no face was found" if face is None else "the face's point was not proven optimal"
        run.note(f"The factored solver took over, since {why}.")
        run.begin("factored")
        _factored(run, point, residual)


def _unreduced(problem: NuclearNormCompletion, divisor: float) -> Formulation:
    require_cone(sum(problem.working.shape))
    from relaxations.gram_models import gram_model

    model = gram_model(_program(problem, divisor))
    return Formulation(model, lambda: Residual(model.multipliers().residual))


def _reduced(problem: NuclearNormCompletion, divisor: float) -> Formulation:
    """Its value assumes the rank. The witness is one for the whole problem, built at its point."""
    from relaxations.facial_models import reduced_model

    run, program = Run(problem, Settings()), _program(problem, divisor)
    face = faces.required_face(run, Sampled(problem.working.matrix))
    model = reduced_model(face, reduced_system(program.data, face, None), program.noise or 0.0)

    def witness() -> Residual:
        point = face.lifted(model.multipliers()).leading(face.rank)
        return Residual(sparse_with_tangent(program.data, point, lambda: False))

    return Formulation(model, witness, faces.details(problem, face))


HEURISTICS = {
    "facial-reduction": Heuristic(
        "least squares on the face that bicliques expose", facial_reduction, takes_start=False
    ),
    "factored": Heuristic("an augmented Lagrangian on the factors, with a growing rank", factored),
}
RELAXATIONS = {
    "nuclear-norm": RelaxationMethod(
        "the problem itself, as an unreduced SDP", lambda _: None, _unreduced, factored
    ),
    "facial-reduction": RelaxationMethod(
        "the SDP on the face; its value assumes the rank", lambda _: None, _reduced, None
    ),
}


def _certify(run: Run) -> None:
    problem = run.problem
    if run.closed:
        return
    with blas_threads_for(problem.shape):
        if run.settings.plain:
            _default_plan(run)
            return
        name = run.settings.relaxation or "nuclear-norm"
        heuristic = run.settings.heuristic or (
            "facial-reduction" if name == "facial-reduction" else "factored"
        )
        if run.settings.solver not in ("auto", "structured") or name == "facial-reduction":
            run_relaxation(run, name, RELAXATIONS[name], problem.data.unit)
        run.begin(heuristic)
        HEURISTICS[heuristic].run(run)
        if run.witness is None and run.point is not None and run.point.rank:
            point = product_svd(*problem.working.restrict(run.point)).above(0.0)
            run.offer_witness(
                Residual(
                    sparse_with_tangent(Sampled(problem.working.matrix), point, run.should_stop)
                )
            )


def _project(problem: NuclearNormCompletion, candidate: Any) -> tuple[LowRank, float]:
    """The checker itself moves the observed entries to within the noise."""
    point = nearest_low_rank(problem.data, None, candidate)[0]
    errors = Sampled(problem.working.matrix).errors(*problem.working.restrict(point)).data
    excess = float(np.linalg.norm(errors)) - faces.noise_of(problem)
    return point, excess * problem.data.unit if excess > 1e-12 * np.sqrt(len(errors)) else 0.0


def _finish(run: Run) -> None:
    """Make the point fit the data. The checker only charges it for the distance that is left."""
    problem = run.problem
    if run.point is None or caveat(problem, run.point) is None:
        return
    data, noise = Sampled(problem.working.matrix), faces.noise_of(problem)
    size, was_closed = float(np.linalg.norm(data.data.data)), run.closed
    first = nearest = product_svd(*problem.working.restrict(run.point)).above(0.0)
    deadline = run.seconds + max(run.remaining, FINISHING_SECONDS)
    sweeps = interpolation.at_same_rank(data, first, noise)
    for nearest in islice(sweeps, FINISHING_SWEEPS if len(first.values) else 0):
        if interpolation.excess(data, nearest, noise) <= EXACT * size or run.seconds > deadline:
            break
    run.replace_point(problem.working.lift(*nearest.factors()))
    if caveat(problem, run.point) is None and run.closed >= was_closed:
        return
    height, width = data.shape
    affordable = height * width * width <= SVD_PER_SECOND * max(run.remaining, FINISHING_SECONDS)
    if affordable and max(problem.shape) * width <= MOST_DENSE_CELLS:
        moved = interpolation.at_any_rank(data, first, noise)
        run.replace_point(problem.working.lift(*moved.factors()))
    elif interpolation.excess(data, nearest, noise) > FAR * size:
        run.replace_point(None)


def _warn(problem: NuclearNormCompletion, point: LowRank) -> list[str]:
    missed = caveat(problem, point)
    return ([] if missed is None else [missed]) + fill_warnings(problem.data, point, 0, True)


def _advise(run: Run) -> list[str]:
    if run.point is None:
        return ["No matrix that fits the data was found. If they are noisy, pass the noise's norm."]
    return [
        "The problem is convex, so the gap is the solver's alone. The answer has rank "
        f"{run.point.rank}; "
        "if the data are noisy, a larger noise lowers that and converges sooner."
    ]


STRATEGY = Strategy(
    heuristics=HEURISTICS,
    relaxations=RELAXATIONS,
    first_point=matrices.zero,
    certify=_certify,
    project=_project,
    advise=_advise,
    warn=_warn,
    fill=matrices.filled,
    grid=lambda problem: {"noise": grids.shares_of_norm(problem, 0.7, 0.5, 0.3, 0.1, 0.03)},
    fit=factored,
    finish=_finish,
)
