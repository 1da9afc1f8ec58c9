"""`methods` lists a problem's heuristics and relaxations, and `solve` runs one heuristic."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from certlr.api import choices
from certlr.api.choices import SomeRun
from certlr.api.posing import Given, Posed, is_model_class, pose
from certlr.engine.run import Run, Settings
from certlr.engine.steps import run_heuristic
from certlr.problems.conic import ConicProblem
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


def methods(problem: "Given | type") -> Methods:
    """List the heuristics and relaxations that `certify`, `solve` and `relax` take by name.

    Parameters
    ----------
    problem : Problem, Model, cvxpy.Problem, or one of their classes
        For an instance, relaxations that do not apply to it are left out.

    Returns
    -------
    Methods
        With the mappings `heuristics` and `relaxations`, from a name to a summary.

    Examples
    --------
    >>> list(certlr.methods(certlr.SparseRegression).heuristics)
    ['greedy', 'beam']
    """
    if isinstance(problem, type):
        strategy = choices.strategy_of(ConicProblem if is_model_class(problem) else problem)
        families = strategy.relaxations
    else:
        posed = pose(problem).problem
        strategy = choices.strategy_for(posed)
        loss = strategy.working(posed).loss
        families = [family for family in strategy.relaxations if family.obstacle(loss) is None]
    return Methods(
        {heuristic.name: heuristic.summary for heuristic in strategy.heuristics},
        {family.name: family.summary for family in families},
    )


@dataclass(frozen=True, eq=False)
class HeuristicResult:
    #: Of the type that the problem describes, or None if no feasible point was found.
    solution: Any
    #: Proven: the objective of `solution` is at most this, or at least this if it is maximised.
    objective: float
    #: The heuristic's own estimate of its objective after each iteration.
    history: tuple[float, ...] = field(repr=False)
    seconds: float


def solve(
    problem: Given,
    method: str | Callable[[Any], object],
    *,
    seed: int = 0,
    time_limit: float = 60.0,
    **options: object,
) -> HeuristicResult:
    """Run one heuristic, with no lower bound.

    Parameters
    ----------
    problem : Problem, Model or cvxpy.Problem
        What to optimise.
    method : str or function
        The heuristic's name, as `methods` lists it, or a function as `certify` takes one.
    seed : int
        Seeds every random choice.
    time_limit : float
        Seconds. When they run out, or on Ctrl-C, the best point so far is returned.
    **options
        The heuristic's own, which the problem's page in the manual lists.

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
    posed = pose(problem)
    settings = Settings(time_limit=choices.seconds(time_limit), seed=whole_number("seed", seed))
    run, history = run_alone(posed, method, settings, options)
    objective, *steps = (posed.problem.reported(each, each)[0] for each in (run.upper, *history))
    return HeuristicResult(posed.delivered(run.solution), objective, tuple(steps), run.seconds)


def run_alone(
    posed: Posed, method: object, settings: Settings, options: Mapping[str, object]
) -> tuple[SomeRun, list[float]]:
    """The finished run of one heuristic, and its objective after each iteration."""
    strategy = choices.strategy_for(posed.problem)
    run, history = Run(strategy.working(posed.problem), replace(settings, gap=SOLVE_GAP)), []
    heuristic = choices.heuristic_for(posed, run, method)
    options = choices.checked_options(heuristic.name, heuristic.solve, options)
    with choices.refusals_as_input_errors(), run.interruptible():
        history = run_heuristic(run, heuristic, 1.0, **options)
    if run.solution is None and not callable(method):
        run.offer(run.working.zero())
    strategy.finish(run)
    return run, history
