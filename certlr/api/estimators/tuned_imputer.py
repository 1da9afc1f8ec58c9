"""An imputer that chooses its own settings."""

from typing import Any, Self

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import check_array, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from certlr.api.completing.complete import complete
from certlr.api.completing.new_rows import RowModel
from certlr.api.estimators.base import WithGaps, as_numbers
from certlr.inputs.labels import Labels
from certlr.inputs.tables import is_frame
from certlr.preparation import from_dense, is_table
from certlr.problems.observations import Observations
from certlr.problems.validation import Floats, InputError
from certlr.reporting.fills import Clip, clipping_limits, is_by_column, own_range

#: What pandas may infer for a column of objects that are all numbers.
NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal")


class LowRankImputerCV(OneToOneFeatureMixin, TransformerMixin, WithGaps):
    """Fills NaN by the `MatrixCompletion` that best predicts held-out entries, and certifies it.

    A DataFrame comes back as one, with its labels. Its columns of text, categories, truth values
    and dates are left as they are. The proof covers the fit for the chosen settings, and not the
    choice.

    Parameters
    ----------
    standardize, folds, gap, time_limit, progress
        As for `certlr.complete`.
    clip : "auto", bool or (low, high)
        True keeps each fill within its column's observed range. "auto" does so for a table, and
        takes the range of all the entries for sparse data such as ratings.
    random_state : int, RandomState or None
        Seeds the folds and the fits.

    Attributes
    ----------
    report_ : GapReport
        The proof, with the chosen settings as its `problem`.
    best_params_ : dict
        The chosen settings.
    held_out_error_ : float
        Their root mean squared error in cross-validation, on the problem's scale.

    Examples
    --------
    >>> table = certlr.datasets.fertility().iloc[:, -12:].assign(source="World Bank")
    >>> imputer = certlr.estimators.LowRankImputerCV()
    >>> filled = imputer.fit_transform(table)
    >>> print(filled.isna().sum().sum(), filled["source"].iloc[0], imputer.report_.status)
    0 World Bank OPTIMAL
    """

    def __init__(
        self,
        *,
        standardize: bool | str = "auto",
        clip: Clip | str = "auto",
        folds: int | None = None,
        gap: float = 1e-4,
        time_limit: float = 60.0,
        random_state: Any = 0,
        progress: bool | None = None,
    ) -> None:
        self.standardize, self.clip, self.folds = standardize, clip, folds
        self.gap, self.time_limit = gap, time_limit
        self.random_state, self.progress = random_state, progress

    def fit(self, X: Any, y: Any = None) -> Self:
        self._numeric = _numeric_columns(X) if is_frame(X) else slice(None)
        table = self._numbers(X, reset=True)
        labels = Labels(X.index, X.columns[self._numeric]) if is_frame(X) else Labels()
        data = from_dense(table, labels)
        self._clip = self._clip_for(data)
        seed = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        how = {name: getattr(self, name) for name in ("folds", "gap", "time_limit", "progress")}
        report = complete(data, standardize=self.standardize, clip=self._clip, seed=seed, **how)
        assert report.tuning is not None
        self.report_, self.best_params_ = report, dict(report.tuning.chosen)
        self.held_out_error_ = report.held_out_error
        return self

    def transform(self, X: Any) -> Any:
        """Each row is fitted as those in `fit` were, and takes that fit in its gaps."""
        check_is_fitted(self)
        table = self._numbers(X, reset=False)
        filled, gaps = table.copy(), np.isnan(table)
        has_gaps = gaps.any(axis=1)
        filled[gaps] = self._fitted(table[has_gaps])[gaps[has_gaps]]
        if is_frame(X):
            return _with_fills(X, np.arange(X.shape[1])[self._numeric], filled, gaps)
        if filled.shape[1] == self.n_features_in_:
            return filled
        whole = np.array(X, dtype=object)
        whole[:, self._numeric] = filled
        return whole

    def _fitted(self, table: Floats) -> Floats:
        problem: Any = self.report_.problem
        labels = problem.data.labels
        fit = RowModel(problem, self.report_.solution).fitted(labels.stored_units(table))
        if is_by_column(self._clip):
            fit = fit.clip(*clipping_limits(problem.data, True))
        return np.asarray(labels.own_units(fit).clip(*own_range(self._clip)))

    def _numbers(self, X: Any, *, reset: bool) -> Floats:
        """The numeric columns."""
        if isinstance(self._numeric, slice) or len(self._numeric) == np.shape(X)[-1]:
            return np.asarray(self._validated(X, reset=reset, ensure_all_finite="allow-nan"))
        self._require_same_labels(X, reset=reset)
        validate_data(self, X, reset=reset, skip_check_array=True)
        part = X.iloc[:, self._numeric] if is_frame(X) else np.asarray(X)[:, self._numeric]
        return np.asarray(
            check_array(as_numbers("X", part), dtype=np.float64, ensure_all_finite="allow-nan")
        )

    def _clip_for(self, data: Observations) -> Clip:
        if not isinstance(self.clip, str):
            own_range(self.clip)
            return self.clip
        if self.clip != "auto":
            raise InputError(f"clip must be 'auto', True, False or (low, high); got {self.clip!r}")
        return is_table(data) or (float(data.values.min()), float(data.values.max()))


def _numeric_columns(frame: Any) -> Any:
    from pandas.api.types import infer_dtype

    is_numeric = [
        column.dtype.kind in "fiu" or (column.dtype == object and infer_dtype(column) in NUMBERS)
        for _, column in frame.items()
    ]
    if not any(is_numeric):
        raise InputError("the DataFrame has no column of numbers to fill")
    return np.flatnonzero(is_numeric)


def _with_fills(frame: Any, positions: Any, filled: Floats, gaps: Any) -> Any:
    """A copy in which each column that had gaps is replaced by one of floats."""
    result = frame.copy()
    for at in np.flatnonzero(gaps.any(axis=0)):
        result.isetitem(positions[at], filled[:, at])
    return result
