"""Best-subset regression."""

from typing import Any, Self

import numpy as np
from sklearn.base import (
    RegressorMixin,
)
from sklearn.utils.validation import check_is_fitted

from certlr.api.estimators.base import Certified, warn_of
from certlr.inputs.labels import Labels
from certlr.problems import SparseRegression
from certlr.problems.validation import Floats
from certlr.reporting.warnings.supports import of_regression


class SparseRegressor(RegressorMixin, Certified):
    """Best-subset ridge regression by `SparseRegression`.

    Parameters
    ----------
    sparsity, ridge
        As for `SparseRegression`.
    fit_intercept : bool
        Whether to fit an intercept, which is not penalised and does not count as a column.
    gap, time_limit
        As for `certify`.

    Examples
    --------
    >>> matrix = np.random.default_rng(0).normal(size=(50, 8))
    >>> model = certlr.estimators.SparseRegressor(2).fit(matrix, 3 * matrix[:, 1] - matrix[:, 6])
    >>> print(np.flatnonzero(model.coef_), model.report_.status)
    [1 6] OPTIMAL
    """

    def __init__(
        self,
        sparsity: int = 5,
        *,
        ridge: float = 1.0,
        fit_intercept: bool = True,
        gap: float = 1e-4,
        time_limit: float = 60.0,
    ) -> None:
        self.sparsity, self.ridge, self.fit_intercept = sparsity, ridge, fit_intercept
        self.gap, self.time_limit = gap, time_limit

    def fit(self, X: Any, y: Any) -> Self:
        matrix, target = self._validated(X, y, reset=True, y_numeric=True)
        means, mean = matrix.mean(axis=0) * self.fit_intercept, target.mean() * self.fit_intercept
        problem = SparseRegression(
            matrix - means,
            target - mean,
            self.sparsity,
            ridge=self.ridge,
            labels=Labels(columns=self._columns),
        )
        self.coef_ = np.array(self._certify(problem))
        warn_of(of_regression(problem, self.coef_))
        self.intercept_ = float(mean - means @ self.coef_)
        return self

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        return np.asarray(self._validated(X, reset=False) @ self.coef_ + self.intercept_)
