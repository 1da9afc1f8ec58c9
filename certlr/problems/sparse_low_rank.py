"""Splitting a matrix into a low-rank part and a sparse part."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from certlr.inputs.limits import require_dense
from certlr.problems.base import MatrixProblem
from certlr.problems.validation import Converted, non_negative, whole_number


@dataclass(frozen=True, eq=False)
class SparsePlusLowRank(MatrixProblem):
    """Minimise ‖D − X − Y‖²_Ω + low_rank_ridge·‖X‖² + sparse_ridge·‖Y‖².

    X has rank at most `rank`, and Y has at most `sparsity` entries that are not zero. See chapter
    2 of Johnson's thesis.

    Parameters
    ----------
    data
        D, in any form that `MatrixCompletion` takes. It may have gaps.
    rank, sparsity
        The limits on X and on Y.
    low_rank_ridge, sparse_ridge
        By default 0.1/√n and 10/√n, with n = √(rows·columns).

    Examples
    --------
    >>> certlr.SparsePlusLowRank(np.eye(4), rank=1, sparsity=3).sparse_ridge
    5.0
    """

    name: ClassVar[str] = "sparse-low-rank"

    rank: int
    sparsity: int
    _: KW_ONLY
    low_rank_ridge: Converted[float] = None
    sparse_ridge: Converted[float] = None

    def __post_init__(self) -> None:
        self._set(
            rank=whole_number("rank", self.rank), sparsity=whole_number("sparsity", self.sparsity)
        )
        super().__post_init__()
        require_dense(self.working.shape, "the table to split", "pass fewer rows or columns")
        for name, factor in (("low_rank_ridge", 0.1), ("sparse_ridge", 10.0)):
            default = factor / (self.shape[0] * self.shape[1]) ** 0.25
            self._set(**{name: non_negative(name, getattr(self, name), default=default)})
