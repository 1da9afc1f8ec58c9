"""Principal components with outliers set aside."""

from typing import Any, Self

import numpy as np
from sklearn.base import (
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_is_fitted

from certlr.api.estimators.base import WithGaps, signed, warn_of
from certlr.inputs.labels import Labels
from certlr.preparation import from_dense
from certlr.problems import SparsePlusLowRank
from certlr.problems.validation import Floats, non_negative
from certlr.reporting.warnings.outliers import outlier_warnings
from heuristics.algebra.factors import Factors
from heuristics.algebra.least_squares import trimmed_scores


class RobustPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, WithGaps):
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
        warn_of(outlier_warnings(problem, parts))
        self.components_ = signed(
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
