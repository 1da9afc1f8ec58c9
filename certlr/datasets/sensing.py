"""The random compressed sensing instances of Johnson's thesis."""

from dataclasses import dataclass

import numpy as np

from certlr.inputs.limits import require_dense
from certlr.problems.validation import Floats, InputError, non_negative, whole_number


@dataclass(frozen=True, eq=False)
class SensingSample:
    matrix: Floats
    measurements: Floats
    truth: Floats


def sensing(
    rows: int, columns: int, sparsity: int, *, noise: float = 1.0, seed: int = 0
) -> SensingSample:
    """Draw A and a sparse x with entries from N(0, 100/columns), and b = Ax plus normal noise.

    Parameters
    ----------
    rows, columns : int
        The shape of A.
    sparsity : int
        The number of nonzero entries of x.
    noise : float
        The standard deviation of the noise on each measurement.
    seed : int
        Seeds every random choice.

    Examples
    --------
    >>> sample = certlr.datasets.sensing(20, 50, 4)
    >>> sample.matrix.shape, len(sample.measurements), int(np.count_nonzero(sample.truth))
    ((20, 50), 20, 4)
    """
    shape = whole_number("rows", rows, least=1), whole_number("columns", columns, least=1)
    require_dense(shape, "the matrix", "pass smaller sides")
    if whole_number("sparsity", sparsity) > columns:
        raise InputError("sparsity cannot exceed the number of columns")
    rng, spread = np.random.default_rng(seed), 10 / columns**0.5
    matrix, truth = rng.normal(0, spread, shape), np.zeros(columns)
    truth[rng.choice(columns, sparsity, replace=False)] = rng.normal(0, spread, sparsity)
    errors = rng.normal(0, non_negative("noise", noise), rows)
    return SensingSample(matrix, matrix @ truth + errors, truth)
