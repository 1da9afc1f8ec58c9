"""Low-rank matrix completion."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from certlr.problems.base import MatrixProblem
from certlr.problems.validation import InputError, non_negative, whole_number


@dataclass(frozen=True, eq=False)
class MatrixCompletion(MatrixProblem):
    """Minimise ‖X − A‖²_Ω + ridge·‖X‖² + nuclear·‖X‖_* over X of rank at most `rank`.

    Parameters
    ----------
    data
        A, observed on Ω: an array or DataFrame with NaN for missing, a masked array, or a SciPy
        sparse array whose stored entries are the observed ones. It is copied.
    rank
        The most that the rank may be, or None for no limit.
    ridge, nuclear
        Weights of the squared Frobenius norm and of the nuclear norm of all of X.

    Examples
    --------
    >>> problem = certlr.MatrixCompletion([[1, 2], [2, 4], [3, None]], rank=1)
    >>> round(float(certlr.certify(problem).solution.at(2, 1)), 3)
    6.0
    """

    name: ClassVar[str] = "completion"

    rank: int | None = None
    _: KW_ONLY
    ridge: float = 0.0
    nuclear: float = 0.0

    def __post_init__(self) -> None:
        self._set(
            rank=None if self.rank is None else whole_number("rank", self.rank),
            ridge=non_negative("ridge", self.ridge),
            nuclear=non_negative("nuclear", self.nuclear),
        )
        if self.rank is None and not self.penalised:
            raise InputError(
                "with neither a rank nor a penalty, every way of filling the gaps fits perfectly; "
                "pass a rank (such as 2), or a nuclear or ridge weight"
            )
        super().__post_init__()

    @property
    def penalised(self) -> bool:
        return self.ridge > 0 or self.nuclear > 0

    @property
    def working_rank(self) -> int:
        """The rank limit, clamped to the smaller side of the working matrix."""
        side = self.working.shape[1]
        return side if self.rank is None else min(self.rank, side)
