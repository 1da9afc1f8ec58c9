"""scikit-learn estimators. After `fit`, each has its `GapReport` as `report_`."""

from typing import Any, Self

import numpy as np

from certlr.certification import certify
from certlr.extras import optional
from certlr.problems import MatrixCompletion, Problem, SparsePlusLowRank, SparseRegression
from certlr.problems.conversion import standardize
from certlr.problems.validation import Floats, non_negative

optional("sklearn", "sklearn", "certlr.estimators")

from sklearn.base import (  # noqa: E402
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    OneToOneFeatureMixin,
    RegressorMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

from heuristics.factors import masked_least_squares, product_svd  # noqa: E402

ROBUST_STEPS = 10


class _Certified(BaseEstimator):
    gap: float
    time_limit: float

    def _certify(self, problem: Problem, **options: Any) -> Any:
        self.report_ = certify(
            problem, gap=self.gap, time_limit=self.time_limit, progress=False, **options
        )
        return self.report_.solution


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, _Certified):
    """Fills NaN by `MatrixCompletion`, on standardised columns unless `standardize` is false.

    A new row is fitted in the row space `components_`, under the same penalty.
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

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: Any, y: Any = None) -> Self:
        table = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan")
        problem = MatrixCompletion(
            standardize(table) if self.standardize else table,
            self.rank,
            ridge=self.ridge,
            nuclear=self.nuclear,
        )
        solution = self._certify(problem, branch=False)
        svd = product_svd(solution.left, solution.right).above(0.0)
        self.components_, self.singular_values_ = svd.right.T, svd.values
        return self

    def transform(self, X: Any) -> Floats:
        check_is_fitted(self)
        table = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=False)
        labels, ridges = (
            self.report_.solution.labels,
            self.ridge + self.nuclear / (2 * self.singular_values_),
        )
        scores = masked_least_squares(labels.stored_units(table), self.components_.T, ridges)
        return np.where(np.isnan(table), labels.own_units(scores @ self.components_), table)


class RobustPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _Certified):
    """Principal components by `SparsePlusLowRank`, with the share `outliers` of entries set aside.

    Columns are centred on their medians. `low_rank_` and `sparse_` are the two parts of the
    training data. In a new row, an error above `threshold_` counts as an outlier.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        outliers: float = 0.05,
        low_rank_ridge: float | None = None,
        sparse_ridge: float | None = None,
        gap: float = 1e-4,
        time_limit: float = 60.0,
    ) -> None:
        self.n_components, self.outliers = n_components, outliers
        self.low_rank_ridge, self.sparse_ridge = low_rank_ridge, sparse_ridge
        self.gap, self.time_limit = gap, time_limit

    def fit(self, X: Any, y: Any = None) -> Self:
        table = validate_data(self, X, dtype=np.float64)
        self.center_, count = (
            np.median(table, axis=0),
            round(non_negative("outliers", self.outliers) * table.size),
        )
        ridges = {"low_rank_ridge": self.low_rank_ridge, "sparse_ridge": self.sparse_ridge}
        problem = SparsePlusLowRank(table - self.center_, self.n_components, count, **ridges)
        parts = self._certify(problem, branch=False)
        self.components_ = product_svd(parts.low_rank.left, parts.low_rank.right).right.T
        self.low_rank_, self.sparse_ = parts.low_rank.dense() + self.center_, parts.sparse
        self.threshold_ = np.abs(parts.values).min(initial=np.inf) * (1 + problem.sparse_ridge)
        self._n_features_out = len(self.components_)
        return self

    def transform(self, X: Any) -> Floats:
        check_is_fitted(self)
        table = validate_data(self, X, dtype=np.float64, reset=False) - self.center_
        problem: Any = self.report_.problem
        scores = table @ self.components_.T
        for _ in range(ROBUST_STEPS):
            errors = table - scores @ self.components_
            outliers = errors * (np.abs(errors) >= self.threshold_) / (1 + problem.sparse_ridge)
            scores = (table - outliers) @ self.components_.T / (1 + problem.low_rank_ridge)
        return scores

    def inverse_transform(self, X: Any) -> Floats:
        check_is_fitted(self)
        return np.asarray(X) @ self.components_ + self.center_


class SparseRegressor(RegressorMixin, _Certified):
    """Best-subset ridge regression by `SparseRegression`. The intercept is not penalised."""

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
        matrix, target = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        means, mean = matrix.mean(axis=0) * self.fit_intercept, target.mean() * self.fit_intercept
        problem = SparseRegression(matrix - means, target - mean, self.sparsity, ridge=self.ridge)
        self.coef_ = np.array(self._certify(problem))
        self.intercept_ = float(mean - means @ self.coef_)
        return self

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False) @ self.coef_ + self.intercept_
