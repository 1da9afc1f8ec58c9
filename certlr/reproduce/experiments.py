"""An experiment is a table of settings, and a function that measures one trial at one of them."""

import csv
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module, resources
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from certlr.problems.validation import InputError
from certlr.solutions import LowRank
from heuristics.algebra.factors import Factors

#: Numbers by the heading of their column. A heading "error: GoDec" belongs to the group "error".
Figures = Mapping[str, float]
Setting = Mapping[str, Any]

# In a small run each method gets this many seconds, and each tuning this many folds.
SMALL_SECONDS, SMALL_FOLDS = 3.0, 2
FULL_FOLDS = 30


class Effort(NamedTuple):
    seconds: float
    folds: int


@dataclass(frozen=True)
class Experiment:
    name: str
    title: str
    #: How many of the file's first columns give the setting.
    settings: int
    measure: Callable[[Setting, int, Effort], Figures]
    #: The paper's count of trials, and the most seconds that it gives a method.
    trials: int
    seconds: float = 3600.0
    #: Whether a setting is part of a small run, and the count of trials in one.
    is_small: Callable[[Setting], bool] = lambda setting: False
    small_trials: int = 1
    small_seconds: float = SMALL_SECONDS


class Row(NamedTuple):
    setting: Setting
    #: As the paper prints them.
    published: Mapping[str, str]
    #: Means over the trials, or why there are none.
    ours: Figures
    refusal: str | None = None


def paper_module(paper: str) -> ModuleType:
    return import_module(f"certlr.reproduce.{paper.replace('-', '_')}")


def planned_rows(paper: str, experiment: Experiment, *, full: bool) -> list[Row]:
    path = resources.files("certlr.reproduce") / "published" / f"{paper}-{experiment.name}.csv"
    rows = []
    for line in csv.DictReader(path.read_text(encoding="utf-8").splitlines()):
        cells = list(line.items())
        setting = {name: _number(text) for name, text in cells[: experiment.settings]}
        published = {name: text for name, text in cells[experiment.settings :] if text}
        rows.append(Row(setting, published, {}))
    return [row for row in rows if full or experiment.is_small(row.setting)]


def _number(text: str) -> float:
    return int(text) if text.isdecimal() else float(text)


def measured(experiment: Experiment, row: Row, seeds: Iterator[int], *, full: bool) -> Row:
    effort = Effort(experiment.seconds, FULL_FOLDS)
    effort = effort if full else Effort(experiment.small_seconds, SMALL_FOLDS)
    try:
        trials = [experiment.measure(row.setting, seed, effort) for seed in seeds]
    except InputError as error:
        return row._replace(refusal=str(error))
    except MemoryError:
        return row._replace(refusal="there is not enough memory")
    means = {name: _mean([each[name] for each in trials]) for name in trials[0]}
    return row._replace(ours=means)


def _mean(values: list[float]) -> float:
    """Of those that are not NaN."""
    known = [value for value in values if not np.isnan(value)]
    return float(np.mean(known)) if known else np.nan


def relative_error(found: LowRank, truth: LowRank) -> float:
    """‖found − truth‖/‖truth‖, without forming either."""
    true = Factors(truth.left, truth.right)
    sizes = (true.plus(Factors(-found.left, found.right)), true)
    error, size = (np.linalg.norm(each.svd(None).values) for each in sizes)
    return float(error / size)
