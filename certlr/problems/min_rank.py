"""The matrix of least rank that agrees with the data."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from certlr.problems.base import MatrixProblem
from certlr.problems.validation import InputError, non_negative, whole_number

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
    """

    name: ClassVar[str] = "min-rank"

    _: KW_ONLY
    noise: Any = None
    rank_hint: int | None = None

    def __post_init__(self) -> None:
        if self.rank_hint is not None:
            self._set(rank_hint=whole_number("rank_hint", self.rank_hint, least=1))
        super().__post_init__()
        default = DEFAULT_RELATIVE_NOISE * float(np.linalg.norm(self.data.values))
        self._set(noise=default if self.noise is None else non_negative("noise", self.noise))
        if self.noise == 0 and self.data.largest > 0:
            raise InputError(
                "a noise of 0 cannot be proven met in floating point; leave it out for the "
                f"default, 1e-9·‖A‖ = {default:.3g}"
            )

    @property
    def rounding_level(self) -> float:  # type: ignore[override]
        """A rank is a whole number, which no rounding blurs."""
        return 0.0
