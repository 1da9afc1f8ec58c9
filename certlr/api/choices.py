"""Checking what a caller chose: the problem, a method by name, its options, and the solver."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from certlr.api.posing import Posed, is_model_class
from certlr.engine.run import Run
from certlr.engine.strategy import Strategy
from certlr.inputs.errors import one_of
from certlr.problems.base import Problem
from certlr.problems.validation import InputError, non_negative, positive, whole_number
from certlr.registry import part_of
from heuristics import options
from heuristics.iterates import Heuristic, Iterate, Iterates
from relaxations.bounds import Bound
from relaxations.conic.solving import SOLVERS, unavailable

# Only a strategy knows its own loss and point. Here they are just passed along.
SomeStrategy = Strategy[Problem, object, object]
SomeRun = Run[Problem, object, object]
Method = TypeVar("Method", Heuristic[object, object], Bound[object, object])

SOLVER_NAMES = ("auto", "structured", *SOLVERS)
CHECKS: dict[object, Callable[[str, object], object]] = {
    options.Count: whole_number,
    options.PositiveCount: partial(whole_number, least=1),
    options.NonNegative: non_negative,
    options.Positive: positive,
}


def strategy_of(kind: type[object]) -> SomeStrategy:
    if is_model_class(kind):
        raise InputError(
            "a model has no parameters to tune or sweep; certify it for each value of your own"
        )
    if not issubclass(kind, Problem):
        raise InputError(
            f"expected a problem, such as MatrixCompletion(table, rank=2); got {kind.__name__}"
        )
    strategy: SomeStrategy = part_of(kind.name, "strategy")
    return strategy


def strategy_for(problem: Problem) -> SomeStrategy:
    strategy = strategy_of(type(problem))
    return strategy.instead(problem) or strategy


def named(
    noun: str, name: object, problem: Problem, among: Callable[[SomeStrategy], Sequence[Method]]
) -> Method:
    strategy = strategy_for(problem)
    by_name = {method.name: method for method in among(strategy)}
    is_lacking = name in [
        method.name for method in among(strategy_of(type(problem))) if method.name not in by_name
    ]
    if is_lacking and strategy.peculiarity is not None:
        cause, offered = strategy.peculiarity(problem), ", ".join(by_name)
        raise InputError(f"the {noun} {name} does not take {cause}; choose from {offered}")
    return by_name[one_of(noun, name, by_name)]


def heuristic_for(posed: Posed, run: SomeRun, chosen: object) -> Heuristic[object, object]:
    """A heuristic by name, or the caller's function of the problem as one."""
    if not callable(chosen):
        return named("heuristic", chosen, posed.problem, lambda strategy: strategy.heuristics)
    name = name_of(chosen)

    def solve(loss: object, context: object) -> Iterates[object]:
        if (point := chosen(posed.given)) is None:
            raise InputError(f"the heuristic {name} returned None; it must return its point")
        solution, moved = run.working.project(posed.by_name(point))
        if solution is None:
            run.note(f"The point from {name} is not feasible, and none was found near it.")
        elif moved > 0:
            run.note(f"The point from {name} was moved by {moved:.4g} to make it feasible.")
        # It is offered as it is, since a solver's own form of a point may keep only part of it.
        run.offer_solution(solution)
        yield Iterate()

    return Heuristic(name, "the caller's own", solve, takes_start=False)


def name_of(method: object) -> str:
    """That of a function, or of the one in a `functools.partial`."""
    if isinstance(method, str):
        return method
    function = getattr(method, "func", method)
    return getattr(function, "__name__", type(function).__name__)


def relaxation_for(problem: Problem, loss: object, name: object) -> Bound[object, object]:
    family = named("relaxation", name, problem, lambda strategy: strategy.relaxations)
    if (obstacle := family.obstacle(loss)) is not None:
        raise InputError(f"the {name} relaxation does not apply: {obstacle}")
    return family


def usable_solver(solver: object) -> str:
    name = one_of("solver", solver, SOLVER_NAMES)
    if (reason := unavailable(name)) is not None:
        raise InputError(reason)
    return name


def seconds(time_limit: object) -> float:
    return non_negative("time_limit", time_limit, finite=False)


def checked_options(
    owner: str, function: Callable[..., object], given: Mapping[str, object]
) -> dict[str, object]:
    """A method's options are its keyword-only arguments, whose annotations say what is valid."""
    parameters = inspect.signature(function).parameters.values()
    known = {item.name: item for item in parameters if item.kind is item.KEYWORD_ONLY}
    checked = dict(given)
    for name, value in given.items():
        if name not in known:
            offered = ", ".join(known) or "none"
            raise InputError(f"{owner} has no option {name!r}; its options: {offered}")
        if value is None and known[name].default is None:
            continue
        for annotation, check in CHECKS.items():
            if known[name].annotation in (annotation, annotation | None):  # type: ignore[operator]
                checked[name] = check(name, value)
    return checked


@contextmanager
def refusals_as_input_errors() -> Iterator[None]:
    """Solvers know nothing of certlr, and so have an error of their own."""
    try:
        yield
    except options.Unsuitable as error:
        raise InputError(str(error)) from None
