"""The objective and the witnesses of a plain completion, in units of the data's unit squared."""

from certlr.problems.completion import MatrixCompletion
from certlr.proof.arithmetic.ball import Ball
from certlr.proof.arithmetic.low_rank import Enclosure
from certlr.proof.bounds.completion_blocks import BoxTree, CompletionBlocks
from certlr.proof.bounds.matrices import require_feasible
from certlr.proof.bounds.pattern import Pattern, SubspaceTree
from certlr.proof.bounds.perspective import Residual
from certlr.proof.bounds.ratios import RatioTree
from certlr.solutions import LowRank


def objective(problem: MatrixCompletion, point: LowRank) -> Ball:
    """‖X − A‖²_Ω + λ‖X‖² + γ‖X‖_*, with the nuclear norm bounded through the factors."""
    require_feasible(point, problem.shape, problem.rank)
    data, unit = problem.data, problem.data.unit
    if data.largest == 0 and point.rank == 0:
        return Ball(0.0)
    fit = Enclosure(point, unit)
    value = fit.loss(data)
    if problem.ridge > 0 and point.rank > 0:
        value += problem.ridge * fit.squared_norm()
    if problem.nuclear > 0 and point.rank > 0:
        value += Ball(problem.nuclear) / unit * fit.nuclear_bound()
    return value


WITNESSES = (Residual, Pattern, SubspaceTree, RatioTree, CompletionBlocks, BoxTree)
