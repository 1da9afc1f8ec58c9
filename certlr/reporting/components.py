"""A fitted table as principal components."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from certlr.inputs.types import Floats
from certlr.problems.completion import MatrixCompletion
from certlr.reporting.fills import as_index
from certlr.solutions import LowRank, OffsetFit
from heuristics.algebra.factors import Factors


@dataclass(frozen=True, eq=False)
class Components:
    """The fit is `mean + scores @ loadings.T` and any rows' offsets, on the problem's scale."""

    #: A row for each of the table's rows. The columns are orthogonal, and have the mean 0.
    scores: Any = field(repr=False)
    #: A row for each of the table's columns. The columns are orthonormal.
    loadings: Any = field(repr=False)
    mean: Floats = field(repr=False)
    #: The variance of each column of scores, and its share of that of the filled table.
    explained_variance: Floats
    explained_variance_ratio: Floats


def components_of(problem: MatrixCompletion, fit: OffsetFit) -> Components:
    data, centre = problem.data, fit.left.mean(axis=0)
    svd = Factors(fit.left - centre, fit.right).svd()
    signs = signs_of(svd.right.T)
    scores, loadings = svd.left * svd.values * signs, svd.right * signs
    # The filled table is the fit plus its errors, which are 0 in the gaps.
    centred, sums = LowRank(scores, loadings), np.zeros(data.shape[1])
    total = float(svd.values @ svd.values)
    for rows, columns, values in data.blocks():
        errors = values - fit.at(rows, columns)
        total += float(errors @ (errors + 2 * centred.at(rows, columns)))
        np.add.at(sums, columns, errors)
    total -= float(sums @ sums) / data.shape[0]
    return Components(
        scores=_labelled(scores, data.labels.rows),
        loadings=_labelled(loadings, data.labels.columns),
        mean=fit.mean + fit.column_offsets + fit.right @ centre,
        explained_variance=svd.values**2 / max(data.shape[0] - 1, 1),
        explained_variance_ratio=svd.values**2 / (total or 1.0),
    )


def signs_of(components: Floats) -> Floats:
    """Those that make each row's largest entry positive, as in scikit-learn's PCA."""
    sizes = np.round(np.abs(components), 9)  # So that rounding does not decide a tie.
    leading = components[np.arange(len(components)), sizes.argmax(axis=1)]
    return np.where(leading < 0, -1.0, 1.0)


def component_names(count: int) -> list[str]:
    return [f"PC{at + 1}" for at in range(count)]


def _labelled(table: Floats, names: Any) -> Any:
    if names is None:
        return table
    import pandas as pd

    return pd.DataFrame(table, index=as_index(names), columns=component_names(table.shape[1]))
