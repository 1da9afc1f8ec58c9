"""`relax`: one relaxation by itself, as a CVXPY model or by its own solver."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from certlr.api import choices
from certlr.api.choices import SomeRun
from certlr.api.posing import Given, pose
from certlr.certificate import Certificate
from certlr.engine.models import solve_for
from certlr.engine.run import Run, Settings
from certlr.engine.steps import run_heuristic, run_structured
from certlr.problems.base import Problem
from certlr.problems.validation import InputError
from heuristics.iterates import Evidence
from heuristics.options import Count, NonNegative
from relaxations.bounds import Model

if TYPE_CHECKING:
    import cvxpy as cp

# The share of the time for the fit that a relaxation starts from, if it needs one.
FIT_SHARE = 0.5


@dataclass(frozen=True)
class RelaxationResult:
    #: The solver's value for the relaxation. It is not a bound.
    estimate: float | None
    #: A proven lower bound on the problem's optimum, or None if the solver left no witness.
    lower: float | None
    #: The solver's own account of how it stopped.
    solver_status: str
    seconds: float
    #: The proof of that bound. It has a point too, if the solver came upon one.
    certificate: Certificate | None = field(default=None, repr=False)
    #: For a model that is maximised, the proven bound is this one and not `lower`.
    upper: float | None = None


#: A run, the solver's value, and its account of how it stopped.
Solved = tuple[SomeRun, float | None, str]


class Relaxation:
    """A relaxation of one problem, as a CVXPY model and usually as a structured solver too.

    To extend it, assign a new `cvxpy.Problem` over the same variables and constraints to `model`.
    Whatever is added, `solve().lower` remains a bound for the original problem.
    """

    def __init__(self, problem: Problem, name: str, options: Mapping[str, object]) -> None:
        self.problem, self.name = problem, name
        self._strategy = choices.strategy_for(problem)
        self._working = self._strategy.working(problem)
        self._family = choices.relaxation_for(self.problem, self._working.loss, name)
        takes_options = self._family.model or self._family.solve
        assert takes_options is not None
        self._options = choices.checked_options(name, takes_options, options)
        self._extended: cp.Problem | None = None

    def __repr__(self) -> str:
        return f"Relaxation({self.name!r} of {self.problem})"

    @cached_property
    def _model(self) -> Model[Evidence | None]:
        if self._family.model is None:
            raise InputError(f"the {self.name} relaxation has no CVXPY model")
        with choices.refusals_as_input_errors():
            model = self._family.model(self._working.loss, self._working.unit, **self._options)
        if not self.problem.is_maximised:
            return model
        import cvxpy as cp

        gain = cp.Maximize(-model.problem.objective.expr)
        return replace(model, problem=cp.Problem(gain, model.problem.constraints))

    @property
    def model(self) -> "cp.Problem":
        """The `cvxpy.Problem`, in the problem's own units. It is built on first use."""
        return self._model.problem if self._extended is None else self._extended

    @model.setter
    def model(self, model: "cp.Problem | None") -> None:
        import cvxpy as cp

        if model is not None and not isinstance(model, cp.Problem):
            raise InputError(f"the model must be a cvxpy.Problem; got {type(model).__name__}")
        if model is not None and not model.is_dcp():
            raise InputError("the model is not convex by CVXPY's rules (DCP)")
        self._extended = model

    @property
    def variables(self) -> Mapping[str, "cp.Variable"]:
        """The model's variables, by name."""
        return self._model.variables

    def __getattr__(self, name: str) -> Any:
        """Some relaxations show more, such as `bicliques` and `face_size`."""
        if name.startswith("_") or self._family.model is None or name not in self._model.details:
            raise AttributeError(f"the {self.name} relaxation has no attribute {name!r}")
        return self._model.details[name]

    def solve(
        self, solver: str = "auto", *, time_limit: float = 60.0, **options: object
    ) -> RelaxationResult:
        """Solve, and have the checker prove what it can.

        "auto" is the structured solver, or SCS for an extended model. `options` go to a conic
        solver as they are; the structured solver takes `tolerance` and `seed`.
        """
        run, estimate, status = self._solved(solver, choices.seconds(time_limit), options)
        problem = self.problem
        bounds = problem.reported(run.lower, run.upper)
        proven = None if run.witness is None else problem.reported(run.lower, run.lower)[0]
        return RelaxationResult(
            estimate=None if estimate is None else problem.reported(estimate, estimate)[0],
            lower=None if problem.is_maximised else proven,
            solver_status=status,
            seconds=run.seconds,
            certificate=Certificate(problem, *bounds, run.solution, run.witness),
            upper=proven if problem.is_maximised else None,
        )

    def _solved(self, solver: str, limit: float, options: Mapping[str, object]) -> Solved:
        if choices.usable_solver(solver) == "auto":
            solver = "structured" if self._is_structured else "scs"
        if solver == "structured" and not self._is_structured:
            raise InputError("no structured solver covers this model; use 'clarabel' or 'scs'")
        with choices.refusals_as_input_errors():
            if solver == "structured":
                return self._solve_structured(limit, options)
            return self._solve_conic(solver, limit, options)

    @property
    def _is_structured(self) -> bool:
        return self._family.solve is not None and self._extended is None

    def _solve_conic(self, solver: str, limit: float, options: Mapping[str, object]) -> Solved:
        run = Run(self._working, Settings(time_limit=limit))
        try:
            outcome = solve_for(run, self._model, solver, options, self._extended)
        except (TypeError, ValueError) as error:
            # Older versions of SCS raise the second, with these words.
            if not options or not (isinstance(error, TypeError) or "parsing inputs" in str(error)):
                raise
            raise InputError(f"{solver} refused an option: {error}") from error
        value = outcome.value
        if value is not None and self.problem.is_maximised:
            value = -value
        return run, value, outcome.status

    def _solve_structured(self, limit: float, options: Mapping[str, object]) -> Solved:
        checked: dict[str, Any] = choices.checked_options(
            "the structured solver", _thorough, options
        )
        run = Run(self._working, _thorough(limit, **checked))
        with run.interruptible():
            if self._family.needs_fit:
                run_heuristic(run, self._strategy.quick_fit, FIT_SHARE)
            run_structured(run, self._family, 1.0, **self._options)
        return run, run.estimates.get(self.name), "stopped" if run.expired else "finished"


def run_alone(relaxation: Relaxation, settings: Settings) -> SomeRun:
    """The finished run of a relaxation's default solver."""
    options = {"seed": settings.seed} if relaxation._is_structured else {}
    return relaxation._solved("auto", settings.time_limit, options)[0]


def relax(problem: Given, name: str, **options: object) -> Relaxation:
    """Build one relaxation, to solve it by itself or to extend its CVXPY model.

    Parameters
    ----------
    problem : Problem, Model or cvxpy.Problem
        What to relax.
    name : str
        The relaxation's name; see `methods`.
    **options
        The relaxation's own, which the problem's page in the manual lists.

    Returns
    -------
    Relaxation
        With `model`, `variables` and `solve`.

    Examples
    --------
    >>> table = [[1, 2, 3], [2, 4, None], [3, 6, 8], [4, None, 12]]
    >>> relaxation = certlr.relax(certlr.MatrixCompletion(table, rank=1), "pattern")
    >>> round(relaxation.solve().lower, 3)
    0.108
    """
    return Relaxation(pose(problem).problem, name, options)


def _thorough(limit: float, *, tolerance: NonNegative = 1e-7, seed: Count = 0) -> Settings:
    return Settings(tolerance, limit, seed, thorough=True)
