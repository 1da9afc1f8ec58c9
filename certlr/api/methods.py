"""`methods` lists a problem's heuristics and relaxations, and `solve` runs one heuristic."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from certlr.api import choices
from certlr.engine.run import Run, Settings
from certlr.engine.steps import run_heuristic
from certlr.problems.base import Problem
from certlr.problems.validation import whole_number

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
    """List the heuristics and relaxations that `certify`, `solve` and `relax` take by name.

    Parameters
    ----------
    problem : Problem or its class
        For an instance, relaxations that do not apply to it are left out.

    Returns
    -------
    Methods
        With the mappings `heuristics` and `relaxations`, from a name to a summary.

    Examples
    --------
    >>> list(certlr.methods(certlr.SparseRegression).heuristics)
    ['greedy']
    """
    strategy = choices.strategy_of(problem if isinstance(problem, type) else type(problem))
    families = strategy.relaxations
    if not isinstance(problem, type):
        loss = strategy.working(problem).loss
        families = [family for family in families if family.obstacle(loss) is None]
    return Methods(
        {heuristic.name: heuristic.summary for heuristic in strategy.heuristics},
        {family.name: family.summary for family in families},
    )


@dataclass(frozen=True, eq=False)
class HeuristicResult:
    #: Of the type that the problem describes, or None if no feasible point was found.
    solution: Any
    #: Proven: the objective of `solution` is at most this.
    objective: float
    #: The heuristic's own estimate of its objective after each iteration.
    history: tuple[float, ...] = field(repr=False)
    seconds: float


def solve(
    problem: Problem, method: str, *, seed: int = 0, time_limit: float = 60.0, **options: object
) -> HeuristicResult:
    """Run one heuristic, with no lower bound.

    Parameters
    ----------
    problem : Problem
        What to minimise.
    method : str
        The heuristic's name; see `methods`.
    seed : int
        Seeds every random choice.
    time_limit : float
        Seconds. When they run out, or on Ctrl-C, the best point so far is returned.
    **options
        The heuristic's own, which docs/api.md lists.

    Returns
    -------
    HeuristicResult
        With `solution`, its proven `objective`, the `history` of objectives, and `seconds`.

    Examples
    --------
    >>> table = [[1, 2, 3], [2, 4, None], [3, 6, 8], [4, None, 12]]
    >>> result = certlr.solve(certlr.MatrixCompletion(table, rank=1), "als")
    >>> round(result.objective, 3)
    0.108
    """
    strategy = choices.strategy_of(type(problem))
    heuristic = choices.named("heuristic", method, strategy.heuristics)
    options = choices.checked_options(method, heuristic.solve, options)
    settings = Settings(SOLVE_GAP, choices.seconds(time_limit), whole_number("seed", seed))
    run, history = Run(strategy.working(problem), settings), []
    with choices.refusals_as_input_errors(), run.interruptible():
        history = run_heuristic(run, heuristic, 1.0, **options)
    if run.solution is None:
        run.offer(run.working.zero())
    strategy.finish(run)
    return HeuristicResult(run.solution, run.upper, tuple(history), run.seconds)
