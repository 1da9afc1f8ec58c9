"""The block bound: real tables, structure from motion, sparse completion, outliers, and scale."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.io import loadmat

import certlr
from benchmarks.harness import Rows, benchmark, data_file, isolated, met, seconds
from certlr.reporting.text import gap_text

# File: the rank, the best known RMS residual, the gap to reach, and the seconds allowed.
MOTION = {
    "dino_trimmed": (4, 1.084673, 1e-4, 30),
    "dino": (4, 1.134558, 1e-3, 300),
    "face": (4, 0.022259, 0.05, 300),
    "giraffe": (6, 0.322795, 0.05, 300),
}
# n, rank and γ: the published gap, and the one to reach.
GAUSSIAN = {
    (50, 1, 80): ("1.6%", 1e-3),
    (50, 2, 80): ("7.1%", 1e-2),
    (150, 1, 80): ("0.066%", None),
    (250, 1, 20): ("9e-8", None),
}


class Proven(NamedTuple):
    report: certlr.GapReport
    #: By `verify`, from the saved file.
    gap: float
    megabytes: float


def proven(problem: Any, **options: Any) -> Proven:
    report = certlr.certify(problem, progress=False, **options)
    with tempfile.TemporaryDirectory() as folder:
        report.certificate.save(path := Path(folder) / "proof.certlr")
        verdict = certlr.verify(path)
        assert verdict.valid, verdict.reason
        return Proven(report, verdict.gap, path.stat().st_size / 1e6)


def _compile() -> None:
    data = certlr.datasets.gaussian_completion(20, 1).data
    certlr.certify(
        certlr.MatrixCompletion(data, 1, ridge=0.01), relaxation="blocks", time_limit=0.1
    )


@benchmark
def blocks_scoreboard() -> Rows:
    _compile()
    results = {}
    for path in sorted(data_file("scoreboard").glob("*.csv")):
        frame = pd.read_csv(path)
        table = (frame - frame.mean()) / frame.std()
        for rank in (1, 2, 3):
            name = f"{path.stem.partition('-')[2]}, rank {rank}"
            results[name] = proven(certlr.MatrixCompletion(table, rank), time_limit=10)
    closed = [each for each in results.values() if each.gap <= 1e-4]
    gaps = np.array([each.gap for each in results.values()])
    near, times = np.count_nonzero(gaps <= 0.01), [each.report.seconds for each in closed]
    yield {
        "Cases": f"Proven to 1e-4: {len(closed)} of {len(results)} (66: {met(len(closed) >= 66)})",
        "Gap": "1e-4",
        "Time": f"median {seconds(float(np.median(times)))}, most {seconds(max(times))}",
        "Certificate": f"at most {max(each.megabytes for each in closed):.2f} MB",
    }
    yield {
        "Cases": f"Within 1%: {near} (75: {met(near >= 75)})",
        "Gap": f"at most {gap_text(gaps.max())} (5%: {met(gaps.max() <= 0.05)})",
        "Time": "",
        "Certificate": "",
    }
    for name, each in results.items():
        if each.gap > 1e-4:
            yield {"Cases": name} | _outcome(each)


@benchmark
def blocks_motion() -> Rows:
    _compile()
    for name, (rank, best, gap, limit) in MOTION.items():
        file = loadmat(data_file(f"matlab/{name}.mat"))
        problem = certlr.MatrixCompletion(np.where(file["W"] > 0, file["M"], np.nan), rank)
        result = proven(problem, time_limit=limit)
        upper = result.report.upper
        yield {
            "Data, rank": f"{name}, {rank}",
            "RMS (best known)": f"{(upper / problem.observed) ** 0.5:.6f} ({best})",
            **_outcome(result),
            "Target": f"{gap:g} in {limit} s, {met(result.gap <= gap)}",
        }


@benchmark
def blocks_gaussian() -> Rows:
    _compile()
    for (size, rank, gamma), (published, target) in GAUSSIAN.items():
        data = certlr.datasets.gaussian_completion(size, rank).data
        result = proven(certlr.MatrixCompletion(data, rank, ridge=1 / gamma))
        yield {
            "n, rank, γ": f"{size}, {rank}, {gamma}",
            "Published, after an hour": published,
            **_outcome(result),
            "Target": f"{target:.1%}, {met(result.gap <= target)}" if target else "",
        }


@benchmark
def blocks_outliers() -> Rows:
    _compile()
    for sizes, limit in (((20, 1, 20), 10), ((60, 3, 180), 20), ((140, 7, 980), 60)):
        whole = certlr.datasets.sparse_low_rank(*sizes).data
        holed = np.where(np.random.default_rng(0).random(whole.shape) < 0.1, np.nan, whole)
        complete, split, blocks = (
            proven(
                certlr.SparsePlusLowRank(table, *sizes[1:]), branch=False, time_limit=limit, **how
            )
            for table, how in ((whole, {}), (holed, {"relaxation": "split"}), (holed, {}))
        )
        yield {
            "n, rank, sparsity": ", ".join(map(str, sizes)),
            "Nothing missing": gap_text(complete.gap),
            "Split bound alone": gap_text(split.gap),
            **_outcome(blocks),
            "Twice the first": met(blocks.gap <= 2 * complete.gap),
        }


def _tall(rows: int, missing: float) -> dict[str, str]:
    _compile()
    rng = np.random.default_rng(0)
    table = rng.normal(size=(rows, 3)) @ rng.normal(size=(3, 30)) + rng.normal(0, 0.5, (rows, 30))
    # Each column has gaps in one of six runs of rows, as when a survey's questions change.
    absent = rng.random((6, 30)) < missing
    table[absent[np.arange(rows) % 6] | (rng.random(table.shape) < missing / 20)] = np.nan
    return _outcome(proven(certlr.MatrixCompletion(table, 3)))


@benchmark
def blocks_scale() -> Rows:
    for rows in (10**4, 10**5):
        outcome, peak = isolated(_tall, rows, 0.2)
        yield {"Rows": f"{rows:,}", **outcome, "Peak memory": f"{peak:.2f} GB"}


def _outcome(result: Proven) -> dict[str, str]:
    time, size = seconds(result.report.seconds), f"{result.megabytes:.2f} MB"
    return {"Gap": gap_text(result.gap), "Time": time, "Certificate": size}
