"""The checker of `MatrixCompletion` with all its options."""

from certlr.problems.completion import MatrixCompletion
from certlr.proof.bounds import completion
from certlr.proof.evidence import Checker
from certlr.proof.weighted.blocks import WeightedBlocks
from certlr.proof.weighted.bordered import Bordered
from certlr.proof.weighted.objective import objective
from certlr.proof.weighted.residual import WeightedResidual
from certlr.solutions import LowRank

#: The others know nothing of weights, offsets or a metric.
FOR_ALL_OPTIONS = (WeightedResidual, WeightedBlocks, Bordered)


def admits(problem: MatrixCompletion, kind: type) -> bool:
    return problem.is_plain or kind in FOR_ALL_OPTIONS


CHECKER = Checker(
    objective=objective,
    point_type=LowRank,
    witnesses=(*completion.WITNESSES, *FOR_ALL_OPTIONS),
    admits=admits,
)
