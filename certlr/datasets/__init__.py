"""The bundled example, and generators of the benchmark instances."""

from certlr.datasets.bundled import FERTILITY_FILE, fertility
from certlr.datasets.completion import Sample, gaussian_completion, uniform_completion
from certlr.datasets.sensing import sensing
from certlr.datasets.sparse_low_rank import sparse_low_rank

__all__ = [
    "FERTILITY_FILE",
    "Sample",
    "fertility",
    "gaussian_completion",
    "sensing",
    "sparse_low_rank",
    "uniform_completion",
]
