"""The experiments of Huang and Wolkowicz on facial reduction."""

import numpy as np

from certlr.api.methods import solve
from certlr.datasets.completion import normal_completion
from certlr.problems import NuclearNormCompletion
from certlr.reproduce.experiments import Effort, Experiment, Figures, Setting, relative_error
from certlr.solutions import LowRank

TITLE = "Huang and Wolkowicz, Low-rank matrix completion using nuclear norm with facial reduction"
NOT_RERUN = ""
# A singular value counts toward the rank above this share of the largest.
NEGLIGIBLE = 1e-6


def _recovered(setting: Setting, seed: int, effort: Effort) -> Figures:
    """The residual is taken on the rows and columns that were recovered."""
    sizes, noise = (setting["m"], setting["n"], setting["rank"]), setting.get("noise %", 0) / 100
    sample = normal_completion(*sizes, observed=setting["observed"], noise=noise, seed=seed)
    entries, truth = sample.data.tocoo(), sample.truth
    norm = np.linalg.norm(entries.data - truth.at(entries.row, entries.col)) if noise else 0.0
    problem = NuclearNormCompletion(sample.data, noise=float(norm), rank_hint=sizes[2])
    result = solve(problem, "facial-reduction-published", time_limit=effort.seconds, seed=seed)
    found = result.solution
    rows, columns = found.left.any(axis=1), found.right.any(axis=1)
    parts = (LowRank(each.left[rows], each.right[columns]) for each in (found, truth))
    values = np.linalg.norm(found.left, axis=0) * np.linalg.norm(found.right, axis=0)
    return {
        "recovered %": 100 * rows.mean() * columns.mean(),
        "fitted rank": np.count_nonzero(values > NEGLIGIBLE * values.max()),
        "residual": relative_error(*parts),
        "seconds": result.seconds,
    }


def _is_small(setting: Setting) -> bool:
    return bool(setting["m"] * setting["n"] <= 3_000_000)


EXPERIMENTS = [
    Experiment("table-1", "Tables 1 to 7: exact data", 4, _recovered, 20, 3600, _is_small, 1, 30),
    Experiment("table-8", "Tables 8 to 10: noisy data", 5, _recovered, 20, 3600, _is_small, 1, 30),
]
