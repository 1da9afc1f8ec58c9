"""Reading long files of triples."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import certlr
from benchmarks.harness import Rows, benchmark, fastest, isolated, met, seconds


def _read(path: Path) -> float:
    return fastest(3, lambda: certlr.read(path).data.count)[1]


@benchmark
def files_triples() -> Rows:
    rng = np.random.default_rng(0)
    for count, order in ((10**6, "by user"), (10**7, "by user"), (10**7, "shuffled")):
        cells = rng.choice(count * 200, count, replace=False)
        users, items = np.divmod(cells if order == "shuffled" else np.sort(cells), 20_000)
        frame = pd.DataFrame(
            {"user": users, "item": items, "rating": rng.integers(1, 11, count) / 2}
        )
        with tempfile.TemporaryDirectory() as folder:
            frame.to_csv(path := Path(folder) / "ratings.csv", index=False)
            (ours, peak), theirs = isolated(_read, path), fastest(3, pd.read_csv, path)[1]
        yield {
            "Triples": f"{count:,}, {order}",
            "`certlr.read`": seconds(ours),
            "`pandas.read_csv`": seconds(theirs),
            "Ratio": f"{ours / theirs:.2f}" + f", {met(ours <= 1.5 * theirs)}" * (count == 10**7),
            "Peak memory": f"{peak:.2f} GB",
        }
