"""What a strategy consists of, and running a CVXPY model on behalf of one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING, Any

from certlr.problems.validation import InputError, one_of
from certlr.proof.evidence import Witness
from certlr.run import Run
from certlr.search.brancher import Branching
from certlr.strategies import strategy_of

# `relaxations` is imported late: only `strategy_of` knows that the name is ours.
if TYPE_CHECKING:
    from relaxations.conic import Model, Outcome

SOLVERS = ("auto", "structured", "clarabel", "scs", "mosek")
SCS_ACCURACY = {"eps_abs": 1e-7, "eps_rel": 1e-7}


@dataclass(frozen=True)
class Heuristic:
    summary: str
    #: (run, *, options): offers its point to the run, and returns its objective by iteration.
    run: Callable[..., list[float]]
    #: Whether it can begin from the caller's point.
    takes_start: bool = True


@dataclass(frozen=True)
class Formulation:
    model: "Model"
    #: Reads the witness from the solved model.
    witness: Callable[[], Witness | None]
    #: What else the relaxation shows its user, by attribute name.
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class RelaxationMethod:
    summary: str
    #: Why it does not suit a problem, or None.
    obstacle: Callable[[Any], str | None]
    #: (problem, divisor, *, options): the model for the data divided by `divisor`.
    formulate: Callable[..., Formulation]
    #: (run, *, options): offers its witness to the run.
    structured: Callable[..., object] | None


@dataclass(frozen=True)
class Strategy:
    """Each file named after a problem defines one as `STRATEGY`."""

    heuristics: Mapping[str, Heuristic]
    relaxations: Mapping[str, RelaxationMethod]
    #: A point that costs nothing to find, or None.
    first_point: Callable[[Any], Any]
    certify: Callable[[Run], None]
    #: (problem, candidate): a feasible point near the candidate, and the distance to it.
    project: Callable[[Any, Any], tuple[Any, float]]
    #: Sentences on why a gap remains.
    advise: Callable[[Run], list[str]]
    #: (problem, point): reasons to distrust the point.
    warn: Callable[[Any, Any], list[str]] = lambda problem, point: []
    #: (problem, point, clip): the data with their gaps filled.
    fill: Callable[[Any, Any, bool], Any] | None = None
    branching: Branching | None = None
    #: For each parameter that is worth tuning, values to try, from the simplest fit on.
    grid: Callable[[Any], Mapping[str, Sequence[Any]]] = lambda problem: {}
    #: A good point with no bound, for cross-validation; by default the first heuristic's.
    fit: Callable[[Run], object] | None = None
    #: The last step before the run's point is handed to the caller, even after Ctrl-C.
    finish: Callable[[Run], None] = lambda run: None

    def quick_fit(self, run: Run) -> None:
        (self.fit or next(iter(self.heuristics.values())).run)(run)

    def relaxation(self, problem: Any, name: str) -> RelaxationMethod:
        method = self.relaxations[one_of("relaxation", name, self.relaxations)]
        obstacle = method.obstacle(problem)
        if obstacle is not None:
            raise InputError(f"the {name} relaxation does not apply: {obstacle}")
        return method


def require_solver(solver: str) -> str:
    from relaxations.conic import unavailable

    reason = unavailable(one_of("solver", solver, SOLVERS))
    if reason is not None:
        raise InputError(reason)
    return solver


def require_cone(side: int) -> None:
    """Refuse a CVXPY model, before building it, whose largest cone would have this side."""
    from relaxations.conic import MAX_CONE_SIDE

    if side > MAX_CONE_SIDE:
        raise InputError(
            f"the CVXPY model would have a semidefinite cone of side {side:,}, past the limit of "
            f"{MAX_CONE_SIDE:,}; use the solver 'structured'"
        )


def run_relaxation(run: Run, name: str, method: RelaxationMethod, divisor: float) -> None:
    """Solve one relaxation by the solver that the caller of `certify` chose."""
    solver = run.settings.solver
    if solver in ("auto", "structured") and method.structured is not None:
        method.structured(run)
        return
    if solver == "structured":
        raise InputError(f"the {name} relaxation has no structured solver; use 'clarabel' or 'scs'")
    solver = "scs" if solver == "auto" else solver
    run.begin(f"{name} relaxation, by {solver}")
    formulation = method.formulate(run.problem, divisor)
    outcome = solve_formulation(run, formulation, solver, SCS_ACCURACY if solver == "scs" else {})
    if outcome.interrupted:  # SCS then leaves nothing, but a structured solver's first step does.
        for other in (method, *strategy_of(run.problem).relaxations.values()):
            if other.structured is not None and other.obstacle(run.problem) is None:
                other.structured(run)
                return


def solve_formulation(
    run: Run, formulation: Formulation, solver: str, options: Mapping[str, Any], model: Any = None
) -> "Outcome":
    """Solve the formulation's model, or an extension of it, and offer the run its witness."""
    from relaxations.conic import solve_model, too_large

    model = formulation.model.problem if model is None else model
    reason = too_large(model, solver)
    if reason is not None:
        raise InputError(reason)
    # Whatever a replaced model leaves out would keep its value from the last solve.
    own = formulation.model.problem
    for variable in chain(own.variables(), *(each.dual_variables for each in own.constraints)):
        variable.save_value(None)
    outcome = solve_model(model, solver, run.remaining, options)
    run.interrupted |= outcome.interrupted
    if outcome.value is None:
        run.note(f"{solver} stopped without a point ({outcome.status}).")
        return outcome
    try:
        witness = formulation.witness()
    except (TypeError, AttributeError, ValueError):
        if model is own:
            raise
        return outcome  # The replaced model lacks a constraint that the witness is read from.
    if witness is not None:
        run.offer_witness(witness)
    return outcome
