"""Compressed sensing: the sparsest signal that explains the measurements."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from certlr.inputs.tables import column_weights
from certlr.problems.linear import LinearProblem
from certlr.problems.validation import Converted, Floats, InputError, non_negative, positive

# Far above rounding, so that an exact fit can be proven, and far below any real noise.
DEFAULT_RELATIVE_RESIDUAL = 1e-9


@dataclass(frozen=True, eq=False)
class CompressedSensing(LinearProblem):
    """Minimise ‖x‖₀ + ‖Wx‖²/gamma subject to ‖Ax − b‖² ≤ tolerance.

    See chapter 3 of Johnson's thesis.

    Parameters
    ----------
    matrix, measurements
        A, of shape (m, n), and b, of length m. Both are copied. A Series is matched to a
        DataFrame's rows by label, and one of `weights` to its columns.
    tolerance
        A *squared* norm; by default (1e-9·‖b‖)².
    gamma
        By default √n.
    weights
        The diagonal of W: one number or n of them, none zero.
    labels : Labels, optional
        What the rows and columns are called in reports. By default they are a DataFrame's own.

    Examples
    --------
    >>> problem = certlr.CompressedSensing([[1, 0, 1], [0, 1, 1]], [2, 2])
    >>> np.flatnonzero(certlr.certify(problem).solution).tolist()
    [2]
    """

    name: ClassVar[str] = "sensing"
    array_fields: ClassVar[tuple[str, ...]] = ("matrix", "measurements", "weights")

    measurements: Converted[Floats]
    _: KW_ONLY
    tolerance: Converted[float] = None
    gamma: Converted[float] = None
    weights: Converted[Floats] = 1.0

    def __post_init__(self) -> None:
        self._set_system("measurements")
        width = self.shape[1]
        weights = column_weights(self.weights, width, self.labels)
        default = (DEFAULT_RELATIVE_RESIDUAL * float(np.linalg.norm(self.measurements))) ** 2
        self._set(
            tolerance=non_negative("tolerance", self.tolerance, default=default),
            gamma=math.sqrt(width) if self.gamma is None else positive("gamma", self.gamma),
            weights=weights,
        )
        if self.tolerance == 0 and self.measurements.any():
            raise InputError(
                "a tolerance of 0 cannot be proven met in floating point; leave it out for the "
                f"default, (1e-9·‖b‖)² = {default:.3g}, and rescale the data if that is 0"
            )
        self._require_comparable_columns(self.stretch, "rescale it, or change gamma or its weight")

    @property
    def right_side(self) -> Floats:
        return self.measurements

    @cached_property
    def stretch(self) -> Floats:
        """√gamma/w: in units of this, a coordinate's ridge term is its plain square."""
        with np.errstate(all="ignore"):
            return math.sqrt(self.gamma) / self.weights
