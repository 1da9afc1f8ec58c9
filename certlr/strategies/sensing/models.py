"""The CVXPY models of compressed sensing, each with the way to its witness.

x is in the problem's own units. A and b are divided by b's unit, which changes nothing else.
"""

import math

from certlr.problems import CompressedSensing
from certlr.problems.validation import Floats, positive
from certlr.proof.sensing import Semidefinite
from certlr.run import Run, Settings
from certlr.strategies.base import Formulation, require_cone
from certlr.strategies.sensing import fitting
from certlr.strategies.sensing.relaxed import root_witness

# Stands in for the objective where no feasible point is found. No bound rests on it.
LARGEST_OBJECTIVE = 1e12


def perspective(problem: CompressedSensing, divisor: float) -> Formulation:
    return _conic(problem, None)


def big_m(
    problem: CompressedSensing, divisor: float, *, entry_bound: float | None = None
) -> Formulation:
    if entry_bound is None:
        entry_bound = _valid_entry_bound(problem)
    return _conic(problem, positive("entry_bound", entry_bound) / problem.weights)


def _valid_entry_bound(problem: CompressedSensing) -> float:
    """At an optimum, (wᵢxᵢ)²/gamma is at most the objective of any feasible point."""
    run = Run(problem, Settings())
    fitting.omp(run)
    return math.sqrt(problem.gamma * min(max(run.upper, 1.0), LARGEST_OBJECTIVE))


def semidefinite(problem: CompressedSensing, divisor: float) -> Formulation:
    require_cone(problem.shape[1] + 1)
    from relaxations.sensing_models import semidefinite_model

    model = semidefinite_model(*_data(problem))

    def witness() -> Semidefinite:
        multiplier, diagonal, centre = model.multipliers()
        # A column that the relaxation pays for in full can have d = 0, which is no divisor.
        diagonal = (diagonal * problem.stretch**2).clip(min=1e-5)
        return Semidefinite(multiplier, diagonal, centre / problem.stretch)

    return Formulation(model, witness)


def _conic(problem: CompressedSensing, limits: Floats | None) -> Formulation:
    from relaxations.sensing_models import perspective_model

    model = perspective_model(*_data(problem), limits)
    return Formulation(model, lambda: root_witness(model.multipliers()))


def _data(problem: CompressedSensing) -> tuple[Floats, Floats, float, Floats]:
    unit = problem.unit
    radius = math.sqrt(problem.tolerance) / unit
    return problem.matrix / unit, problem.measurements / unit, radius, problem.stretch**-2
