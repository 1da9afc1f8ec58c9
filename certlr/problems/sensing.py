"""Compressed sensing: the sparsest signal that explains the measurements."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from certlr.problems.conversion import in_order_of
from certlr.problems.linear import LinearProblem
from certlr.problems.observations import Labels
from certlr.problems.validation import Floats, InputError, finite_array, non_negative, positive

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
    """

    name: ClassVar[str] = "sensing"

    measurements: Any
    _: KW_ONLY
    tolerance: Any = None
    gamma: Any = None
    weights: Any = 1.0

    def __post_init__(self) -> None:
        self._set_system("measurements")
        width = self.shape[1]
        weights = np.atleast_1d(in_order_of("weights", self.weights, self.labels.columns))
        weights = np.abs(finite_array("weights", weights, dimensions=1))
        if len(weights) not in (1, width) or not weights.all():
            raise InputError(f"weights must be one number or {width:,} of them, and none may be 0")
        default = (DEFAULT_RELATIVE_RESIDUAL * float(np.linalg.norm(self.measurements))) ** 2
        given = self.tolerance
        self._set(
            tolerance=default if given is None else non_negative("tolerance", given),
            gamma=math.sqrt(width) if self.gamma is None else positive("gamma", self.gamma),
            weights=np.broadcast_to(weights, width),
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

    def on_rows(self, rows: Any) -> Self:
        part = {"matrix": self.matrix[rows], "measurements": self.measurements[rows]}
        return replace(self, tolerance=self.tolerance * rows.mean(), labels=Labels(), **part)

    @cached_property
    def stretch(self) -> Floats:
        """√gamma/w: in units of this, a coordinate's ridge term is its plain square."""
        with np.errstate(all="ignore"):
            return math.sqrt(self.gamma) / self.weights

    def parameters(self) -> dict[str, Any]:
        return {"tolerance": self.tolerance, "gamma": self.gamma}

    def arrays(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("matrix", "measurements", "weights")}

    @classmethod
    def restore(cls, arrays: Mapping[str, Any], parameters: Mapping[str, Any]) -> Self:
        system = arrays["matrix"], arrays["measurements"]
        return cls(*system, weights=arrays["weights"], **parameters)
