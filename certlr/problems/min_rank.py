"""The matrix of least rank that agrees with the data."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from certlr.problems.base import MatrixProblem
from certlr.problems.validation import Converted, InputError, non_negative, whole_number

# Far above rounding, so that an exact fit can be proven, and far below any real noise.
DEFAULT_RELATIVE_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class MinimumRankCompletion(MatrixProblem):
    """Minimise rank X subject to ‖X − A‖_Ω ≤ noise.

    Parameters
    ----------
    data
        A, in any form that `MatrixCompletion` takes.
    noise
        A norm, not its square; by default 1e-9·‖A‖_Ω.
    rank_hint
        The rank to try first; by default it is estimated. No bound rests on it.

    Examples
    --------
    >>> certlr.certify(certlr.MinimumRankCompletion([[1, 2], [2, 4], [3, None]])).upper
    1.0
    """

    name: ClassVar[str] = "min-rank"

    _: KW_ONLY
    noise: Converted[float] = None
    rank_hint: int | None = None

    def __post_init__(self) -> None:
        if self.rank_hint is not None:
            self._set(rank_hint=whole_number("rank_hint", self.rank_hint, least=1))
        super().__post_init__()
        default = DEFAULT_RELATIVE_NOISE * float(np.linalg.norm(self.data.values))
        self._set(noise=non_negative("noise", self.noise, default=default))
        if self.noise == 0 and self.data.largest > 0:
            raise InputError(
                "a noise of 0 cannot be proven met in floating point; leave it out for the "
                f"default, 1e-9·‖A‖ = {default:.3g}"
            )

    @property
    def rounding_level(self) -> float:
        """A rank is a whole number, which no rounding blurs."""
        return 0.0
