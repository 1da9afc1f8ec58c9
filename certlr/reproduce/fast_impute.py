"""The experiments of Bertsimas and Li on fastImpute."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from certlr.api.methods import solve
from certlr.datasets.completion import uniform_completion
from certlr.datasets.side import inductive_completion
from certlr.problems import InductiveCompletion
from certlr.problems.validation import InputError
from certlr.reproduce.experiments import Effort, Experiment, Figures, Setting
from certlr.solutions import LowRank

TITLE = "Bertsimas and Li, Fast exact matrix completion: a unified optimization framework"
NOT_RERUN = "Tables 2 and 5 need the Netflix Prize data. Table 4 only sums up Table 3."
# An instance with more observed entries than this would need over 30 GB.
MOST_ENTRIES = 200_000_000
# The error is taken on the first rows, with about this many cells.
SCORED_CELLS = 10_000_000

#: For each title, the heuristic and the sets of options that it is tuned over.
Methods = Mapping[str, tuple[str, list[dict[str, Any]]]]
SHRINKAGES = [{"shrinkage": each} for each in (0.3, 1, 3)]
WITH_FEATURES: Methods = {
    "projImpute": ("proj-impute", [{"shrinking": False}]),
    "fastImpute": ("fast-impute-published", [{}]),
    "IMC": ("imc", [{"ridge": each} for each in (0.01, 0.1, 1)]),
}
WITHOUT_FEATURES: Methods = {
    "fastImpute": ("fast-impute-published", [{}]),
    "SIALS": ("soft-impute-als", SHRINKAGES),
    "SISVD": ("soft-impute", SHRINKAGES),
    "MFSGD": ("mfsgd", [{}]),
    "GROUSE": ("grouse", [{}]),
}


def _instance(setting: Setting, seed: int) -> tuple[InductiveCompletion, LowRank]:
    sizes, observed = (setting["n"], setting["m"], setting["rank"]), 1 - setting["missing %"] / 100
    if sizes[0] * sizes[1] * observed > MOST_ENTRIES:
        raise InputError(f"it has more than {MOST_ENTRIES:,} observed entries")
    if "features" not in setting:
        plain = uniform_completion(*sizes, observed=observed, seed=seed)
        return InductiveCompletion(plain.data, sizes[2]), plain.truth
    sample = inductive_completion(*sizes, setting["features"], observed=observed, seed=seed)
    return InductiveCompletion(sample.data, sizes[2], features=sample.side), sample.truth


def _scored(
    instance: tuple[InductiveCompletion, LowRank], method: str, effort: Effort, options: Any
) -> tuple[float, float]:
    """The mean absolute percentage error, and the seconds."""
    problem, truth = instance
    result = solve(problem, method, time_limit=effort.seconds, **options)
    rows = slice(max(1, SCORED_CELLS // problem.shape[1]))
    found, true = (each.left[rows] @ each.right.T for each in (result.solution, truth))
    return float(100 * np.mean(np.abs(found / true - 1))), result.seconds


def _compared(methods: Methods, setting: Setting, seed: int, effort: Effort) -> Figures:
    """As in the paper, a weight is tuned on another random matrix of the same size."""
    instance, other, figures = _instance(setting, 2 * seed), _instance(setting, 2 * seed + 1), {}
    for title, (method, choices) in methods.items():
        is_tuned = len(choices) > 1
        options = (
            min(choices, key=partial(_scored, other, method, effort)) if is_tuned else choices[0]
        )
        scores = _scored(instance, method, effort, options)
        figures[f"MAPE %: {title}"], figures[f"seconds: {title}"] = scores
    return figures


def _is_small(setting: Setting) -> bool:
    usual = {"m": 1000, "rank": 5, "missing %": 95, "features": 100}
    is_usual = all(setting.get(name, value) == value for name, value in usual.items())
    return is_usual and setting["n"] <= 10_000


# The paper gives each method 20 hours.
_experiment = partial(Experiment, trials=10, seconds=72_000, is_small=_is_small, small_seconds=2)
EXPERIMENTS = [
    _experiment("table-1", "With features", 5, partial(_compared, WITH_FEATURES)),
    _experiment("table-3", "Without features", 4, partial(_compared, WITHOUT_FEATURES)),
]
