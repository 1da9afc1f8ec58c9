"""The perspective and nuclear-norm bound on a completion, which rests on its penalties.

A is the working matrix, k the rank, λ the ridge weight and γ the nuclear weight over the unit.
"""

from collections.abc import Callable
from functools import partial

from certlr.problems.completion import MatrixCompletion
from certlr.proof.arithmetic.ball import TINY, Ball
from certlr.proof.arithmetic.spectrum import squared_singular_values
from certlr.proof.bounds.matrices import LEAST_DIVISOR, ResidualWitness, alignment

# A smaller nuclear weight only weakens the bound, and this one cannot overflow when squared.
LARGEST_WEIGHT = 2.0**300


class Residual(ResidualWitness[MatrixCompletion]):
    """2⟨G,A⟩ − ‖G‖² − Σ_{i≤k} (σᵢ(G) − γ/2)₊²/λ. Without a ridge, G is scaled to σ₁(G) ≤ γ/2."""

    def bound(self, problem: MatrixCompletion) -> Ball:
        inner, squares = alignment(problem, self.residual)
        spectrum = partial(squared_singular_values, problem.working.like(self.residual))
        scale, penalty = penalty_bound(problem, spectrum)
        return scale * (2 * inner - scale * squares) - penalty


def penalty_bound(
    problem: MatrixCompletion, squares: Callable[[int], Ball], *, with_ridge: bool = True
) -> tuple[Ball, Ball]:
    """Numbers c and p such that λ‖X‖² + γ‖X‖_* ≥ 2c⟨G,X⟩ − p whenever rank X ≤ k.

    `squares(count)` bounds the leading squared singular values of G from above. Unless
    `with_ridge`, λ is taken to be 0.
    """
    rank = problem.working_rank
    if rank == 0:
        return Ball(1.0), Ball(0.0)
    half = Ball(min(problem.nuclear / problem.data.unit, LARGEST_WEIGHT) / 2, TINY)
    if problem.ridge > 0 and with_ridge:
        excess = (squares(rank).sqrt() - half).clip(least=0)
        return Ball(1.0), excess.squares() / problem.ridge
    largest = squares(1)[0].sqrt()
    return (half / largest.clip(least=LEAST_DIVISOR)).clip(most=1), Ball(0.0)
