"""The long soundness campaign, mutation of the checker, time limits and growth."""

import importlib
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import certlr
from benchmarks.harness import Rows, benchmark, isolated, met, seconds
from certlr import datasets
from certlr.registry import PROBLEMS

ROOT = Path(__file__).parents[1]
TRIALS = 1_000_000
# The slice in the tests takes the seeds below this one.
FIRST_SEED = 1000
# Each kind of block witness gets this many further trials, which are slower.
BLOCK_TRIALS = 5000
# Each kind of model, weighted completion and regression gets this many.
MODEL_TRIALS = 20_000
CAMPAIGN_COLUMNS = {
    "instances": "Instances",
    "uneven": "With offsets or uneven scales",
    "trials": "Trials",
    "accepted": "Accepted",
    "optimal": "`OPTIMAL`",
    "zero": "Of those, at zero",
    "ranks": "Ranks",
    "infeasible": "`INFEASIBLE`",
    "unbounded": "`UNBOUNDED`",
}


def _tool(name: str) -> Any:
    """A package in the tests' folder."""
    sys.path.insert(0, str(ROOT / "tests"))
    return importlib.import_module(name)


@benchmark
def soundness_campaign() -> Rows:
    """A false bound or verdict raises an error that names its problem and seed."""
    campaign = _tool("campaign")
    mix, totals = campaign.Mix(points=250, witnesses=140, claims=10), Counter[str]()

    def row(title: str, counts: Counter[str]) -> dict[str, str]:
        figures = {heading: f"{counts[key]:,}" for key, heading in CAMPAIGN_COLUMNS.items()}
        return {"Problem": title, **figures}

    built_in = [name for name in PROBLEMS if name not in campaign.MODEL_KINDS]
    wanted = dict.fromkeys(built_in, TRIALS / len(built_in))
    wanted |= dict.fromkeys(campaign.BLOCK_KINDS, BLOCK_TRIALS)
    wanted |= dict.fromkeys(campaign.WEIGHTED_KINDS, MODEL_TRIALS)
    wanted |= dict.fromkeys(campaign.SUBSET_KINDS, MODEL_TRIALS)
    wanted |= dict.fromkeys(campaign.SIDE_KINDS, MODEL_TRIALS)
    wanted |= dict.fromkeys(campaign.MODEL_KINDS, MODEL_TRIALS)
    for name, trials in wanted.items():
        counts = Counter[str]()
        while counts["trials"] < trials:
            counts += campaign.examine(name, FIRST_SEED + counts["instances"], mix)
        totals += counts
        yield row(name, counts)
    yield row("All, none false", totals)


@benchmark
def soundness_mutation() -> Rows:
    """It raises an error if a survivor has no argument, or an argument has no survivor."""
    counts = _tool("mutation").count_outcomes()
    for change, outcomes in counts.items():
        figures = {outcome: str(count) for outcome, count in outcomes.items()}
        yield {"Change": change, **figures}


def _linear(rows: int) -> tuple[Any, Any]:
    sample = datasets.sensing(rows // 10, 150, 10)
    return sample.matrix, sample.measurements


def _table(rows: int, noise: float = 0.01) -> Any:
    return datasets.normal_completion(rows, 100, 3, observed=0.4, noise=noise).data


def _predictive(rows: int) -> Any:
    sample = datasets.predictive_completion(rows, 100, 5, 150)
    return certlr.PredictiveCompletion(sample.data, sample.side, 5, side_weight=0.01, nuclear=0.2)


def _split(rows: int) -> Any:
    return certlr.SparsePlusLowRank(
        datasets.normal_completion(rows, 100, 3, observed=1, noise=0.05).data,
        3,
        rows,
        sparse_ridge=1,
    )


def _model(rows: int) -> Any:
    """A fit in the 1-norm, which has a variable and two inequalities for each row."""
    import cvxpy as cp

    sample, x = datasets.sensing(rows, 20, 5), cp.Variable(20)
    misses = sample.matrix @ x - sample.measurements
    return cp.Problem(cp.Minimize(cp.norm(misses, 1)), [cp.norm(x) <= 0.1])


# How to make each problem with a number of rows, and the gap that its growth is measured to.
SIZED: dict[str, tuple[Callable[[int], Any], float]] = {
    "completion": (lambda n: certlr.MatrixCompletion(_table(n), 3, nuclear=n**0.5 / 2), 1e-4),
    "sparse-low-rank": (_split, 0.05),
    "sensing": (
        lambda n: certlr.CompressedSensing(*(s := _linear(n)), tolerance=0.2 * s[1] @ s[1]),
        0.5,
    ),
    "predictive": (_predictive, 0.02),
    "inductive": (lambda n: certlr.InductiveCompletion(_table(n, 0), 3), 1e-3),
    "max-norm": (
        lambda n: certlr.MaxNormCompletion(_table(n), max_weight=n / 10, trace_weight=n**0.5 / 10),
        1e-2,
    ),
    "nuclear-norm": (lambda n: certlr.NuclearNormCompletion(_table(n, 0)), 1e-4),
    "min-rank": (lambda n: certlr.MinimumRankCompletion(_table(n, 0)), 0),
    "sparse-regression": (lambda n: certlr.SparseRegression(*_linear(n), 20, ridge=n / 1000), 0.6),
    "model": (_model, 1e-4),
}


def _grown(name: str, rows: int) -> float:
    make, gap = SIZED[name]
    certlr.certify(make(200), gap=gap, time_limit=5, progress=False)
    return certlr.certify(make(rows), gap=gap, progress=False).seconds


@benchmark
def soundness_limits() -> Rows:
    for name, (make, _) in SIZED.items():
        (small, before), (large, after) = (isolated(_grown, name, rows) for rows in (1000, 10_000))
        taken = certlr.certify(make(10_000), gap=0, time_limit=3, progress=False).seconds
        yield {
            "Problem": name,
            "With a limit of 3 s": f"{seconds(taken)}, {met(taken <= 4.3)}",
            "Time at 1× and 10×": f"{seconds(small)}, {seconds(large)}"
            + f", {met(large <= 12 * small)}" * (name in ("nuclear-norm", "min-rank")),
            "Memory at 1× and 10×": f"{before:.2f} GB, {after:.2f} GB",
        }
