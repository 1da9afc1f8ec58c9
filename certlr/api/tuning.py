"""`tune`: choosing parameters by how well they predict held-out data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from certlr.api.choices import seconds, strategy_for
from certlr.api.held_out import folds_of, held_out_error, with_parameters
from certlr.inputs.errors import one_of
from certlr.problems.base import Problem
from certlr.problems.validation import InputError, whole_number
from certlr.reporting.progress import watching
from heuristics.machine.budget import Budget

if TYPE_CHECKING:
    import pandas as pd

# One setting may take this share of the time, so that a slow one leaves time for others.
SETTING_SHARE = 0.1
# Errors within this factor of the least are a tie, which the simplest setting wins.
TIE = 1.002
FOLDS = 5


@dataclass(frozen=True, eq=False)
class Tuned:
    #: The problem with the parameters that predicted best, and those parameters.
    problem: Problem
    chosen: dict[str, object]
    #: Every setting that was tried, with its `held_out_error`.
    scores: "pd.DataFrame" = field(repr=False)


def tune(
    problem: Problem,
    grid: Mapping[str, Sequence[object]] | None = None,
    *,
    fixed: Sequence[str] = (),
    folds: int = FOLDS,
    seed: int = 0,
    time_limit: float = 60.0,
    progress: bool | None = None,
) -> Tuned:
    """Choose parameters by the error on held-out tenths of the data.

    Settings are tried in random order. Of those that predict equally well, the earliest in the
    grid wins.

    Parameters
    ----------
    problem : Problem
        The parameters that are not in the grid stay as they are.
    grid : mapping, optional
        For each parameter's name, the values to try. By default they are chosen from the data.
    fixed : sequence of str
        Parameters to leave out of the grid.
    folds : int
        How many tenths of the data to hold out in turn.
    seed : int
        Seeds the folds and the fits.
    time_limit : float
        No setting is started after this many seconds.
    progress : bool, optional
        As for `certify`.

    Returns
    -------
    Tuned
        With the best `problem`, the `chosen` parameters, and a DataFrame of all `scores`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> table = rng.normal(size=(30, 2)) @ rng.normal(size=(2, 8))
    >>> problem = certlr.MatrixCompletion(table, rank=1, nuclear=0.01)
    >>> certlr.tune(problem, {"rank": [1, 2]}).chosen
    {'rank': 2}
    """
    import pandas as pd

    strategy = strategy_for(problem)
    grid = {
        one_of("parameter", name, problem.parameter_names()): list(values)
        for name, values in (strategy.grid(problem) if grid is None else grid).items()
        if name not in fixed
    }
    if not grid or not all(grid.values()):
        raise InputError("there is nothing to tune; leave out a parameter, or pass a grid")
    settings = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    limit, seed = seconds(time_limit), whole_number("seed", seed)
    parts = folds_of(problem, whole_number("folds", folds, least=1), seed)
    errors: dict[int, float] = {}
    with watching(progress):
        for at in Budget(limit).within(np.random.default_rng(seed).permutation(len(settings))):
            trial = with_parameters(problem, settings[at])
            errors[at] = held_out_error(trial, parts, SETTING_SHARE * limit, seed)
    if (least := min(errors.values())) == math.inf:
        raise InputError(
            "no setting gave a fit on every fold; raise the time limit, or do not tune"
        )
    best = settings[min(at for at, error in errors.items() if error <= TIE * least)]
    scores = pd.DataFrame([settings[at] | {"held_out_error": errors[at]} for at in sorted(errors)])
    return Tuned(with_parameters(problem, best), best, scores)
