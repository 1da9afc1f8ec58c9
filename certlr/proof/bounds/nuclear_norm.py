"""Bounds for `NuclearNormCompletion`, in the data's own units."""

from certlr.problems.nuclear_norm import NuclearNormCompletion
from certlr.problems.zero import counts_as_fitting
from certlr.proof.arithmetic.ball import TINY, Ball
from certlr.proof.arithmetic.low_rank import Enclosure
from certlr.proof.arithmetic.spectrum import squared_singular_values
from certlr.proof.bounds.matrices import ResidualWitness, alignment, require_feasible
from certlr.proof.evidence import Checker
from certlr.solutions import LowRank


def objective(problem: NuclearNormCompletion, point: LowRank) -> Ball:
    """‖X‖_* after moving the observed entries of X straight to within the noise δ of the data.

    That move has a rank of at most the smaller side, which bounds its nuclear norm by its length.
    """
    require_feasible(point, problem.shape, None)
    data, fit = problem.data, Enclosure(point, problem.data.unit)
    move = fit.loss(data).sqrt() - Ball(problem.noise / data.unit, TINY)
    if point.rank == 0 and (data.largest == 0 or move.high <= 0):
        return Ball(0.0)
    move = move.clip(least=0) * Ball(min(problem.working.shape)).sqrt()
    return (fit.nuclear_bound() + move) * data.unit


def caveat(problem: NuclearNormCompletion, point: LowRank) -> str | None:
    """What a reader must be told if the point itself does not fit the data."""
    data = problem.data
    if data.largest == 0 == point.rank:
        return None
    distance = float(Enclosure(point, data.unit).loss(data).sqrt().high) * data.unit
    if counts_as_fitting(data, point.rank, distance - problem.noise):
        return None
    return (
        f"The stored factors are not a solution: they miss the data by {distance:.3g}, where the "
        f"noise allows {problem.noise:.3g}. The upper bound is for them with their observed "
        "entries moved that far towards the data."
    )


class Residual(ResidualWitness[NuclearNormCompletion]):
    """(⟨G,A⟩ − δ‖G‖)/σ₁(G)."""

    def bound(self, problem: NuclearNormCompletion) -> Ball:
        (inner, squares), unit = alignment(problem, self.residual), problem.data.unit
        largest = squared_singular_values(problem.working.like(self.residual), 1)[0].sqrt()
        return (inner - Ball(problem.noise / unit, TINY) * squares.sqrt()) / largest * unit


CHECKER = Checker(
    objective=objective,
    point_type=LowRank,
    witnesses=(Residual,),
    scaled=False,
    caveat=caveat,
)
