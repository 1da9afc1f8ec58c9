"""Reading long files of triples."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import certlr
from benchmarks.harness import Rows, benchmark, isolated, met, seconds, timed

ITEMS, CELLS_PER_ENTRY, REPEATS = 20_000, 200, 3
CASES = (
    (10**6, "by user"),
    (10**7, "by user"),
    (10**7, "shuffled"),
    (10**7, "shuffled, labels of text"),
    (10**7, "shuffled, values of 17 digits"),
)


def _ratings(count: int, kind: str) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    cells = rng.choice(count * CELLS_PER_ENTRY, count, replace=False)
    users, items = np.divmod(cells if "shuffled" in kind else np.sort(cells), ITEMS)
    values = rng.normal(size=count) if "digits" in kind else rng.integers(1, 11, count) / 2
    frame = pd.DataFrame({"user": users, "item": items, "rating": values})
    if "text" in kind:
        frame["user"] = "u" + frame["user"].astype(str)
        frame["item"] = "i" + frame["item"].astype(str)
    return frame


def _read(path: Path) -> float:
    return timed(certlr.read, path)[1]


@benchmark
def files_triples() -> Rows:
    """Both readers use one thread, and take turns so that any other load falls on both."""
    for count, kind in CASES:
        with tempfile.TemporaryDirectory() as folder:
            _ratings(count, kind).to_csv(path := Path(folder) / "ratings.csv", index=False)
            turns = [(_read(path), timed(pd.read_csv, path)[1]) for _ in range(REPEATS)]
            first, peak = isolated(_read, path)
        ours, theirs = map(min, zip(*turns, strict=True))
        yield {
            "Triples": f"{count:,}, {kind}",
            "`certlr.read`": seconds(ours),
            "`pandas.read_csv`": seconds(theirs),
            "Ratio": f"{ours / theirs:.2f}" + f", {met(ours <= 1.5 * theirs)}" * (count == 10**7),
            "In a new process": seconds(first),
            "Peak memory": f"{peak:.2f} GB",
        }
