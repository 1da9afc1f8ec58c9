"""scikit-learn estimators. After `fit`, each has its `GapReport` as `report_`."""

from certlr.extras import optional

optional("sklearn", "sklearn", "certlr.estimators")

from certlr.api.estimators import LowRankImputer, RobustPCA, SparseRegressor  # noqa: E402

__all__ = ["LowRankImputer", "RobustPCA", "SparseRegressor"]
