"""The bundled example, and generators of the benchmark instances."""

from certlr.datasets.bundled import FERTILITY_FILE, fertility
from certlr.datasets.completion import (
    Sample,
    gaussian_completion,
    normal_completion,
    uniform_completion,
)
from certlr.datasets.sensing import sensing
from certlr.datasets.side import inductive_completion, predictive_completion
from certlr.datasets.sparse_low_rank import sparse_low_rank
from certlr.datasets.uneven import uneven_completion

__all__ = [
    "FERTILITY_FILE",
    "Sample",
    "fertility",
    "gaussian_completion",
    "inductive_completion",
    "normal_completion",
    "predictive_completion",
    "sensing",
    "sparse_low_rank",
    "uneven_completion",
    "uniform_completion",
]
