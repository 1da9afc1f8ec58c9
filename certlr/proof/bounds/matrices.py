"""What the checkers of partly observed matrices share."""

from dataclasses import dataclass

from certlr.problems.base import MatrixProblem
from certlr.problems.observations import BLOCK
from certlr.problems.validation import Floats
from certlr.proof.arithmetic.ball import TINY, Ball, require, total
from certlr.proof.evidence import Kind, Witness, require_floats
from certlr.solutions import LowRank

# A bound on σ₁ is raised to this before dividing by it, which only scales G down further.
LEAST_DIVISOR = 2.0**-400


def require_feasible(point: LowRank, shape: tuple[int, int], rank: int | None) -> None:
    """Require finite factors of a matrix of this shape, with at most `rank` columns."""
    require(isinstance(point, LowRank), "the point is not a pair of factors")
    require(point.shape == shape, f"the point is {point.shape}, but the data are {shape}")
    require_floats("the left factor", point.left, (shape[0], point.rank))
    require_floats("the right factor", point.right, (shape[1], point.rank))
    require(
        rank is None or point.rank <= rank,
        f"the point's factors have {point.rank} columns, more than the rank {rank}",
    )


@dataclass(frozen=True, eq=False)
class ResidualWitness(Witness[Kind]):
    """A matrix G that is zero where nothing is observed. The best G is a relaxation's residual."""

    kind = "residual"

    #: G at the observed entries, in the working matrix's order.
    residual: Floats


def alignment(problem: MatrixProblem, residual: Floats) -> tuple[Ball, Ball]:
    """⟨G,A⟩ and ‖G‖², for G at the working matrix's entries."""
    require_floats("residual", residual, (problem.data.count,))
    values = problem.working.matrix.data
    pieces = [slice(start, start + BLOCK) for start in range(0, len(values), BLOCK)]
    inner = total(Ball(residual[piece]).dot(Ball(values[piece], TINY)) for piece in pieces)
    return inner, total(Ball(residual[piece]).squares() for piece in pieces)
