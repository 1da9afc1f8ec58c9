"""The matrix of least nuclear norm that agrees with the data."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from certlr.problems.base import MatrixProblem
from certlr.problems.validation import non_negative, whole_number


@dataclass(frozen=True, eq=False)
class NuclearNormCompletion(MatrixProblem):
    """Minimise ‖X‖_* subject to ‖X − A‖_Ω ≤ noise. See Huang and Wolkowicz on facial reduction.

    Parameters
    ----------
    data
        A, in any form that `MatrixCompletion` takes.
    noise
        A norm, not its square.
    rank_hint
        The rank that facial reduction assumes; by default it is estimated. No bound rests on it.

    Examples
    --------
    >>> round(certlr.certify(certlr.NuclearNormCompletion([[3, 4]], noise=1)).upper, 2)
    4.0
    """

    name: ClassVar[str] = "nuclear-norm"

    _: KW_ONLY
    noise: float = 0.0
    rank_hint: int | None = None

    def __post_init__(self) -> None:
        self._set(noise=non_negative("noise", self.noise))
        if self.rank_hint is not None:
            self._set(rank_hint=whole_number("rank_hint", self.rank_hint, least=1))
        super().__post_init__()

    @property
    def rounding_level(self) -> float:
        """Only the zero matrix has the norm 0, and that is proven exactly."""
        return 0.0
