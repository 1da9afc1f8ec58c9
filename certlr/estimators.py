"""scikit-learn estimators. After `fit`, each has its `GapReport` as `report_`."""

from certlr.extras import optional

optional("sklearn", "sklearn", "certlr.estimators")

from certlr.api.estimators.imputer import LowRankImputer  # noqa: E402
from certlr.api.estimators.regression import SparseRegressor, SparseRegressorCV  # noqa: E402
from certlr.api.estimators.robust_pca import RobustPCA  # noqa: E402
from certlr.api.estimators.tuned_imputer import LowRankImputerCV  # noqa: E402

__all__ = [
    "LowRankImputer",
    "LowRankImputerCV",
    "RobustPCA",
    "SparseRegressor",
    "SparseRegressorCV",
]
