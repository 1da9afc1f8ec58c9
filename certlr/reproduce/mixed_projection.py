"""The experiments of Bertsimas and Johnson on predictive completion."""

import numpy as np

from certlr.api.methods import solve
from certlr.datasets.side import predictive_completion
from certlr.problems import PredictiveCompletion
from certlr.reproduce.experiments import Effort, Experiment, Figures, Setting, relative_error

TITLE = "Bertsimas and Johnson, Predictive low rank matrix learning: Mixed-Projection ADMM"
NOT_RERUN = "Tables A15 to A18 need the Netflix Prize and TMDB data."
METHODS = {
    "ScaledGD": "scaled-gd",
    "ADMM": "admm",
    "Fast-Impute": "fast-impute-published",
    "Soft-Impute": "soft-impute",
    "SVD": "iterative-svd-published",
}
# The weights in the authors' code.
WEIGHTS = {"side_weight": 0.01, "nuclear": 0.2}
# Soft-Impute shrinks by the largest singular value over this, as the package that they ran does.
SHRINKAGE_DIVISOR = 50


def _compared(setting: Setting, seed: int, effort: Effort) -> Figures:
    sizes = setting["n"], setting["m"], setting["rank"], setting["targets"]
    sample, figures = predictive_completion(*sizes, seed=seed), {}
    problem = PredictiveCompletion(sample.data, sample.side, setting["rank"], **WEIGHTS)
    shrinkage = np.linalg.norm(sample.data.toarray(), 2) / SHRINKAGE_DIVISOR
    spread = np.sum((sample.side - sample.side.mean(axis=0)) ** 2)
    for title, method in METHODS.items():
        options = {"shrinkage": shrinkage} if method == "soft-impute" else {}
        result = solve(problem, method, time_limit=effort.seconds, seed=seed, **options)
        figures[f"objective: {title}"] = result.objective
        figures[f"error: {title}"] = relative_error(result.solution, sample.truth) ** 2
        figures[f"R²: {title}"] = (
            1 - np.sum((result.solution.predict() - sample.side) ** 2) / spread
        )
        figures[f"seconds: {title}"] = result.seconds
    return figures


def _sweep(name: str, title: str, key: str, *small: int) -> Experiment:
    return Experiment(name, title, 4, _compared, 20, is_small=lambda setting: setting[key] in small)


EXPERIMENTS = [
    _sweep("table-A1", "With Tables A2 to A4: by the number of rows", "n", 100, 400, 1000),
    _sweep("table-A5", "With Tables A6 and A7: by the number of columns", "m", 200),
    _sweep("table-A8", "With Tables A9 to A11: by the number of targets", "targets", 10, 500),
    _sweep("table-A12", "With Tables A13 and A14: by the rank", "rank", 10, 20),
]
