"""Best-subset regression, with its size and ridge given or chosen from the data."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.model_selection import KFold, check_cv
from sklearn.utils.validation import check_is_fitted

from certlr.api.choices import seconds
from certlr.api.estimators.base import Certified, warn_of
from certlr.api.subset_selection import Split, default_ridges, select
from certlr.inputs.labels import Labels
from certlr.inputs.regression import column_positions
from certlr.problems import SparseRegression
from certlr.problems.validation import Floats, InputError, non_negative, whole_number
from certlr.reporting.tuning import Tuning
from heuristics.machine.budget import Budget


class _BestSubset(RegressorMixin, Certified):
    fit_intercept: bool
    standardize: bool
    include: Any
    bounds: Any

    def _problem(
        self, X: Any, y: Any, weights: Any, sparsity: int | None, ridge: float, **checks: Any
    ) -> SparseRegression:
        matrix, target = self._validated(X, y, reset=True, y_numeric=True, **checks)
        labels = Labels(columns=self._columns)
        include = column_positions("include", self.include, matrix.shape[1], labels)
        if weights is not None:
            weights = np.full(len(target), weights) if np.isscalar(weights) else np.asarray(weights)
        return SparseRegression(
            matrix,
            target,
            len(include) if sparsity is None else sparsity,
            ridge=ridge,
            intercept=self.fit_intercept,
            standardize=self.standardize,
            include=include,
            bounds=self.bounds,
            weights=weights,
            labels=labels,
        )

    def _solve(self, problem: SparseRegression) -> None:
        self.coef_ = np.array(self._certify(problem))
        self.intercept_ = self.report_.intercept
        self.support_ = self.coef_ != 0
        self.support_[list(problem.include)] = True

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        return np.asarray(self._validated(X, reset=False) @ self.coef_ + self.intercept_)


class SparseRegressor(_BestSubset):
    """Best-subset regression by `SparseRegression`.

    After `fit` it has `coef_` and `intercept_` in the data's units, and the mask `support_`.

    Parameters
    ----------
    sparsity, ridge, standardize, include, bounds
        As for `SparseRegression`. The ridge may be 0.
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
        standardize: bool = False,
        include: Any = (),
        bounds: Any = None,
        gap: float = 1e-4,
        time_limit: float = 60.0,
    ) -> None:
        self.sparsity, self.ridge, self.fit_intercept = sparsity, ridge, fit_intercept
        self.standardize, self.include, self.bounds = standardize, include, bounds
        self.gap, self.time_limit = gap, time_limit

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        sparsity = whole_number("sparsity", self.sparsity)
        self._solve(self._problem(X, y, sample_weight, sparsity, self.ridge))
        warn_of(list(self.report_.warnings))
        return self


class SparseRegressorCV(_BestSubset):
    """Best-subset regression whose size and ridge are chosen by cross-validation.

    It takes the smallest size that predicts as well as the best, to within a standard error, and
    then certifies that model on all the rows. After `fit` it has what `SparseRegressor` has, and
    `sparsity_`, `ridge_`, `held_out_error_` and the DataFrame `scores_` of each setting's RMSE.

    Parameters
    ----------
    sparsities : sequence of int, optional
        The sizes to try. By default they rise from 1 until the error stops falling.
    ridges : sequence of float, optional
        The ridges to try. By default they are chosen from the data.
    cv : int, splitter or iterable of splits
        As in scikit-learn. A number of folds shuffles the rows.
    fit_intercept, standardize, include, bounds
        As for `SparseRegressor`.
    gap, time_limit
        As for `certify`. Choosing and certifying each have the time limit.
    random_state : int or RandomState, optional
        Seeds the folds.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> matrix = rng.normal(size=(80, 12))
    >>> target = 3 * matrix[:, 1] - matrix[:, 6] + 0.3 * rng.normal(size=80)
    >>> model = certlr.estimators.SparseRegressorCV().fit(matrix, target)
    >>> print(np.flatnonzero(model.support_), model.report_.status)
    [1 6] OPTIMAL
    """

    def __init__(
        self,
        sparsities: Iterable[int] | None = None,
        *,
        ridges: Iterable[float] | None = None,
        cv: Any = 5,
        fit_intercept: bool = True,
        standardize: bool = True,
        include: Any = (),
        bounds: Any = None,
        gap: float = 1e-4,
        time_limit: float = 60.0,
        random_state: Any = 0,
    ) -> None:
        self.sparsities, self.ridges, self.cv = sparsities, ridges, cv
        self.fit_intercept, self.standardize = fit_intercept, standardize
        self.include, self.bounds = include, bounds
        self.gap, self.time_limit, self.random_state = gap, time_limit, random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        import pandas as pd

        problem = self._problem(X, y, sample_weight, None, 0.0, ensure_min_samples=2)
        sizes = _listed("sparsities", self.sparsities, whole_number)
        problem.with_sparsity(min(sizes or [problem.sparsity]))
        ridges = _listed("ridges", self.ridges, non_negative) or default_ridges(problem)
        splits = self._splits(problem)
        chosen = select(problem, splits, sizes, ridges, Budget(seconds(self.time_limit)))
        self.sparsity_, self.ridge_ = chosen.sparsity, chosen.ridge
        self.best_params_ = {"sparsity": chosen.sparsity, "ridge": chosen.ridge}
        index = pd.Index(chosen.sizes, name="sparsity")
        self.scores_ = pd.DataFrame(np.sqrt(chosen.errors), index, pd.Index(ridges, name="ridge"))
        at = chosen.sizes.index(chosen.sparsity), ridges.index(chosen.ridge)
        self.held_out_error_ = float(np.sqrt(chosen.errors[at]))
        self._solve(replace(problem, sparsity=chosen.sparsity, ridge=chosen.ridge))
        counts = len(splits), chosen.errors.size
        found = self.best_params_, self.held_out_error_
        tuning = Tuning(*found, *counts, is_cut_short=chosen.is_cut_short)
        self.report_ = replace(self.report_, tuning=tuning)
        warn_of(list(self.report_.warnings))
        return self

    def _splits(self, problem: SparseRegression) -> list[Split]:
        """Rows of weight 0 are in no fold."""
        rows = np.arange(problem.shape[0])[problem.counted_rows[0]]
        if isinstance(self.cv, int | np.integer):
            folds = min(whole_number("cv", self.cv, least=2), max(len(rows), 2))
            parts = KFold(folds, shuffle=True, random_state=self.random_state).split(rows)
            return [(rows[training], rows[held]) for training, held in parts]
        given = check_cv(self.cv).split(problem.matrix, problem.target)
        kept = [[np.asarray(part)[np.isin(part, rows)] for part in split] for split in given]
        return [(training, held) for training, held in kept if len(training) and len(held)]


def _listed(name: str, values: Any, check: Any) -> list[Any] | None:
    if values is None:
        return None
    if not isinstance(values, Iterable) or not (listed := [check(name, each) for each in values]):
        raise InputError(f"{name} must be None or a list of values to try; got {values!r}")
    return listed
