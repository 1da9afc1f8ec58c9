"""The strategy for `MaxNormCompletion`. It is convex, so each solver gives both bounds."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from certlr.fills import fill_warnings
from certlr.problems import MaxNormCompletion
from certlr.problems.solutions import LowRank
from certlr.problems.validation import InputError, whole_number
from certlr.proof.ball import Unproven
from certlr.proof.check import upper_bound
from certlr.proof.max_norm import Scaling
from certlr.run import Run
from certlr.strategies import gram, grids, matrices
from certlr.strategies.base import (
    Formulation,
    Heuristic,
    RelaxationMethod,
    Strategy,
    require_cone,
    run_relaxation,
)
from certlr.strategies.candidates import nearest_low_rank
from certlr.strategies.precision import precision_advice
from heuristics.factors import product_svd
from heuristics.sampled import Sampled
from relaxations.gram_factored import Iterate, gram_factored
from relaxations.gram_program import GramProgram, Multipliers
from relaxations.max_norm_admm import max_norm_admm

STARTING_RANK, MAX_ADMM_SIDE = 8, 6000
# Weights beyond these, on data of size 1, change nothing that double precision can see.
LEAST_WEIGHT, MOST_WEIGHT = 1e-40, 1e40


def program_of(problem: MaxNormCompletion, divisor: float) -> tuple[GramProgram, float]:
    """For the working matrix's cell means over `divisor`; and half the spread within the cells."""
    data, working = problem.data, problem.working
    owners, samples = data.per_sample(np.arange(data.count)), data.sample_values / divisor
    counts = np.bincount(owners)
    means = np.bincount(owners, samples) / counts
    names = ("trace_weight", "max_weight", "radius", "entry_bound")
    given = {name: getattr(problem, name) for name in names}
    scaled: dict[str, Any] = {
        n: v and min(max(v / divisor, LEAST_WEIGHT), MOST_WEIGHT) for n, v in given.items()
    }
    program = GramProgram(
        Sampled(working.like(means[working.order])), counts[working.order] * 1.0, **scaled
    )
    return program, float(np.sum((samples - means[owners]) ** 2)) / 2


def _witness(multipliers: Multipliers, scale: float = 1.0) -> Scaling:
    residual, diagonal, cells, pressures = multipliers
    held = pressures != 0
    return Scaling(residual * scale, diagonal * scale, cells[held], pressures[held] * scale)


def _solve(run: Run, iterates: Iterable[Iterate], constant: float) -> list[float]:
    problem = run.problem
    return gram.follow(run, "semidefinite", iterates, _witness, problem.data.unit**2, constant)


def factored(run: Run) -> list[float]:
    problem = run.problem
    program, constant = program_of(problem, problem.data.unit)
    start = program.feasible(gram.first_factor(run, program.data.data, STARTING_RANK))
    return _solve(run, gram_factored(program, start, run.rng, run.should_stop), constant)


def admm(run: Run, *, iterations: int = 100_000) -> list[float]:
    problem = run.problem
    if sum(problem.working.shape) > MAX_ADMM_SIDE:
        raise InputError(
            f"ADMM is limited to {MAX_ADMM_SIDE:,} rows and columns together; use 'factored'"
        )
    program, constant = program_of(problem, problem.data.unit)
    reports = -(-whole_number("iterations", iterations, least=1) // 10)
    start = None if run.start is None else gram.first_factor(run, program.data.data, STARTING_RANK)
    return _solve(run, islice(max_norm_admm(program, start), reports), constant)


def _formulate(problem: MaxNormCompletion, divisor: float) -> Formulation:
    require_cone(sum(problem.working.shape))
    from relaxations.gram_models import gram_model

    program, constant = program_of(problem, divisor)
    model = gram_model(program, constant)

    def witness() -> Scaling:
        found = model.multipliers()
        found = found._replace(diagonal=program.diagonal(found, model.problem.value, 1e-5))
        return _witness(found, divisor / problem.data.unit)

    return Formulation(model, witness)


HEURISTICS = {
    "factored": Heuristic("an augmented Lagrangian on the factors, with a growing rank", factored),
    "admm": Heuristic("the paper's ADMM, penalised or constrained as the problem is", admm),
}
RELAXATIONS = {
    "semidefinite": RelaxationMethod(
        "the problem itself, which is an SDP", lambda _: None, _formulate, factored
    )
}


def _certify(run: Run) -> None:
    problem = run.problem
    if run.closed:
        return
    if run.settings.solver not in ("auto", "structured"):
        run_relaxation(run, "semidefinite", RELAXATIONS["semidefinite"], problem.data.unit)
    run.begin(run.settings.heuristic or "factored")
    HEURISTICS[run.settings.heuristic or "factored"].run(run)


def _project(problem: MaxNormCompletion, candidate: Any) -> tuple[LowRank, float]:
    """Factors are graded as they are, if feasible. A matrix is given balanced factors."""
    nearest = nearest_low_rank(problem.data, None, candidate)[0]
    pair = (candidate.left, candidate.right) if isinstance(candidate, LowRank) else candidate
    if isinstance(pair, tuple) and len(pair[1]) == problem.shape[1]:
        left, right = (np.array(part, dtype=np.float64) for part in pair)
        point = LowRank(left, right, problem.data.labels)
        with suppress(Unproven):
            upper_bound(problem, point)
            return point, 0.0
    factor = gram.stacked(product_svd(*problem.working.restrict(nearest)))
    program = program_of(problem, problem.data.unit)[0]
    inside = program.feasible(factor)
    (left, right), (new_left, new_right) = program.split(factor), program.split(inside)
    moved = product_svd(np.hstack([left, -new_left]), np.hstack([right, new_right])).values
    return gram.lift(problem, inside), float(np.linalg.norm(moved)) * problem.data.unit * (
        not np.array_equal(factor, inside)
    )


def _advise(run: Run) -> list[str]:
    return precision_advice(run.problem.data, run.lower, run.upper) or [
        "The problem is convex, so the gap is the solver's alone. The answer has rank "
        f"{run.point.rank}; "
        "a larger trace_weight lowers that, and converges sooner."
    ]


STRATEGY = Strategy(
    heuristics=HEURISTICS,
    relaxations=RELAXATIONS,
    first_point=matrices.zero,
    certify=_certify,
    project=_project,
    advise=_advise,
    warn=lambda problem, point: fill_warnings(problem.data, point, 0, True),
    fill=matrices.filled,
    grid=lambda problem: (
        {"trace_weight": grids.shares_of_norm(problem, 0.05, 0.015, 0.004, 0.001)}
        | ({} if problem.radius else {"max_weight": grids.shares_of_norm(problem, 2, 0.6, 0.2)})
    ),
)
