"""An imputer with given settings."""

from typing import Any, Self

import numpy as np
from sklearn.base import (
    OneToOneFeatureMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_is_fitted

from certlr.api.estimators.base import WithGaps, signed
from certlr.preparation import standardize
from certlr.problems import MatrixCompletion
from certlr.problems.validation import Floats
from heuristics.algebra.factors import Factors
from heuristics.algebra.least_squares import row_scores


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, WithGaps):
    """Fills NaN by `MatrixCompletion`, on standardised columns unless `standardize` is false.

    A new row is fitted in the row space `components_`, under the same penalty.

    Parameters
    ----------
    rank, ridge, nuclear
        As for `MatrixCompletion`.
    standardize : bool
        Whether to centre each column and divide it by its standard deviation before the fit.
    gap, time_limit
        As for `certify`.

    Examples
    --------
    >>> table = np.array([[1, 2, 3], [2, 4, np.nan], [3, 6, 9], [4, 8, 12]])
    >>> imputer = certlr.estimators.LowRankImputer(rank=1, nuclear=0.01, standardize=False)
    >>> print(imputer.fit_transform(table)[1].round(), imputer.report_.status)
    [2. 4. 6.] OPTIMAL
    """

    def __init__(
        self,
        rank: int | None = 2,
        *,
        ridge: float = 0.0,
        nuclear: float = 1.0,
        standardize: bool = True,
        gap: float = 1e-4,
        time_limit: float = 60.0,
    ) -> None:
        self.rank, self.ridge, self.nuclear, self.standardize = rank, ridge, nuclear, standardize
        self.gap, self.time_limit = gap, time_limit

    def fit(self, X: Any, y: Any = None) -> Self:
        table = self._validated(X, reset=True, ensure_all_finite="allow-nan")
        problem = MatrixCompletion(
            standardize(table) if self.standardize else table,
            self.rank,
            ridge=self.ridge,
            nuclear=self.nuclear,
        )
        solution = self._certify(problem, branch=False)
        svd = Factors(solution.left, solution.right).svd()
        self.components_, self.singular_values_ = signed(svd.right.T), svd.values
        return self

    def transform(self, X: Any) -> Floats:
        check_is_fitted(self)
        table = self._validated(X, reset=False, ensure_all_finite="allow-nan")
        labels, ridges = (
            self.report_.solution.labels,
            self.ridge + self.nuclear / (2 * self.singular_values_),
        )
        scores = row_scores(labels.stored_units(table), self.components_.T, ridges)
        fit = labels.own_units(scores @ self.components_)
        return np.asarray(np.where(np.isnan(table), fit, table))
