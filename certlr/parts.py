"""One heuristic or one relaxation at a time: `solve`, `relax` and `methods`."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from certlr.problems import Problem
from certlr.problems.validation import InputError, non_negative, one_of, whole_number
from certlr.run import Run, Settings
from certlr.strategies import strategy_of
from certlr.strategies.base import Formulation, require_solver, solve_formulation

# Where a heuristic also bounds a convex problem, it stops at this gap.
SOLVE_GAP = 1e-9


@dataclass(frozen=True)
class Methods:
    """Names, each with a line that says what it is."""

    heuristics: Mapping[str, str]
    relaxations: Mapping[str, str]

    def __repr__(self) -> str:
        lines = []
        for title, entries in (("heuristics", self.heuristics), ("relaxations", self.relaxations)):
            lines += [f"{title}:", *(f"  {name:<22}{text}" for name, text in entries.items())]
        return "\n".join(lines)


def methods(problem: Problem | type[Problem]) -> Methods:
    """The heuristics and relaxations for a class of problems, or those that suit one instance."""
    strategy = strategy_of(problem, classes=True)
    return Methods(
        {name: item.summary for name, item in strategy.heuristics.items()},
        {
            name: item.summary
            for name, item in strategy.relaxations.items()
            if isinstance(problem, type) or item.obstacle(problem) is None
        },
    )


@dataclass(frozen=True, eq=False)
class HeuristicResult:
    solution: Any
    #: Proven: the objective of `solution` is at most this.
    objective: float
    #: The heuristic's own estimate of its objective after each iteration.
    history: tuple[float, ...] = field(repr=False)
    seconds: float


def solve(
    problem: Problem, method: str, *, seed: int = 0, time_limit: float = 60.0, **options: Any
) -> HeuristicResult:
    """Run one heuristic, with no lower bound. docs/api.md lists each one's options."""
    strategy = strategy_of(problem)
    heuristic = strategy.heuristics[one_of("heuristic", method, strategy.heuristics)]
    _require_options(method, heuristic.run, options)
    limit = non_negative("time_limit", time_limit, finite=False)
    run = Run(problem, Settings(gap=SOLVE_GAP, time_limit=limit, seed=whole_number("seed", seed)))
    history: list[float] = []
    with run.interruptible():
        history = heuristic.run(run, **options)
    if run.point is None:
        run.offer_point(strategy.first_point(problem))
    strategy.finish(run)
    return HeuristicResult(run.point, run.upper, tuple(history), run.wall_seconds)


@dataclass(frozen=True)
class RelaxationResult:
    #: The solver's value for the relaxation. It is not a bound.
    estimate: float | None
    #: A proven lower bound on the problem's optimum, or None if the solver left no witness.
    lower: float | None
    #: The solver's own account of how it stopped.
    solver_status: str
    seconds: float


class Relaxation:
    """A relaxation of one problem, as a CVXPY model and usually as a structured solver too.

    To extend it, assign a new `cvxpy.Problem` over the same variables and constraints to `model`.
    Whatever is added, `solve().lower` remains a bound for the original problem.
    """

    def __init__(self, problem: Problem, name: str, options: Mapping[str, Any]) -> None:
        self.problem, self.name, self._options = problem, name, options
        self._method = strategy_of(problem).relaxation(problem, name)
        self._extended: Any = None
        _require_options(name, self._method.formulate, options)

    def __repr__(self) -> str:
        return f"Relaxation({self.name!r} of {self.problem})"

    @cached_property
    def _formulation(self) -> Formulation:
        return self._method.formulate(self.problem, 1.0, **self._options)

    @property
    def model(self) -> Any:
        """The `cvxpy.Problem`, in the problem's own units. It is built on first use."""
        return self._formulation.model.problem if self._extended is None else self._extended

    @model.setter
    def model(self, model: Any) -> None:
        import cvxpy as cp

        if model is not None and not isinstance(model, cp.Problem):
            raise InputError(f"the model must be a cvxpy.Problem; got {type(model).__name__}")
        if model is not None and not model.is_dcp():
            raise InputError("the model is not convex by CVXPY's rules (DCP)")
        self._extended = model

    @property
    def variables(self) -> Mapping[str, Any]:
        return self._formulation.model.variables

    def __getattr__(self, name: str) -> Any:
        """Some relaxations show more, such as `bicliques` and `face_size`."""
        if name.startswith("_") or name not in self._formulation.details:
            raise AttributeError(f"the {self.name} relaxation has no attribute {name!r}")
        return self._formulation.details[name]

    def solve(
        self, solver: str = "auto", *, time_limit: float = 60.0, **options: Any
    ) -> RelaxationResult:
        """Solve, and have the checker prove what it can.

        "auto" is the structured solver, or SCS for an extended model. `options` go to a conic
        solver as they are; the structured solver takes `tolerance` and `seed`.
        """
        structured = self._method.structured if self._extended is None else None
        if require_solver(solver) == "auto":
            solver = "scs" if structured is None else "structured"
        limit = non_negative("time_limit", time_limit, finite=False)
        if solver != "structured":
            run = Run(self.problem, Settings(time_limit=limit))
            try:
                outcome = solve_formulation(run, self._formulation, solver, options, self.model)
            except TypeError as error:
                if not options:
                    raise
                raise InputError(f"{solver} refused an option: {error}") from error
            lower = None if run.witness is None else run.lower
            return RelaxationResult(outcome.value, lower, outcome.status, run.wall_seconds)
        if structured is None:
            raise InputError("no structured solver covers this model; use 'clarabel' or 'scs'")
        _require_options("the structured solver", _thorough, options)
        run = Run(self.problem, _thorough(limit, **options))
        with run.interruptible():
            structured(run, **self._options)
        lower = None if run.witness is None else run.lower
        status = "stopped" if run.expired else "finished"
        return RelaxationResult(run.estimates.get(self.name), lower, status, run.wall_seconds)


def relax(problem: Problem, name: str, **options: Any) -> Relaxation:
    """The relaxation called `name`; see `methods`."""
    return Relaxation(problem, name, options)


def _thorough(limit: float, *, tolerance: float = 1e-7, seed: int = 0) -> Settings:
    gap = non_negative("tolerance", tolerance)
    return Settings(gap=gap, time_limit=limit, seed=whole_number("seed", seed), thorough=True)


def _require_options(owner: str, function: Callable[..., Any], given: Mapping[str, Any]) -> None:
    parameters = inspect.signature(function).parameters.values()
    known = [item.name for item in parameters if item.kind is item.KEYWORD_ONLY]
    for name in given:
        if name not in known:
            offered = ", ".join(known) or "none"
            raise InputError(f"{owner} has no option {name!r}; its options: {offered}")
