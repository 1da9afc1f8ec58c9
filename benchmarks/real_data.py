"""The public data sets that the benchmarks use."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import io, sparse

import certlr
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


def genres() -> Any:
    """For each column of `movielens`, which genres the film has, and a constant."""
    rated = np.unique(pd.read_csv(data_file("ratings/ml-latest-small/ratings.csv"))["movieId"])
    films = pd.read_csv(data_file("ratings/ml-latest-small/movies.csv"), index_col=0)
    return films.loc[rated, "genres"].str.get_dummies("|").assign(any=1).to_numpy(float)


def jester() -> tuple[sparse.coo_array, sparse.coo_array]:
    """A random 90% to fit, and 10% held out."""
    table = np.loadtxt(data_file("ratings/jester-data-3.csv"), delimiter=",")[:, 1:]
    rows, columns = np.nonzero(table != 99)
    held = np.random.default_rng(0).random(len(rows)) < 0.1
    training, test = (
        sparse.coo_array(
            (table[rows, columns][part], (rows[part], columns[part])), shape=table.shape
        )
        for part in (~held, held)
    )
    return training, test


def escalator() -> Any:
    """One column for each frame, scaled to [0, 1]."""
    return io.loadmat(data_file("matlab/escalator_data.mat"))["X"] / 255


def ratings(name: str) -> tuple[sparse.coo_array, sparse.coo_array]:
    """The ratings to fit, and every tenth line of the file, which is held out."""
    if name == "Douban":
        entries = certlr.read(data_file("matlab/douban-v73.mat"), variable="M", missing=0).data
        frame = pd.DataFrame({0: entries.rows, 1: entries.columns, 2: entries.values})
    elif name == "FilmTrust":
        frame = pd.read_csv(data_file("ratings/filmtrust.txt"), sep=" ", header=None)
        frame = frame.drop_duplicates([0, 1], keep="last")
    else:
        frame = pd.read_csv(data_file("ratings/ml-latest-small/ratings.csv"))
    rows, columns = (pd.factorize(frame.iloc[:, at], sort=True)[0] for at in (0, 1))
    entries = sparse.coo_array((frame.iloc[:, 2].to_numpy(float), (rows, columns)))
    return split(entries, np.arange(len(frame)) % 10 == 9)


def split(entries: sparse.coo_array, held: Any) -> tuple[sparse.coo_array, sparse.coo_array]:
    kept, others = (
        sparse.coo_array(
            (entries.data[part], (entries.row[part], entries.col[part])), entries.shape
        )
        for part in (~held, held)
    )
    return kept, others


def portfolio(name: str) -> tuple[Any, Any]:
    """The means in per cent, and the covariance in the same units."""
    numbers = np.array(data_file(f"portfolio/{name}.txt").read_text().split(), dtype=float)
    count = int(numbers[0])
    means, deviations = 100 * numbers[1 : 1 + 2 * count].reshape(-1, 2).T
    first, second, values = numbers[1 + 2 * count :].reshape(-1, 3).T
    rows, columns = first.astype(int) - 1, second.astype(int) - 1
    correlation = np.zeros((count, count))
    correlation[rows, columns] = correlation[columns, rows] = values
    return means, correlation * np.outer(deviations, deviations)


def regression(name: str) -> tuple[Any, Any]:
    """The columns and the target, each centred and scaled to unit norm."""
    stored = np.load(data_file(f"regression/{name}.npz"))
    matrix, target = (stored[part] - stored[part].mean(axis=0) for part in ("X", "y"))
    return matrix / np.linalg.norm(matrix, axis=0), target / np.linalg.norm(target)
