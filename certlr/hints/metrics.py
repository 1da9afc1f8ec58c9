"""Guesses at the largest eigenvalue of one matrix in the metric of another."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from certlr.inputs.types import Floats

# The guess is raised by these shares in turn, until the checker can prove it.
MARGINS = 10.0 ** np.arange(-10, 0)


def level_guesses(matrix: Floats, metric: Floats) -> Iterator[tuple[float, float]]:
    """Levels t for matrix ⪯ t·metric, each with how far another machine's might be from it."""
    roots = np.sqrt(metric.diagonal())
    try:
        scaled = (each / roots / roots[:, None] for each in (matrix, metric))
        largest = float(linalg.eigh(*scaled, eigvals_only=True)[-1])
    except (ValueError, np.linalg.LinAlgError):
        return
    for margin in MARGINS:
        yield largest * (1 + margin), 10 * largest * margin
