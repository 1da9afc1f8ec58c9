"""The random compressed sensing instances of Johnson's thesis."""

from dataclasses import dataclass

import numpy as np

from certlr.problems.validation import Floats, InputError, non_negative, require_dense, whole_number


@dataclass(frozen=True, eq=False)
class SensingSample:
    matrix: Floats
    measurements: Floats
    truth: Floats


def sensing(
    rows: int, columns: int, sparsity: int, *, noise: float = 1.0, seed: int = 0
) -> SensingSample:
    """A and the `sparsity` entries of x are N(0, 100/columns), and b is Ax plus normal noise."""
    shape = whole_number("rows", rows, least=1), whole_number("columns", columns, least=1)
    require_dense(shape, "the matrix", "pass smaller sides")
    if whole_number("sparsity", sparsity) > columns:
        raise InputError("sparsity cannot exceed the number of columns")
    rng, spread = np.random.default_rng(seed), 10 / columns**0.5
    matrix, truth = rng.normal(0, spread, shape), np.zeros(columns)
    truth[rng.choice(columns, sparsity, replace=False)] = rng.normal(0, spread, sparsity)
    errors = rng.normal(0, non_negative("noise", noise), rows)
    return SensingSample(matrix, matrix @ truth + errors, truth)
