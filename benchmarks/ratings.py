"""Ratings: accuracy and speed beside cmfrec and Surprise, and a file of Netflix's shape."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import certlr
from benchmarks import real_data
from benchmarks.harness import Rows, benchmark, fastest, met, seconds, timed
from certlr.reporting.text import gap_text
from heuristics.machine.threads import thread_count

Predict = Callable[[Any, Any], Any]

# Each peer's first grid. Around the best of each, the weight is then refined.
CMFREC = {"k": [10, 40], "weight": [7, 10, 14, 20], "offsets": [2, 5], "scaled": [False, True]}
SURPRISE = {"k": [20, 100], "weight": [0.05, 0.1, 0.15], "epochs": [20, 50], "rate": [0.005, 0.01]}
# The deviation of generated ratings' errors, with that of rounding them.
NOISE = 0.8
SWEEPS = (1, 2, 3, 4, 6, 8, 10, 15, 20, 30, 50)


def _cmfrec(entries: sparse.coo_array, k, weight, offsets, scaled, sweeps=15) -> Predict:
    """With `scaled`, a line's ridge grows with its count, and the mean line's is `weight`."""
    from cmfrec import CMF

    count = entries.nnz / np.sqrt(np.prod(entries.shape)) if scaled else 1.0
    ridges = np.array([offsets, offsets, weight, weight, weight, weight]) / count
    options = {"precompute_for_predictions": False, "verbose": False, "finalize_chol": False}
    peer = CMF(k, ridges, niter=sweeps, scale_lam=scaled, nthreads=thread_count(), **options)
    fit = peer.fit(entries)
    # It leaves a line without entries at its random start.
    for factor, lines in ((fit.A_, entries.row), (fit.B_, entries.col)):
        factor[np.bincount(lines, minlength=len(factor)) == 0] = 0

    def predict(rows: Any, columns: Any) -> Any:
        offsets = fit.glob_mean_ + fit.user_bias_[rows] + fit.item_bias_[columns]
        return offsets + np.sum(fit.A_[rows] * fit.B_[columns], axis=1)

    return predict


def _surprise(entries: sparse.coo_array, k, weight, epochs, rate) -> Predict:
    from surprise import SVD, Dataset, Reader

    frame = pd.DataFrame({"row": entries.row, "column": entries.col, "value": entries.data})
    reader = Reader(rating_scale=(entries.data.min(), entries.data.max()))
    peer = SVD(k, epochs, lr_all=rate, reg_all=weight, random_state=0)
    peer.fit(Dataset.load_from_df(frame, reader).build_full_trainset())
    return lambda *lines: np.array([peer.predict(*each).est for each in zip(*lines, strict=True)])


def _error(predict: Predict, test: sparse.coo_array) -> float:
    clipped = np.clip(predict(test.row, test.col), test.data.min(), test.data.max())
    return float(np.sqrt(np.mean((clipped - test.data) ** 2)))


def _tuned(peer: Callable[..., Predict], grid: dict, training: sparse.coo_array) -> dict:
    """On a random tenth of the training entries, as certlr does."""
    inner, held = real_data.split(training, np.random.default_rng(0).random(training.nnz) < 0.1)

    def best(settings: Iterable[dict]) -> dict:
        return min(settings, key=lambda each: _error(peer(inner, **each), held))

    first = best(dict(zip(grid, values, strict=True)) for values in product(*grid.values()))
    return best(first | {"weight": first["weight"] * factor} for factor in (0.7, 0.85, 1, 1.2, 1.4))


@benchmark
def ratings_peers() -> Rows:
    for name in ("ml-latest-small", "FilmTrust", "Douban"):
        training, test = real_data.ratings(name)
        scale = training.data.min(), training.data.max()
        tuned, tuning = timed(certlr.complete, training, clip=scale, gap=1e-3, progress=False)

        def fit(tuned=tuned, training=training) -> certlr.GapReport:
            problem = certlr.MatrixCompletion(training, **tuned.tuning.chosen)
            return certlr.certify(problem, gap=1e-3, progress=False)

        report, ours = fastest(3, fit)
        error = _error(report.predict, test)
        surprise = _error(_surprise(training, **_tuned(_surprise, SURPRISE, training)), test)
        settings = _tuned(_cmfrec, CMFREC, training)
        runs = [fastest(3, _cmfrec, training, **settings, sweeps=count) for count in SWEEPS]
        errors = [_error(predict, test) for predict, _ in runs]
        cmfrec = errors[SWEEPS.index(15)]

        def reached(level: float, runs=runs, errors=errors) -> float | None:
            return next((run[1] for run, e in zip(runs, errors, strict=True) if e <= level), None)

        own, of_ours = reached(cmfrec), reached(error)
        yield {
            "Data": name,
            "RMSE": f"{error:.4f}",
            "cmfrec": f"{cmfrec:.4f}",
            "Surprise": f"{surprise:.4f}",
            "Proven gap": gap_text(report.gap),
            "No worse, at 1e-3": met(error <= min(cmfrec, surprise) and report.gap <= 1e-3),
            "Choosing": seconds(tuning - tuned.seconds),
            "Fit and proof": seconds(ours),
            "cmfrec, to its own RMSE": seconds(own),
            "cmfrec, to certlr's": "never" if of_ours is None else seconds(of_ours),
        }


def netflix_like(height: int, width: int, count: int, seed: int = 0) -> pd.DataFrame:
    """Whole ratings from offsets, rank 20 and noise. Both sides' counts are log-normal.

    As in Netflix's own data, a user's count varies by about 1.4 times its mean, and a film's by 3.
    """
    rng = np.random.default_rng(seed)
    activity, fame = rng.lognormal(0, 1.1, height), rng.lognormal(0, 1.9, width)
    fame /= fame.sum()
    # A user who draws so many films, with repeats, has rated so many distinct ones.
    draws = np.geomspace(1, 1e9, 300)
    distinct = [-np.expm1(-each * fame).sum() for each in draws]
    counts = np.clip(activity * count / activity.sum(), 1, width / 2)
    times = np.interp(counts, distinct, draws).round().astype(np.int64)
    strengths = 0.25 * 0.9 ** np.arange(20)
    left, right = rng.normal(size=(height, 20)) * strengths, rng.normal(size=(width, 20))
    by_row, by_column = rng.normal(3.6, 0.4, height), rng.normal(0, 0.45, width)
    parts, ends = [], np.cumsum(fame)
    for users in np.array_split(np.arange(height), max(1, count // 500_000)):
        rows = np.repeat(users, times[users])
        films = np.searchsorted(ends, rng.random(len(rows))).clip(max=width - 1)
        rows, films = np.divmod(np.unique(rows * width + films), width)
        values = by_row[rows] + by_column[films] + np.einsum("ij,ij->i", left[rows], right[films])
        stars = (values + rng.normal(0, 0.75, len(rows))).round().clip(1, 5).astype(np.int8)
        ids = {"user": rows.astype(np.int32) + 1, "movie": films.astype(np.int32) + 1}
        parts.append(pd.DataFrame(ids | {"rating": stars}))
    return pd.concat(parts, ignore_index=True)


#: Runs the command line, and then reports the peak of its memory in kB.
MEASURED = """
import atexit, sys
from certlr.cli import main
def peak(): print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
atexit.register(peak)
main(sys.argv[1:])
"""


@benchmark
def ratings_netflix() -> Rows:
    from pyarrow import Table, csv

    for height, width, count in ((48_000, 17_770, 10**7), (480_000, 17_770, 10**8)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "ratings.csv"
            csv.write_csv(Table.from_pandas(netflix_like(height, width, count)), path)
            # The usual choice: a tenth more than holds back the noise's largest singular value.
            nuclear = 1.1 * 2 * NOISE * (np.sqrt(count / height) + np.sqrt(count / width))
            words = ["certify", "completion", path, "--rank", 20, "--nuclear", f"{nuclear:.0f}"]
            words += ["--offsets", "both", "--offset-ridge", 5, "--count-power", 1]
            words += ["--gap", 0.01, "--time-limit", 1800, "--json"]
            command = [sys.executable, "-c", MEASURED, *map(str, words)]
            done, time = timed(subprocess.run, command, check=True, stdout=subprocess.PIPE)
        result, peak = done.stdout.splitlines()
        report = json.loads(result)
        yield {
            "Shape": " × ".join(f"{side:,}" for side in report["shape"]),
            "Ratings": f"{report['observed']:,}",
            "Nuclear weight": f"{nuclear:.0f}",
            "Proven gap": gap_text(report["gap"]),
            "Reading": seconds(time - report["seconds"]),
            "In all": seconds(time),
            "Peak memory": f"{int(peak) * 1024e-9:.1f} GB",
        }
