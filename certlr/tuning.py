"""Sweeping a parameter with `certify_path`, and choosing parameters with `tune`."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from certlr.certification import certify
from certlr.held_out import Fold, folds_of
from certlr.problems import Problem
from certlr.problems.validation import InputError, non_negative, one_of, whole_number
from certlr.progress import watching
from certlr.report import GapReport, Status, with_fault
from certlr.run import Run, Settings
from certlr.search.remote import spread
from certlr.strategies import strategy_of

# A fit that only serves to estimate an error need not be precise.
FIT_GAP = 1e-2
# With an executor, each task takes this many neighbouring values, warm-starting along them.
VALUES_PER_TASK = 2

#: Each value's report and held-out error.
Swept = list[tuple[GapReport, float]]


def certify_path(
    problem: Problem,
    parameter: str,
    values: Sequence[Any] | None = None,
    *,
    folds: int = 1,
    executor: Executor | None = None,
    **options: Any,
) -> Any:
    """Certify `problem` at each value of one parameter, starting each from the last answer.

    Returns a DataFrame with a row for each value: the bounds on all the data, and the root mean
    squared error of separate fits on `folds` held-out tenths. Its column `report` has each report.
    `options` go to `certify`, so the time limit is for each value.
    """
    import pandas as pd

    grid = strategy_of(problem).grid(problem)
    one_of("parameter", parameter, problem.parameters())
    if values is None and parameter not in grid:
        raise InputError(f"there are no default values for {parameter}; pass some")
    if refused := [n for n in ("candidate", "checkpoint", "start") if options.get(n) is not None]:
        raise InputError(f"{refused[0]} is about one problem; use certify")
    values = list(grid[parameter] if values is None else values)
    problems = [_with(problem, {parameter: value}) for value in values]
    sweep = partial(_sweep, folds=whole_number("folds", folds), options=options)
    results: Sequence[tuple[GapReport, float] | None]
    if executor is None:
        results = sweep(problems)
    else:
        options["progress"] = False
        results = _spread_sweep(executor, sweep, problems, options.get("time_limit", 60.0))
    names = [parameter, "lower", "upper", "gap", "status", "held_out_error", "seconds", "report"]
    rows = []
    for value, result in zip(values, results, strict=False):
        if result is not None:
            r, error = result
            rows.append((value, r.lower, r.upper, r.gap, r.status.value, error, r.seconds, r))
    return pd.DataFrame(rows, columns=names)


def _spread_sweep(
    executor: Executor,
    sweep: Callable[[list[Problem]], Swept],
    problems: list[Problem],
    limit: float,
) -> list[tuple[GapReport, float] | None]:
    """After Ctrl-C, None stands for each value not done. The executor's failures run here."""
    tasks = [problems[at : at + VALUES_PER_TASK] for at in range(0, len(problems), VALUES_PER_TASK)]
    done = spread(executor, sweep, tasks, 2 * VALUES_PER_TASK * limit)
    results: list[tuple[GapReport, float] | None] = []
    interrupted = done.interrupted
    for task, part in zip(tasks, done.results, strict=True):
        if part is None and not interrupted:
            part = [(with_fault(report, done.fault), error) for report, error in sweep(task)]
            interrupted = len(part) < len(task) or part[-1][0].status is Status.INTERRUPTED
        results += part or []
        results += [None] * (len(task) - len(part or []))
    return results


def _sweep(problems: list[Problem], folds: int, options: dict[str, Any]) -> Swept:
    """Ctrl-C ends the sweep with the values that are done."""
    results = Swept()
    seed, limit = options.get("seed", 0), options.get("time_limit", 60.0)
    parts = folds_of(problems[0], folds, seed) if problems else []
    for problem in problems:
        options = options | {"start": results[-1][0].solution if results else None}
        try:
            report = certify(problem, **options)
            results.append((report, math.nan))
            if report.status is Status.INTERRUPTED:
                break
            results[-1] = (report, _held_out_error(problem, parts, limit, seed))
        except KeyboardInterrupt:
            break
    return results


@dataclass(frozen=True, eq=False)
class Tuned:
    #: The problem with the parameters that predicted best, and those parameters.
    problem: Problem
    chosen: dict[str, Any]
    #: A DataFrame of every setting that was tried, with its `held_out_error`.
    scores: Any = field(repr=False)


def tune(
    problem: Problem,
    grid: Mapping[str, Sequence[Any]] | None = None,
    *,
    fixed: Sequence[str] = (),
    folds: int = 5,
    seed: int = 0,
    time_limit: float = 60.0,
    progress: bool | None = None,
) -> Tuned:
    """Choose parameters by the error on held-out tenths of the data.

    By default the grid is the problem's own, less the parameters in `fixed`. Settings are tried in
    random order, and none starts after `time_limit` seconds. Of settings that predict equally
    well, the earliest in the grid wins. `progress` is as for `certify`.
    """
    import pandas as pd

    strategy = strategy_of(problem)
    whole = strategy.grid(problem) if grid is None else grid
    grid = {
        one_of("parameter", n, problem.parameters()): list(v)
        for n, v in whole.items()
        if n not in fixed
    }
    if not grid or not all(grid.values()):
        raise InputError("there is nothing to tune; leave out a parameter, or pass a grid")
    settings = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    limit, seed = non_negative("time_limit", time_limit, finite=False), whole_number("seed", seed)
    parts, errors = (
        folds_of(problem, whole_number("folds", folds, least=1), seed),
        dict[int, float](),
    )
    budget = Run(problem, Settings(time_limit=limit))
    with watching(progress):
        for at in budget.within_budget(np.random.default_rng(seed).permutation(len(settings))):
            errors[at] = _held_out_error(_with(problem, settings[at]), parts, limit / 10, seed)
    if min(errors.values()) == math.inf:
        raise InputError(
            "no setting gave a fit on every fold; raise the time limit, or do not tune"
        )
    best = min(at for at, error in errors.items() if error <= 1.002 * min(errors.values()))
    scores = pd.DataFrame([settings[at] | {"held_out_error": errors[at]} for at in sorted(errors)])
    return Tuned(_with(problem, settings[best]), settings[best], scores)


def _with(problem: Any, parameters: Mapping[str, Any]) -> Problem:
    return replace(problem, **parameters)


def _held_out_error(problem: Problem, folds: list[Fold], seconds: float, seed: int) -> float:
    strategy, errors = strategy_of(problem), []
    for fold in folds:
        run = Run(fold.training(problem), Settings(FIT_GAP, seconds / len(folds), seed))
        run.offer_point(strategy.first_point(run.problem))
        if not run.closed:
            strategy.quick_fit(run)
        if run.point is None:
            return math.inf
        errors.append(fold.errors(run.point))
    return float(np.sqrt(np.mean(np.concatenate(errors) ** 2))) if errors else math.nan
