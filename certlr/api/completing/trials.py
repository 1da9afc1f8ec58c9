"""Scoring the settings of a completion by how well they predict entries that are held out."""

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from certlr.api.held_out import held_parts, without_entries
from certlr.problems.completion import MatrixCompletion
from certlr.problems.observations import Observations
from certlr.reporting.fills import Clip, clipping_limits
from certlr.solutions import LowRank
from certlr.working.weighted import WorkingWeighted
from heuristics.arrays import Booleans, Floats
from heuristics.machine.budget import Budget
from heuristics.weighted import fits

Settings = dict[str, Any]

# A fit that only serves to estimate an error ends when a stage gains under this share, or after
# this many stages.
LEAST_GAIN, MOST_STAGES = 2e-3, 12


class Trial(NamedTuple):
    settings: Settings
    #: The squared error of each held-out entry, times its weight over the mean weight.
    squares: Floats
    #: The fit on each fold.
    solutions: Sequence[LowRank]

    @property
    def error(self) -> float:
        return math.sqrt(self.squares.mean())


class Fold:
    """The problem without some entries, and those entries."""

    def __init__(self, problem: MatrixCompletion, held: Booleans, clip: Clip) -> None:
        data, weights = problem.data, problem.weights
        self.data: Observations = without_entries(data, held)
        self._weights = None if weights is None else weights[~held]
        self.rows, self.columns, self._values = (
            data.rows[held],
            data.columns[held],
            data.values[held],
        )
        self._shares = 1.0 if weights is None else weights[held] / weights[weights > 0].mean()
        self._limits = [each[self.columns] for each in clipping_limits(self.data, clip)]
        # The noise in a residual's singular values grows with the root of the count of entries.
        self._nuclear_share = math.sqrt(self.data.count / data.count)

    def working(self, settings: Mapping[str, Any]) -> WorkingWeighted:
        own = {"nuclear": settings["nuclear"] * self._nuclear_share, "weights": self._weights}
        return WorkingWeighted(MatrixCompletion(self.data, **{**settings, **own}))

    def squares(self, predictions: Floats) -> Floats:
        errors = np.clip(predictions, *self._limits) - self._values
        return np.asarray(self._shares * errors**2)


class Trials:
    """The folds of one problem, and the `count` of settings that were tried on them."""

    def __init__(
        self, problem: MatrixCompletion, count: int, clip: Clip, seed: int, budget: Budget
    ) -> None:
        counted = (
            np.ones(problem.data.count, bool) if problem.weights is None else problem.weights > 0
        )
        parts = np.full(len(counted), -1)
        parts[counted] = held_parts(int(counted.sum()), count, seed)
        self.folds = [Fold(problem, parts == part, clip) for part in range(count)]
        self.budget, self.rng = budget, np.random.default_rng(seed)
        self.count = 0

    def run(
        self, settings: Settings, start: Trial | None = None, metrics: Sequence[Floats] = ()
    ) -> Trial:
        """Fit each fold, from the fit in `start`. A learned metric is each fold's own."""
        solutions = []
        for at, fold in enumerate(self.folds):
            working = fold.working(settings | ({"metric": metrics[at]} if metrics else {}))
            first = None if start is None else working.restrict(start.solutions[at])
            stages = fits.stages(working.loss, first, self.rng)
            descent = fits.descend(working.loss, stages, LEAST_GAIN, MOST_STAGES)
            last = working.zero()
            with closing(descent):
                for iterate in self.budget.within(descent):
                    last = iterate.point or last
            solutions.append(working.lift(last))
        squares = [
            fold.squares(solution.at(fold.rows, fold.columns))
            for fold, solution in zip(self.folds, solutions, strict=True)
        ]
        self.count += 1
        return Trial(settings, np.concatenate(squares), solutions)

    def error_of_means(self) -> float:
        """That of filling each gap with its column's mean, for comparison."""
        squares = [fold.squares(fold.data.means(1)[fold.columns]) for fold in self.folds]
        return math.sqrt(np.concatenate(squares).mean())
