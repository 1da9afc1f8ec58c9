"""`complete`: choose a completion's settings from the data, and certify the fit."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from certlr import preparation
from certlr.api.certification import certify
from certlr.api.choices import refusals_as_input_errors, seconds
from certlr.api.completing.selection import Selection, first_settings
from certlr.api.completing.trials import Trials
from certlr.api.held_out import PARTS
from certlr.inputs.errors import one_of
from certlr.problems.completion import MatrixCompletion
from certlr.problems.observations import Observations, observe
from certlr.problems.validation import InputError, non_negative, whole_number
from certlr.reporting.fills import Clip
from certlr.reporting.progress import progress_bar
from certlr.reporting.report import GapReport
from certlr.reporting.tuning import Tuning
from heuristics.machine.budget import Budget

SETTINGS = tuple(each.name for each in fields(MatrixCompletion) if each.name != "data")
#: These mean something only on the scale that the caller had in mind.
WITH_A_SCALE = {"nuclear", "metric", "weights"}
# By default there are enough folds to hold out this many entries, but no more than so many.
HELD_ENTRIES, MOST_FOLDS = 8000, 3


def complete(
    data: Any,
    *,
    standardize: bool | str = "auto",
    clip: Clip = False,
    folds: int | None = None,
    gap: float = 1e-4,
    time_limit: float = 60.0,
    seed: int = 0,
    progress: bool | None = None,
    **fixed: Any,
) -> GapReport:
    """Choose the `MatrixCompletion` that best predicts held-out entries, and certify it.

    The proof covers the fit for the chosen settings, and not the choice.

    Parameters
    ----------
    data : array, DataFrame, sparse array or Table
        A table with gaps, or ratings.
    standardize : bool or "auto"
        Whether to standardise the columns first. "auto" does so if at least three tenths of the
        cells are observed, unless a nuclear weight, a metric or weights are given.
    clip : bool or (low, high)
        How predictions will be limited, as for `GapReport.filled`. They are judged that way.
    folds : int, optional
        How many tenths of the entries to hold out in turn: by default 3, or fewer for large data.
    gap, time_limit, seed, progress
        As for `certify`. The choice and the proof each have the time limit.
    **fixed
        Arguments of `MatrixCompletion` that are not to be chosen, such as `rank` or `weights`.

    Returns
    -------
    GapReport
        Its `problem` has the chosen settings, and its `held_out_error` says how well they predict.

    Examples
    --------
    >>> report = certlr.complete(certlr.datasets.fertility().iloc[:, -12:])
    >>> print(report.status, report.held_out_error < 0.1)
    OPTIMAL True
    """
    non_negative("gap", gap)
    if not isinstance(standardize, bool) and standardize != "auto":
        raise InputError(f"standardize must be 'auto', True or False; got {standardize!r}")
    table = observe(data)
    if standardize is True or (standardize and wants_standardising(table, fixed)):
        table = preparation.standardize(table)
    shared: dict[str, Any] = {"time_limit": time_limit, "seed": seed, "progress": progress}
    problem, tuning = choose(table, fixed, clip=clip, folds=folds, **shared)
    return replace(certify(problem, gap=gap, **shared), tuning=tuning)


def wants_standardising(data: Observations, fixed: Mapping[str, Any]) -> bool:
    """Otherwise the columns with the largest numbers would decide everything."""
    return (
        preparation.is_table(data) and data.labels.scale is None and not fixed.keys() & WITH_A_SCALE
    )


def choose(
    data: Observations,
    fixed: Mapping[str, Any],
    *,
    clip: Clip,
    folds: int | None,
    time_limit: float,
    seed: int,
    progress: bool | None,
) -> tuple[MatrixCompletion, Tuning]:
    for name in fixed:
        one_of("argument of MatrixCompletion", name, SETTINGS)
    problem = MatrixCompletion(data, **first_settings(data, fixed))
    fixed = {name: getattr(problem, name) for name in fixed}
    count = data.count if problem.weights is None else int(np.count_nonzero(problem.weights))
    if count < 2:
        raise InputError("cross-validation needs two observed entries, and there is 1 sample")
    if folds is None:
        folds = min(math.ceil(HELD_ENTRIES * PARTS / count), MOST_FOLDS, count)
    folds, budget = whole_number("folds", folds, least=1), Budget(seconds(time_limit))
    trials = Trials(problem, folds, clip, whole_number("seed", seed), budget)
    with progress_bar(progress) as show, refusals_as_input_errors():
        selection = Selection(problem, fixed, trials)
        stages = selection.stages()
        for done, (name, stage) in enumerate(budget.within(stages.items())):
            budget.on_poll = partial(show, f"Choosing the {name}", done / len(stages))
            stage()
    settings = selection.best.settings
    tuning = Tuning(
        chosen={name: value for name, value in settings.items() if name not in fixed},
        held_out_error=selection.best.error,
        error_of_means=trials.error_of_means(),
        error_without_rank=selection.error_without_rank,
        folds=folds,
        settings_tried=trials.count,
        is_cut_short=budget.remaining == 0,
    )
    return selection.chosen(), tuning
