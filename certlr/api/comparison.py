"""`compare`: every heuristic and relaxation on one problem, each by itself."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from certlr.api import choices, methods, relaxation
from certlr.api.posing import Given, Posed, pose
from certlr.engine.run import Settings
from certlr.inputs.errors import one_of
from certlr.problems.validation import InputError, whole_number
from certlr.proof.check import relative_gap

if TYPE_CHECKING:
    import pandas as pd

Method = str | Callable[[Any], object]


class _Row(NamedTuple):
    method: str
    kind: str
    #: A proven bound on the minimum, or NaN if the method refuses the problem.
    value: float
    seconds: float


def compare(
    problem: Given,
    heuristics: Iterable[Method] | Mapping[str, Method] | Method | None = None,
    relaxations: Iterable[str] | str | None = None,
    *,
    time_limit: float = 60.0,
    seed: int = 0,
) -> "pd.DataFrame":
    """Run heuristics and relaxations one at a time, and grade each by the best on the other side.

    Parameters
    ----------
    problem : Problem, Model or cvxpy.Problem
        What to optimise.
    heuristics : sequence or mapping, optional
        Names, and functions as `certify` takes them. A mapping's keys name the rows. By default,
        all that `methods` lists.
    relaxations : sequence of str, optional
        By default, all that apply.
    time_limit : float
        Seconds for each method. It cannot stop a function of your own.
    seed : int
        Seeds every random choice.

    Returns
    -------
    pandas.DataFrame
        A row for each method: `method`, `kind`, the proven `value`, its `gap` to the best bound on
        the other side, and `seconds`. A method that was not asked for by name and that refuses the
        problem has NaN. After Ctrl-C it has the rows that are done.

    Examples
    --------
    >>> problem = certlr.SparseRegression(np.eye(3), [1, 4, 2], sparsity=1, ridge=1)
    >>> def first_column(problem):
    ...     return [0.5, 0, 0]
    >>> table = certlr.compare(problem, ["greedy", first_column], ["perspective"])
    >>> table[["method", "kind", "value", "gap"]].round(2)
             method        kind  value   gap
    0        greedy   heuristic   13.0  0.00
    1  first_column   heuristic   20.5  0.37
    2   perspective  relaxation   13.0  0.00
    """
    import pandas as pd

    posed = pose(problem)
    settings = Settings(time_limit=choices.seconds(time_limit), seed=whole_number("seed", seed))
    rows: list[_Row] = []
    try:
        for row in _rows(posed, heuristics, relaxations, settings):
            rows.append(row)  # One at a time, so that Ctrl-C keeps those before it.
    except KeyboardInterrupt:
        pass
    problem = posed.problem
    proven = [row for row in rows if not math.isnan(row.value)]
    upper = min((row.value for row in proven if row.kind == "heuristic"), default=math.inf)
    lower = max((row.value for row in proven if row.kind == "relaxation"), default=problem.floor)
    table = []
    for method, kind, value, seconds in rows:
        bracket = (lower, value) if kind == "heuristic" else (value, upper)
        gap = math.nan if math.isnan(value) else relative_gap(problem, *bracket)
        table.append((method, kind, problem.reported(value, value)[0], gap, seconds))
    return pd.DataFrame(table, columns=["method", "kind", "value", "gap", "seconds"])


def _rows(posed: Posed, heuristics: Any, relaxations: Any, settings: Settings) -> Iterator[_Row]:
    """Every name is checked before any method runs."""
    offered, jobs = methods.methods(posed.problem), []
    for label, method in _by_label([*offered.heuristics] if heuristics is None else heuristics):
        if not callable(method):
            one_of("heuristic", method, offered.heuristics)
        jobs.append((label, "heuristic", partial(_fitted, posed, method, settings)))
    for label, name in _by_label([*offered.relaxations] if relaxations is None else relaxations):
        bound = relaxation.Relaxation(posed.problem, name, {})
        jobs.append((label, "relaxation", partial(relaxation.run_alone, bound, settings)))

    for label, kind, job in jobs:
        try:
            run = job()
        except InputError:
            if (heuristics if kind == "heuristic" else relaxations) is not None:
                raise
            yield _Row(label, kind, math.nan, math.nan)
            continue
        if run.budget.interrupted:
            return
        yield _Row(label, kind, run.upper if kind == "heuristic" else run.lower, run.seconds)


def _fitted(posed: Posed, method: object, settings: Settings) -> choices.SomeRun:
    return methods.run_alone(posed, method, settings, {})[0]


def _by_label(given: Any) -> list[tuple[str, Any]]:
    if isinstance(given, Mapping):
        return [(str(label), method) for label, method in given.items()]
    several = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    return [(choices.name_of(method), method) for method in several]
