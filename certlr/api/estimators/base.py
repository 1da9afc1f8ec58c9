"""What the estimators share: validation, certifying, and passing on warnings."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import (
    BaseEstimator,
)
from sklearn.utils.validation import validate_data

from certlr.api.certification import certify
from certlr.inputs.arrays import real_array, require_exact
from certlr.inputs.tables import is_frame
from certlr.problems import Problem
from certlr.problems.validation import Floats, InputError
from certlr.reporting.components import signs_of


class Certified(BaseEstimator):
    gap: float
    time_limit: float

    def _certify(self, problem: Problem, **options: Any) -> Any:
        self.report_ = certify(
            problem, gap=self.gap, time_limit=self.time_limit, progress=False, **options
        )
        return self.report_.solution

    def _validated(self, X: Any, y: Any = "no_validation", *, reset: bool, **checks: Any) -> Any:
        """scikit-learn's validation, after the checks and conversions that it leaves out."""
        self._require_same_labels(X, reset=reset)
        y = y if y is None or isinstance(y, str) else as_numbers("y", y)
        return validate_data(self, as_numbers("X", X), y, reset=reset, dtype=np.float64, **checks)

    def _require_same_labels(self, X: Any, *, reset: bool) -> None:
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


class WithGaps(Certified):
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def as_numbers(name: str, table: Any) -> Any:
    """Masked entries and NA become NaN. Dates, durations and inexact integers are refused."""
    if is_frame(table):
        for label, column in table.items():
            as_numbers(f"column {label!r} of {name}", column)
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


def warn_of(texts: list[str]) -> None:
    """An estimator's user may never read `report_`, so these must be raised."""
    for text in texts:
        warnings.warn(text, UserWarning, stacklevel=3)


def signed(components: Floats) -> Floats:
    return components * signs_of(components)[:, None]
