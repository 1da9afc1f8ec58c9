"""The experiments of the thesis's chapter 2, on sparse plus low rank."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from certlr.api.certification import certify
from certlr.api.cross_validation import bi_cross_validate
from certlr.api.methods import solve
from certlr.api.relaxation import relax
from certlr.datasets.sparse_low_rank import CorruptedSample, sparse_low_rank
from certlr.problems import SparsePlusLowRank
from certlr.reproduce.experiments import Effort, Experiment, Figures, Setting, relative_error

# Algorithm 1 ends once a step gains less than this share.
TOLERANCE = 1e-3
# The multiples of the true share of outliers that fRPCA and ScaledGD choose from.
SHARE_MULTIPLES = (0.01, 0.05, 0.1, 0.5, 1, 2, 4, 6, 8, 10)
TRAINING_SHARE = 0.7
METHODS = {
    "S-PCP": "stable-pcp",
    "GoDec": "godec",
    "ScaledGD": "scaled-gd",
    "AccAltProj": "accaltproj",
    "fRPCA": "fast-rpca",
    "Algorithm 1": "alternating",
}


def _instance(setting: Setting, seed: int) -> tuple[SparsePlusLowRank, CorruptedSample]:
    size, rank, sparsity = setting["n"], setting["rank"], setting["sparsity"]
    sample = sparse_low_rank(size, rank, sparsity, signal=setting.get("signal", 10), seed=seed)
    return SparsePlusLowRank(sample.data, rank, sparsity), sample


def _fit(problem: SparsePlusLowRank, method: str, effort: Effort, **options: Any) -> Any:
    return solve(problem, method, time_limit=effort.seconds, tolerance=TOLERANCE, **options)


def _search(gap: float, setting: Setting, seed: int, effort: Effort) -> Figures:
    ridge = setting["n"] ** -0.5
    problem = replace(_instance(setting, seed)[0], low_rank_ridge=ridge, sparse_ridge=ridge)
    run = partial(certify, problem, gap=gap, time_limit=effort.seconds, progress=False)
    published = partial(run, heuristic="alternating", relaxation="algorithm-2")
    root, report, ours = published(branch=False), published(branch=True), run(branch=True)
    return {
        "root gap %": 100 * root.gap,
        "nodes": max(report.nodes, 1),
        "seconds": report.seconds,
        "gap left %": 100 * report.gap,
        "certify: gap left %": 100 * ours.gap,
        "certify: seconds": ours.seconds,
    }


def _tuned_share(problem: SparsePlusLowRank, method: str, seed: int, effort: Effort) -> float:
    """By the bi-cross-validation of section 2.6.2."""
    table, rng = problem.data.dense(), np.random.default_rng(seed)
    shares = [multiple * problem.sparsity / table.size for multiple in SHARE_MULTIPLES]
    errors = np.zeros(len(shares))
    for _ in range(effort.folds):
        count = int(len(table) * (1 - TRAINING_SHARE**0.5))
        (held_rows, rows), (held, kept) = (
            np.split(rng.permutation(len(table)), [count]) for _ in range(2)
        )
        training = SparsePlusLowRank(table[np.ix_(rows, kept)], problem.rank, problem.sparsity)
        for at, share in enumerate(shares):
            fit = _fit(training, method, effort, share=share).solution.low_rank.dense()
            guess = table[np.ix_(held_rows, kept)] @ np.linalg.pinv(fit, 1e-10)
            corner = table[np.ix_(held_rows, held)]
            errors[at] += np.sum((corner - guess @ table[np.ix_(rows, held)]) ** 2) / np.sum(
                corner**2
            )
    return float(shares[errors.argmin()])


def _cross_validated(problem: SparsePlusLowRank, seed: int, effort: Effort) -> SparsePlusLowRank:
    tuned = bi_cross_validate(problem, folds=effort.folds, seed=seed, time_limit=effort.seconds)
    return tuned.problem


def _compared(setting: Setting, seed: int, effort: Effort) -> Figures:
    problem, sample = _instance(setting, seed)
    problem, figures = _cross_validated(problem, seed, effort), {}
    for title, method in METHODS.items():
        is_tuned = title in ("ScaledGD", "fRPCA")
        options = {"share": _tuned_share(problem, method, seed, effort)} if is_tuned else {}
        result = _fit(problem, method, effort, **options)
        figures[f"error: {title}"] = _squared_error(result, sample)
    lower = relax(problem, "perspective").solve(time_limit=effort.seconds).lower or 0.0
    return figures | {"gap of (2.20)": 1 - lower / result.objective}


def _squared_error(result: Any, sample: CorruptedSample) -> float:
    return relative_error(result.solution.low_rank, sample.truth.low_rank) ** 2


def _accelerated(setting: Setting, seed: int, effort: Effort) -> Figures:
    problem, sample = _instance(setting, seed)
    problem, figures = _cross_validated(problem, seed, effort), {}
    for title, method in {"exact": "alternating", "accelerated": "accelerated"}.items():
        result = _fit(problem, method, effort)
        figures[f"error: {title}"] = _squared_error(result, sample)
        figures[f"seconds: {title}"] = result.seconds
    return figures


def _recovery(setting: Setting, seed: int, effort: Effort) -> Figures:
    (problem, sample), figures = _instance(setting, seed), {}
    true = sample.truth.sparse
    for title in ("Algorithm 1", "GoDec", "ScaledGD", "AccAltProj"):
        result = _fit(problem, METHODS[title], effort)
        found = result.solution.sparse
        figures[f"error of X: {title}"] = _squared_error(result, sample)
        figures[f"error of Y: {title}"] = ((found - true) ** 2).sum() / (true**2).sum()
        figures[f"support found: {title}"] = (found * true).count_nonzero() / true.nnz
        figures[f"seconds: {title}"] = result.seconds
    return figures


EXPERIMENTS = [
    Experiment(
        "table-2.1",
        "Algorithm 2, to a gap of 5%",
        3,
        partial(_search, 0.05),
        trials=1,
        is_small=lambda setting: setting["n"] <= 15,
    ),
    Experiment(
        "table-2.2",
        "With Table 2.3: the squared relative error of X, and the gap of Algorithm 1",
        3,
        _compared,
        trials=10,
        is_small=lambda setting: setting["n"] == 20,
        small_trials=2,
    ),
    Experiment(
        "table-2.4",
        "Algorithm 1 with exact and with partial SVDs",
        3,
        _accelerated,
        trials=10,
        is_small=lambda setting: setting["n"] <= 40,
        small_trials=3,
    ),
    Experiment(
        "table-2.5",
        "With Figures 2.1 and 2.2: recovery as the table grows",
        3,
        _recovery,
        trials=5,
        is_small=lambda setting: setting["n"] <= 300,
    ),
    Experiment("figure-2.3", "With Figure 2.8: recovery by the signal", 4, _recovery, trials=50),
    Experiment("figure-2.4", "Recovery by the rank", 4, _recovery, trials=50),
    Experiment("figure-2.5", "Recovery by the sparsity", 4, _recovery, trials=50),
    Experiment("figure-2.6", "Algorithm 2, to a gap of 1%", 4, partial(_search, 0.01), trials=1),
    Experiment("figure-2.7", "The same with more outliers", 4, partial(_search, 0.01), trials=1),
]
