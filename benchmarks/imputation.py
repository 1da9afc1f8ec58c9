"""Filling in real tables: held-out error and time, beside scikit-learn's imputers."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer

from benchmarks.harness import Rows, benchmark, data_file, met, seconds, timed
from certlr.estimators import LowRankImputer, LowRankImputerCV
from certlr.reporting.text import gap_text

# Each peer also runs with whichever of these settings does best on a further tenth.
NEIGHBOURS, ITERATIONS = (2, 5, 10, 20), (1, 3, 10, 30)


def _tables() -> Iterator[tuple[Any, Any]]:
    """Each standardised table, and the tenth of its entries to hide."""
    for path in sorted(data_file("scoreboard").glob("*.csv")):
        frame = pd.read_csv(path)
        table = ((frame - frame.mean()) / frame.std()).to_numpy()
        yield table, _tenth(table, 0)


def _tenth(table: Any, seed: int) -> Any:
    return (np.random.default_rng(seed).random(table.shape) < 0.1) & ~np.isnan(table)


def _error(imputer: Any, table: Any, hidden: Any) -> float:
    """Relative to that of filling in 0."""
    with warnings.catch_warnings(action="ignore"):
        filled = imputer.fit_transform(np.where(hidden, np.nan, table))
    return float(np.linalg.norm((filled - table)[hidden]) / np.linalg.norm(table[hidden]))


def _clipped_iterative(table: Any, iterations: int) -> Any:
    low, high = np.nanmin(table, axis=0), np.nanmax(table, axis=0)
    limits = {"min_value": low, "max_value": np.maximum(high, low + 1e-9)}
    return IterativeImputer(max_iter=iterations, keep_empty_features=True, **limits)


def _tuned_error(make: Any, settings: Any, table: Any, hidden: Any) -> float:
    training = np.where(hidden, np.nan, table)
    best = min(settings, key=lambda one: _error(make(training, one), training, _tenth(training, 1)))
    return _error(make(training, best), table, hidden)


@benchmark
def imputation_scoreboard() -> Rows:
    tables, kept, gaps = list(_tables()), {"keep_empty_features": True}, []

    def ours(table: Any, hidden: Any) -> float:
        error = _error(imputer := LowRankImputerCV(progress=False), table, hidden)
        gaps.append(imputer.report_.gap)
        return error

    def neighbours(table: Any, count: int) -> Any:
        return KNNImputer(n_neighbors=count, **kept)

    methods = {
        "`LowRankImputerCV()`": ours,
        "`IterativeImputer()`": lambda *case: _error(IterativeImputer(**kept), *case),
        "The same, clipped and tuned": lambda *case: _tuned_error(
            _clipped_iterative, ITERATIONS, *case
        ),
        "`KNNImputer()`": lambda *case: _error(KNNImputer(**kept), *case),
        "The same, tuned": lambda *case: _tuned_error(neighbours, NEIGHBOURS, *case),
        "`LowRankImputer()`, 2 s a table": lambda *case: _error(
            LowRankImputer(time_limit=2), *case
        ),
    }
    ours(*tables[0])
    results = {
        name: np.array([timed(method, *case) for case in tables]).T
        for name, method in methods.items()
    }
    (own_errors, own_times), (_, peer_times) = list(results.values())[:2]
    allowed = max(3 * peer_times.sum(), len(tables))
    for name, (errors, times) in results.items():
        mean, is_ours = np.exp(np.log(errors).mean()), methods[name] is ours
        yield {
            "Imputer": name,
            "Error": f"{mean:.3f}" + f" (0.55: {met(mean <= 0.55)})" * is_ours,
            "Tables on which it beats certlr": str(np.sum(errors < own_errors)) * (not is_ours),
            "Total time": seconds(times.sum())
            + f" ({seconds(allowed)}: {met(own_times.sum() <= allowed)})" * is_ours,
            "Largest gap": f"{gap_text(max(gaps))} (1e-4: {met(max(gaps) <= 1e-4)})" * is_ours,
        }
