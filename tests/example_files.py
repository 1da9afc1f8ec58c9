"""Small files for the commands that the help and the manual show."""

from pathlib import Path

import numpy as np
import pandas as pd


def write_files():
    rng = np.random.default_rng(0)
    values = rng.uniform(1, 2, (14, 1)) * rng.uniform(1, 2, 6) + rng.normal(0, 0.02, (14, 6))
    table = pd.DataFrame(values, columns=[*"abcde", "price"])
    table.to_csv("table.csv", index=False)
    table.iloc[:, :2].to_csv("targets.csv", index=False)
    items = table.assign(unrated=table.a + table.b).iloc[:2].T
    items.to_csv("items.csv", header=["size", "age"])
    ratings = table.stack().rename_axis(["user", "item"]).rename("rating").reset_index()
    ratings.drop(index=[3, 20]).to_csv("ratings.csv", index=False)
    ratings.iloc[[3, 20], :2].to_csv("pairs.csv", index=False)
    matrix = rng.normal(size=(6, 9))
    np.savetxt("A.csv", matrix, delimiter=",")
    np.savetxt("b.csv", 3 * matrix[:, 2])
    Path("problem.dat-s").write_text("1\n1\n2\n1.0\n0 1 1 2 1.0\n1 1 1 1 1.0\n1 1 2 2 1.0\n")
