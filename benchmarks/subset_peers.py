"""Other tools for best subsets. Each runs as this script, in an environment of its own."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

# A peer that overruns its own time limit by this many seconds is stopped.
GRACE = 120
LEAPS = """
given <- commandArgs(TRUE); shape <- as.integer(given[2:3])
table <- matrix(readBin(given[1], "double", prod(shape)), shape[1])
seconds <- system.time(fit <- leaps::regsubsets(
  table[, -1], table[, 1], nvmax = as.integer(given[4]), really.big = TRUE))[["elapsed"]]
cat(seconds, sprintf("%.17g", summary(fit)$rss))
"""


class Answer(NamedTuple):
    support: list[int]
    seconds: float
    #: The peer's own lower bound on ‖Ax − b‖² + ridge·‖x‖², if it gives one.
    lower: float | None


def run_peer(name: str, **given: Any) -> Answer | str:
    """The answer, or why there is none. `CERTLR_<NAME>_PYTHON` names the peer's interpreter."""
    python = os.environ.get(f"CERTLR_{name.upper()}_PYTHON")
    if python is None:
        return "not installed"
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder) / "problem.npz", **given)
        command, limit = [python, "-P", __file__, name, str(path)], given["limit"] + GRACE
        try:
            done = subprocess.run(command, capture_output=True, text=True, timeout=limit)
        except subprocess.TimeoutExpired:
            return "overran"
    return "failed" if done.returncode else Answer(*json.loads(done.stdout.splitlines()[-1]))


def run_leaps(matrix: Any, target: Any, largest: int, limit: float) -> tuple[float, Any] | str:
    """Its seconds, and its least squared error at each size from 1, beside an intercept."""
    if shutil.which("Rscript") is None:
        return "not installed"
    with tempfile.TemporaryDirectory() as folder:
        table = np.column_stack([target, matrix])
        table.T.tofile(path := Path(folder) / "table")
        command = ["Rscript", "-e", LEAPS, *map(str, (path, *table.shape, largest))]
        try:
            done = subprocess.run(command, capture_output=True, text=True, timeout=limit)
        except subprocess.TimeoutExpired:
            return f"over {limit:g} s"
    if done.returncode:
        return "failed"
    seconds, *errors = map(float, done.stdout.split())
    return seconds, np.array(errors)


def _okridge(matrix: Any, target: Any, size: int, ridge: float, limit: float, **given: Any) -> Any:
    """Its objective leaves out ‖b‖², so its tolerance is scaled to mean what certlr's does."""
    from okridge.tree import BNBTree

    energy, best = target @ target, given["best"]
    tolerance = 1e-4 * best / (energy - best)
    tree = BNBTree(matrix, target, gap_tol=tolerance, lambda2=ridge, max_memory_GB=8)
    _, point, _, lower, _ = tree.solve(size, gap_tol=tolerance, time_limit=limit)
    return point, float(lower + energy)


def _l0bnb(matrix: Any, target: Any, ridge: float, limit: float, **given: Any) -> Any:
    """It puts a price on each column in the place of a limit, and halves the squared error."""
    from l0bnb import BNBTree

    weights = given["price"] / 2, ridge / 2, given["largest"]
    return BNBTree(matrix, target).solve(*weights, gap_tol=1e-4, time_limit=limit).beta, None


def _abess(matrix: Any, target: Any, size: int, ridge: float, **_: Any) -> Any:
    from abess import LinearRegression

    # It scales each column to a sum of squares of n.
    alpha = ridge * len(target) / np.mean(np.sum(matrix**2, axis=0))
    model = LinearRegression(support_size=[size], alpha=[alpha], fit_intercept=False)
    return model.fit(matrix, target).coef_, None


def _main(name: str, path: str) -> None:
    solve = {"okridge": _okridge, "l0bnb": _l0bnb, "abess": _abess}[name]
    given = {key: value if value.ndim else value.item() for key, value in np.load(path).items()}
    # A first call on a few columns pays for imports and compiling.
    solve(**given | {"matrix": given["matrix"][:, : given["size"] + 5].copy(), "limit": 1})
    started = time.perf_counter()
    point, lower = solve(**given)
    print(json.dumps([np.flatnonzero(point).tolist(), time.perf_counter() - started, lower]))


if __name__ == "__main__":
    _main(*sys.argv[1:])
