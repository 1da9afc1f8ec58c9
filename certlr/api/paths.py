"""`certify_path`: certifying a problem at each of several values of one parameter."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from certlr.api.certification import certify
from certlr.api.choices import strategy_for
from certlr.api.held_out import folds_of, held_out_error, with_parameters
from certlr.engine.remote import spread
from certlr.inputs.errors import one_of
from certlr.problems.base import Problem
from certlr.problems.validation import InputError, whole_number
from certlr.reporting.report import GapReport, with_fault
from certlr.reporting.status import Status

if TYPE_CHECKING:
    import pandas as pd

# With an executor, each task takes this many neighbouring values, warm-starting along them.
VALUES_PER_TASK = 2


class _Stop(NamedTuple):
    """What one value on the path gave."""

    report: GapReport
    held_out_error: float


def certify_path(
    problem: Problem,
    parameter: str,
    values: Sequence[object] | None = None,
    *,
    folds: int = 1,
    executor: Executor | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Certify a problem at each value of one parameter, starting each from the last answer.

    Parameters
    ----------
    problem : Problem
        Its other parameters stay as they are.
    parameter : str
        The name of the one to vary, such as "rank".
    values : sequence, optional
        By default, the values that `tune` would try.
    folds : int
        How many tenths of the data to hold out in turn, for the held-out error. With 0 it is NaN.
    executor : concurrent.futures.Executor, optional
        Certifies several values at once.
    **options
        These go to `certify`, so the time limit is for each value.

    Returns
    -------
    pandas.DataFrame
        A row for each value: the bounds on all the data, the root mean squared error of separate
        fits on the held-out data, and the `report`. After Ctrl-C it has the rows that are done.

    Examples
    --------
    >>> table = [[1, 2, 3], [2, 4, None], [3, 6, 8], [4, None, 12]]
    >>> problem = certlr.MatrixCompletion(table, rank=1)
    >>> path = certlr.certify_path(problem, "nuclear", [2.0, 0.5])
    >>> path[["nuclear", "upper", "status"]].round(1)
       nuclear  upper   status
    0      2.0   39.0  OPTIMAL
    1      0.5   10.1  OPTIMAL
    """
    import pandas as pd

    grid = strategy_for(problem).grid(problem)
    one_of("parameter", parameter, problem.parameter_names())
    if values is None and parameter not in grid:
        raise InputError(f"there are no default values for {parameter}; pass some")
    for name in ("candidate", "checkpoint", "start"):
        if options.get(name) is not None:
            raise InputError(f"{name} is about one problem; use certify")
    values = list(grid[parameter] if values is None else values)
    problems = [with_parameters(problem, {parameter: value}) for value in values]
    sweep = partial(_sweep, folds=whole_number("folds", folds), options=options)
    stops: Sequence[_Stop | None]
    if executor is None:
        stops = sweep(problems)
    else:
        options["progress"] = False
        stops = _spread_sweep(executor, sweep, problems, options.get("time_limit", 60.0))
    names = [parameter, "lower", "upper", "gap", "status", "held_out_error", "seconds", "report"]
    rows = []
    for value, stop in zip(values, stops, strict=False):
        if stop is not None:
            report, error = stop
            bounds = report.lower, report.upper, report.gap
            rows.append((value, *bounds, report.status.value, error, report.seconds, report))
    return pd.DataFrame(rows, columns=names)


def _spread_sweep(
    executor: Executor,
    sweep: Callable[[list[Problem]], list[_Stop]],
    problems: list[Problem],
    limit: float,
) -> list[_Stop | None]:
    """After Ctrl-C, None stands for each value not done. The executor's failures run here."""
    tasks = [problems[at : at + VALUES_PER_TASK] for at in range(0, len(problems), VALUES_PER_TASK)]
    done = spread(executor, sweep, tasks, 2 * VALUES_PER_TASK * limit)
    stops: list[_Stop | None] = []
    interrupted = done.interrupted
    for task, part in zip(tasks, done.results, strict=True):
        if part is None and not interrupted:
            part = [_Stop(with_fault(report, done.fault), error) for report, error in sweep(task)]
            interrupted = len(part) < len(task) or part[-1].report.status is Status.INTERRUPTED
        stops += part or []
        stops += [None] * (len(task) - len(part or []))
    return stops


def _sweep(problems: list[Problem], folds: int, options: dict[str, Any]) -> list[_Stop]:
    """Ctrl-C ends the sweep with the values that are done."""
    stops: list[_Stop] = []
    seed, limit = options.get("seed", 0), options.get("time_limit", 60.0)
    parts = folds_of(problems[0], folds, seed) if problems else []
    for problem in problems:
        options = options | {"start": stops[-1].report.solution if stops else None}
        try:
            report = certify(problem, **options)
            stops.append(_Stop(report, math.nan))
            if report.status is Status.INTERRUPTED:
                break
            stops[-1] = _Stop(report, held_out_error(problem, parts, limit, seed))
        except KeyboardInterrupt:
            break
    return stops
