"""What a strategy consists of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic

from certlr.engine.run import Run
from certlr.engine.search.driver import Branching
from certlr.engine.steps import Step
from certlr.working.base import Kind, Working
from heuristics.iterates import Heuristic, Loss, Point
from relaxations.bounds import Bound

#: For each parameter that is worth tuning, values to try, from the simplest fit on.
Grid = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Strategy(Generic[Kind, Loss, Point]):
    working: Callable[[Kind], Working[Kind, Loss, Point]]
    #: The methods that users may name.
    heuristics: Sequence[Heuristic[Loss, Point]]
    relaxations: Sequence[Bound[Loss, Point]]
    #: What `certify` does before any search.
    plan: Sequence[Step[Kind, Loss, Point]]
    #: A good point with no bound: for cross-validation, and for a relaxation that needs a fit.
    quick_fit: Heuristic[Loss, Point]
    #: Sentences on why a gap remains.
    advise: Callable[[Run[Kind, Loss, Point]], list[str]]
    grid: Callable[[Kind], Grid]
    branching: Branching[Kind, Loss, Point] | None = None
    #: The last step before the run's solution is handed to the caller, even after Ctrl-C.
    finish: Callable[[Run[Kind, Loss, Point]], None] = lambda run: None
    #: Gives another strategy for an instance that this one does not cover, and otherwise None.
    instead: Callable[[Kind], "Strategy[Kind, Any, Any] | None"] = lambda problem: None
    #: For such another strategy: what about an instance rules out the usual one's methods.
    peculiarity: Callable[[Kind], str] | None = None
