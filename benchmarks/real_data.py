"""The public data sets that the benchmarks use."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import io, sparse

from benchmarks.harness import data_file


def table(name: str) -> Any:
    return pd.read_csv(data_file(f"tables/{name}.csv"), index_col=0).select_dtypes("number")


def masked_matrix(name: str) -> Any:
    stored = io.loadmat(data_file(f"matlab/{name}.mat"))
    return np.where(stored["W"] > 0, stored["M"], np.nan)


def movielens() -> tuple[sparse.coo_array, sparse.coo_array]:
    """ml-latest-small, less the training mean: a random 90% to fit, and 10% held out."""
    frame = pd.read_csv(data_file("ratings/ml-latest-small/ratings.csv"))
    rows, columns = (pd.factorize(frame[name], sort=True)[0] for name in ("userId", "movieId"))
    held = np.random.default_rng(0).random(len(frame)) < 0.1
    values = frame["rating"].to_numpy() - frame["rating"][~held].mean()
    shape = (rows.max() + 1, columns.max() + 1)
    training, test = (
        sparse.coo_array((values[part], (rows[part], columns[part])), shape=shape)
        for part in (~held, held)
    )
    return training, test


def escalator() -> Any:
    """One column for each frame, scaled to [0, 1]."""
    return io.loadmat(data_file("matlab/escalator_data.mat"))["X"] / 255
