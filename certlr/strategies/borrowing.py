"""Using completion's methods on a problem that contains a completion."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import wraps
from typing import Any

from certlr.problems import MatrixCompletion
from certlr.problems.solutions import LowRank
from certlr.proof.evidence import Witness
from certlr.run import Run
from certlr.strategies import completion
from certlr.strategies.base import Heuristic


def inner_run(run: Run, problem: MatrixCompletion, **settings: Any) -> Run:
    """A run on `problem` within the present phase, with the default methods."""
    plain: dict[str, Any] = {"heuristic": None, "relaxation": None, "solver": "auto"}
    inner = Run(
        problem,
        replace(run.settings, time_limit=run.phase_remaining, **plain | settings),
        parent=run,
    )
    inner.offer_point(LowRank.zero(problem.shape, problem.data.labels))
    return inner


def recast(witness: Witness, kind: type[Witness], **extra: Any) -> Witness:
    """A completion's witness, as the outer problem's witness with the same fields."""
    return kind(**{item.name: getattr(witness, item.name) for item in fields(witness)}, **extra)


def borrowed(names: list[str], convert: Callable[[Any, LowRank], Any]) -> Mapping[str, Heuristic]:
    """Completion's heuristics, run on `problem.completion`, with their answers converted."""

    def borrow(heuristic: Heuristic) -> Heuristic:
        @wraps(heuristic.run)
        def method(run: Run, **options: Any) -> list[float]:
            problem = run.problem
            inner = Run(
                problem.completion,
                replace(run.settings, time_limit=run.phase_remaining),
                parent=run,
            )
            inner.start = run.start
            heuristic.run(inner, **options)
            if inner.point is None:
                return []
            return [run.offer_point(convert(problem, inner.point))]

        return Heuristic(f"{heuristic.summary}; sees only the data", method)

    return {name: borrow(completion.HEURISTICS[name]) for name in names}
