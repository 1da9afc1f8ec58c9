"""Low-rank and sparse optimisation whose answers come with proof.

Names are imported on first use, so that verifying a certificate loads no solver.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from certlr import datasets as datasets
    from certlr import estimators as estimators
    from certlr import plots as plots
    from certlr.certification import certify as certify
    from certlr.cross_validation import bi_cross_validate as bi_cross_validate
    from certlr.files import read as read
    from certlr.many import certify_many as certify_many
    from certlr.parts import methods as methods
    from certlr.parts import relax as relax
    from certlr.parts import solve as solve
    from certlr.problems import CompressedSensing as CompressedSensing
    from certlr.problems import InductiveCompletion as InductiveCompletion
    from certlr.problems import MatrixCompletion as MatrixCompletion
    from certlr.problems import MaxNormCompletion as MaxNormCompletion
    from certlr.problems import MinimumRankCompletion as MinimumRankCompletion
    from certlr.problems import NuclearNormCompletion as NuclearNormCompletion
    from certlr.problems import PredictiveCompletion as PredictiveCompletion
    from certlr.problems import SparsePlusLowRank as SparsePlusLowRank
    from certlr.problems import SparseRegression as SparseRegression
    from certlr.problems.conversion import observe as observe
    from certlr.problems.conversion import standardize as standardize
    from certlr.problems.observations import Observations as Observations
    from certlr.problems.solutions import Decomposition as Decomposition
    from certlr.problems.solutions import LowRank as LowRank
    from certlr.problems.validation import InputError as InputError
    from certlr.proof.certificate import Certificate as Certificate
    from certlr.proof.certificate import Verdict as Verdict
    from certlr.report import GapReport as GapReport
    from certlr.report import Status as Status
    from certlr.tuning import certify_path as certify_path
    from certlr.tuning import tune as tune
    from certlr.verification import verify as verify

__version__ = "0.1.0"

_HOMES = {
    "Certificate": "proof.certificate",
    "CompressedSensing": "problems",
    "Decomposition": "problems.solutions",
    "GapReport": "report",
    "InductiveCompletion": "problems",
    "InputError": "problems.validation",
    "LowRank": "problems.solutions",
    "MatrixCompletion": "problems",
    "MaxNormCompletion": "problems",
    "MinimumRankCompletion": "problems",
    "NuclearNormCompletion": "problems",
    "Observations": "problems.observations",
    "PredictiveCompletion": "problems",
    "SparsePlusLowRank": "problems",
    "SparseRegression": "problems",
    "Status": "report",
    "Verdict": "proof.certificate",
    "bi_cross_validate": "cross_validation",
    "certify": "certification",
    "certify_many": "many",
    "certify_path": "tuning",
    "methods": "parts",
    "observe": "problems.conversion",
    "read": "files",
    "relax": "parts",
    "solve": "parts",
    "standardize": "problems.conversion",
    "tune": "tuning",
    "verify": "verification",
}
_MODULES = ("datasets", "estimators", "plots")
# `estimators` needs an extra, which `from certlr import *` should not.
__all__ = sorted([*_HOMES, "datasets", "plots"])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"certlr.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'certlr' has no attribute {name!r}")
    return getattr(importlib.import_module(f"certlr.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
