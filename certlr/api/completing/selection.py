"""The search for the settings of a completion that predict best."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from certlr.api.completing import metrics
from certlr.api.completing.trials import Settings, Trial, Trials
from certlr.preparation import is_table
from certlr.problems.completion import MatrixCompletion
from certlr.problems.observations import Observations
from certlr.strategies.grids import ranks, rounded
from heuristics.algebra.factors import Factors
from heuristics.arrays import SMALL
from heuristics.weighted.residuals import strongest

# A metric is tried on a table with up to this many columns.
METRIC_WIDTH = 100
OFFSET_RIDGES, COUNT_POWERS = (0.5, 1.0, 2.0, 5.0, 10.0, 25.0), (0.5, 0.0, 1.0)
# The nuclear weight falls by the first factor in each step for a table, and by the second for
# ratings, down to this share of where it began.
FALLS, LAST_SHARE = (0.5, 0.75), 1e-4
# A path ends when a step gains less than this share of the error.
LEAST_GAIN = 3e-4
# This many limits on the rank are tried, each along a path if its error is within this factor.
RANKS, PROMISING = 2, 1.05
# A limit on the rank makes the proof harder. It must gain this share of the error without it, and
# this many standard errors.
RANK_GAIN, STANDARD_ERRORS = 0.02, 3.0


def first_settings(data: Observations, fixed: Mapping[str, Any]) -> Settings:
    """Where the search starts. The nuclear weight only holds a place."""
    settings: Settings = {"rank": None, "nuclear": 1.0, "offsets": "columns"}
    if not is_table(data):
        settings["offsets"] = "both"
        if fixed.get("offsets", "both") is not None:
            settings["offset_ridge"] = 5.0
        if not fixed.keys() & {"nuclear", "ridge", "metric"}:
            settings["count_power"] = COUNT_POWERS[0]
    if fixed.get("nuclear") == 0 and not fixed.get("ridge"):
        settings["rank"] = 1
    return settings | dict(fixed)


class Selection:
    """Each stage may replace `best`. Whatever is in `fixed` stays as it is."""

    def __init__(self, problem: MatrixCompletion, fixed: Mapping[str, Any], trials: Trials) -> None:
        self._problem, self._fixed, self._trials = problem, fixed, trials
        self._is_table = is_table(problem.data)
        self._fall = FALLS[0] if self._is_table else FALLS[1]
        self._first = first_settings(problem.data, fixed)
        #: The best fit of offsets alone, the best without a chosen rank or metric, and the best.
        self._offsets = self._unlimited = self.best = trials.run(self._first | {"rank": 0})
        self._convex = self.best

    def stages(self) -> dict[str, Callable[[], None]]:
        """Those that apply, by what they choose. The first must be run."""
        fixed, data = self._fixed.keys(), self._problem.data
        stages = {"nuclear weight": self._nuclear}
        if self._first.keys() - fixed >= {"count_power"}:
            stages["weights by count"] = self._count_power
        if self._first.keys() - fixed >= {"offset_ridge"}:
            stages["offsets"] = self._offset_ridge
        is_narrow = self._is_table and 1 < data.shape[1] <= METRIC_WIDTH
        if is_narrow and not fixed & {"rank", "nuclear", "ridge", "count_power", "metric"}:
            stages["metric"] = self._metric
        if "rank" not in fixed:
            stages["rank"] = self._rank
        return stages

    @property
    def error_without_rank(self) -> float | None:
        """That of the best convex problem, if a limit on the rank was chosen in its place."""
        is_limited = self.best.settings["rank"] != self._convex.settings["rank"]
        return self._convex.error if is_limited and self._convex.settings["rank"] is None else None

    def chosen(self) -> MatrixCompletion:
        return replace(self._problem, **self.best.settings)

    def _nuclear(self) -> None:
        offsets, settings = self.best, self._first
        if "offset_ridge" in settings.keys() - self._fixed.keys():
            each = (offsets.settings | {"offset_ridge": ridge} for ridge in OFFSET_RIDGES)
            offsets = _least(self._trials.run(one, offsets) for one in each)
            settings = settings | {"offset_ridge": offsets.settings["offset_ridge"]}
        self._offsets = offsets
        self.best = self._unlimited = self._from_top(settings)

    def _count_power(self) -> None:
        for power in self._trials.budget.within(COUNT_POWERS[1:]):
            found = self._from_top(self.best.settings | {"count_power": power})
            self.best = self._unlimited = _least([self.best, found])

    def _offset_ridge(self) -> None:
        first = self.best
        for factor in (2.0, 0.5):
            ridge = factor * first.settings["offset_ridge"]
            found = self._trials.run(first.settings | {"offset_ridge": ridge}, first)
            self.best = self._unlimited = _least([self.best, found])

    def _metric(self) -> None:
        data = self._problem.data
        metric, of_folds = metrics.learn(data, self._trials)
        own = {"metric": metric, "nuclear": rounded([metrics.nuclear_weight(data)])[0]}
        self.best = _least([self.best, self._trials.run(self.best.settings | own, None, of_folds)])

    def _rank(self) -> None:
        """Under a limit on the rank, a smaller nuclear weight may do better."""
        start, self._convex = self._unlimited, self.best
        if start.settings["rank"] is not None:  # Without a penalty, there must be a limit.
            for rank in self._trials.budget.within(ranks(self._problem)[1:]):
                found = self._trials.run(start.settings | {"rank": rank}, self.best)
                self.best = _least([self.best, found])
            return
        for rank in self._trials.budget.within(_likely_ranks(start)):
            found = self._trials.run(start.settings | {"rank": rank}, start)
            if found.error < PROMISING * start.error:
                found = self._path(found)
            if found.error < self.best.error and _is_clearly_better(found, start):
                self.best = found

    def _top(self, settings: Settings) -> float:
        """About the nuclear weight from which on the fit is zero."""
        working = self._trials.folds[0].working(settings)
        offsets = working.restrict(self._offsets.solutions[0])
        return 2 * working.unit * (strongest(working.loss, offsets, self._trials.rng) or 1.0)

    def _from_top(self, settings: Settings) -> Trial:
        """At the top of a path, the fit is that of the offsets alone."""
        if "nuclear" in self._fixed:
            return self._trials.run(settings, self._offsets)
        top = rounded([self._top(settings)])[0]
        return self._path(self._offsets._replace(settings=settings | {"nuclear": top}))

    def _path(self, start: Trial) -> Trial:
        """The best nuclear weight from that of `start` down, each fit from the last one."""
        path, settings = [start], start.settings
        count = 0 if "nuclear" in self._fixed else int(math.log(LAST_SHARE, self._fall))
        weights = rounded(settings["nuclear"] * self._fall ** (step + 1) for step in range(count))
        for nuclear in self._trials.budget.within(weights):
            path = [*path[-2:], self._trials.run(settings | {"nuclear": nuclear}, path[-1])]
            # A first step may gain nothing only because the top was overestimated.
            if path[-1].error > (1 - LEAST_GAIN * (len(path) > 2)) * path[-2].error:
                break
        if len(path) == 3 and path[2].error > path[1].error and not self._is_table:
            path.append(self._trials.run(settings | {"nuclear": _vertex(path)}, path[1]))
        return _least(path)


def _least(trials: Iterable[Trial]) -> Trial:
    return min(trials, key=lambda trial: trial.error)


def _likely_ranks(trial: Trial) -> list[int]:
    """Those after which the singular values of its fit fall most steeply."""
    fit = trial.solutions[0]
    values = Factors(fit.left, fit.right).svd().values
    raised = np.append(values, 0.0) + trial.settings["nuclear"] + SMALL * values.max(initial=0.0)
    falls = (raised[:-1] / raised[1:])[: min(fit.shape) - 1]
    return sorted((1 + np.argsort(-falls)[:RANKS]).tolist())


def _vertex(path: list[Trial]) -> float:
    """Where the parabola through three errors is least, on a logarithmic scale of weights."""
    places = np.log([trial.settings["nuclear"] for trial in path])
    curvature, slope, _ = np.polyfit(places - places[1], [trial.error for trial in path], 2)
    return rounded([math.exp(places[1] - slope / (2 * curvature))])[0]


def _is_clearly_better(trial: Trial, rival: Trial) -> bool:
    gains = rival.squares - trial.squares
    is_sure = gains.mean() > STANDARD_ERRORS * gains.std() / math.sqrt(len(gains))
    return bool(is_sure) and trial.error < (1 - RANK_GAIN) * rival.error
