"""The classes behind `certlr.estimators`."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    OneToOneFeatureMixin,
    RegressorMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_is_fitted, validate_data

from certlr.api.certification import certify
from certlr.inputs.arrays import real_array, require_exact
from certlr.inputs.labels import Labels
from certlr.inputs.tables import is_frame
from certlr.preparation import from_dense, standardize
from certlr.problems import MatrixCompletion, Problem, SparsePlusLowRank, SparseRegression
from certlr.problems.validation import Floats, InputError, non_negative
from certlr.reporting.warnings.outliers import outlier_warnings
from certlr.reporting.warnings.supports import of_regression
from heuristics.algebra.factors import Factors
from heuristics.algebra.least_squares import row_scores, trimmed_scores


class _Certified(BaseEstimator):
    gap: float
    time_limit: float

    def _certify(self, problem: Problem, **options: Any) -> Any:
        self.report_ = certify(
            problem, gap=self.gap, time_limit=self.time_limit, progress=False, **options
        )
        return self.report_.solution

    def _validated(self, X: Any, y: Any = "no_validation", *, reset: bool, **checks: Any) -> Any:
        """scikit-learn's validation, after the checks and conversions that it leaves out."""
        labels = list(X.columns) if is_frame(X) else None
        if reset:
            self._columns = labels
        elif labels and self._columns and labels != self._columns:
            # scikit-learn compares the labels only if they are all text.
            textual = all(isinstance(label, str) for label in labels + self._columns)
            if not textual and set(labels) & set(self._columns):
                raise InputError(
                    "the columns must have the same labels as in fit, and in the same order"
                )
        y = y if y is None or isinstance(y, str) else _as_numbers("y", y)
        return validate_data(self, _as_numbers("X", X), y, reset=reset, dtype=np.float64, **checks)


class _WithGaps(_Certified):
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _as_numbers(name: str, table: Any) -> Any:
    """Masked entries and NA become NaN. Dates, durations and inexact integers are refused."""
    if is_frame(table):
        for label, column in table.items():
            _as_numbers(f"column {label!r} of {name}", column)
        has_objects = any(dtype == np.dtype(object) for dtype in table.dtypes)
        return table.where(table.notna(), np.nan) if has_objects else table
    kind = getattr(getattr(table, "dtype", None), "kind", "f")
    if kind in "mM":
        raise InputError(f"{name} holds dates or durations ({table.dtype}); convert it to numbers")
    if np.ma.isMaskedArray(table) and kind in "biuf":
        return real_array(name, table, dimensions=table.ndim)
    if kind in "iu" and hasattr(table, "to_numpy"):
        require_exact(name, table, table.to_numpy(dtype=np.float64, na_value=np.nan))
    elif kind in "iu" and isinstance(table, np.ndarray):
        require_exact(name, np.asarray(table), np.asarray(table, dtype=np.float64))
    elif kind == "O" and isinstance(table, np.ndarray):
        import pandas as pd

        return np.where(pd.isna(table) | np.ma.getmaskarray(table), np.nan, table)
    return table


def _warn_of(texts: list[str]) -> None:
    """An estimator's user may never read `report_`, so these must be raised."""
    for text in texts:
        warnings.warn(text, UserWarning, stacklevel=3)


def _signed(components: Floats) -> Floats:
    """With each row's largest entry positive, as in scikit-learn's PCA."""
    sizes = np.round(np.abs(components), 9)  # So that rounding does not decide a tie.
    leading = np.take_along_axis(components, sizes.argmax(axis=1)[:, None], axis=1)
    return components * np.where(leading < 0, -1.0, 1.0)


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, _WithGaps):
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
        self.components_, self.singular_values_ = _signed(svd.right.T), svd.values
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


class RobustPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _WithGaps):
    """Principal components by `SparsePlusLowRank`, with the share `outliers` of entries set aside.

    Columns are centred on their medians. `low_rank_` and `sparse_` are the two parts of the
    training data. In a new row, an error above `threshold_` counts as an outlier, and is left out.
    NaN and masked entries are missing.

    Parameters
    ----------
    n_components : int
        The rank of the low-rank part.
    outliers : float
        The share of the observed entries that the sparse part may use.
    low_rank_ridge, sparse_ridge
        As for `SparsePlusLowRank`.
    gap, time_limit
        As for `certify`.

    Examples
    --------
    >>> table = np.outer(np.arange(20.0), np.ones(5))
    >>> table[3, 2] += 50
    >>> model = certlr.estimators.RobustPCA(1, outliers=0.01, sparse_ridge=0.1).fit(table)
    >>> np.argwhere(model.sparse_.toarray()).tolist()
    [[3, 2]]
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
        table = self._validated(X, reset=True, ensure_all_finite="allow-nan")
        seen = ~np.isnan(table)
        self.center_ = np.nanmedian(np.where(seen.any(axis=0), table, 0.0), axis=0)
        count = round(non_negative("outliers", self.outliers) * np.count_nonzero(seen))
        ridges = {"low_rank_ridge": self.low_rank_ridge, "sparse_ridge": self.sparse_ridge}
        centred = from_dense(table - self.center_, Labels(columns=self._columns))
        problem = SparsePlusLowRank(centred, self.n_components, count, **ridges)
        parts = self._certify(problem, branch=False)
        _warn_of(outlier_warnings(problem, parts))
        self.components_ = _signed(
            Factors(parts.low_rank.left, parts.low_rank.right).svd(None).right.T
        )
        self.low_rank_, self.sparse_ = parts.low_rank.dense() + self.center_, parts.sparse
        self.threshold_ = np.abs(parts.values).min(initial=np.inf) * (1 + problem.sparse_ridge)
        self._n_features_out = len(self.components_)
        return self

    def transform(self, X: Any) -> Floats:
        check_is_fitted(self)
        table = self._validated(X, reset=False, ensure_all_finite="allow-nan") - self.center_
        problem: Any = self.report_.problem
        return trimmed_scores(table, self.components_.T, problem.low_rank_ridge, self.threshold_)

    def inverse_transform(self, X: Any) -> Floats:
        check_is_fitted(self)
        return np.asarray(np.asarray(X) @ self.components_ + self.center_)


class SparseRegressor(RegressorMixin, _Certified):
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
        _warn_of(of_regression(problem, self.coef_))
        self.intercept_ = float(mean - means @ self.coef_)
        return self

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        return np.asarray(self._validated(X, reset=False) @ self.coef_ + self.intercept_)
