"""Bounds for `InductiveCompletion`, in units of the data's unit squared."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from certlr.problems.inductive import InductiveCompletion, InductiveFit
from certlr.problems.validation import Floats
from certlr.proof import completion
from certlr.proof.ball import TINY, Ball, gamma, require, up_sum
from certlr.proof.evidence import Checker, Witness, require_floats
from certlr.proof.gram import gram
from certlr.proof.low_rank import Enclosure, alignment, require_feasible
from certlr.proof.spectrum import squared_singular_values, top


def objective(problem: InductiveCompletion, point: InductiveFit) -> Ball:
    """S need not have norm 1: U can take its scale, at the penalty ‖U‖²‖S‖²/γ."""
    require(isinstance(point, InductiveFit), "the point has no loadings")
    require_feasible(point, problem.shape, problem.rank)
    features, unit = problem.features, problem.data.unit
    count = problem.shape[1] if features is None else features.shape[1]
    require_floats("loadings", point.loadings, (count, point.rank))
    if problem.data.largest == 0 and point.rank == 0:
        return Ball(0.0)
    loadings, size = Ball(point.loadings), Ball(point.left / unit, TINY).squares()
    # The stored right factor is BS only up to rounding.
    drift = (loadings if features is None else Ball(features) @ loadings) - point.right
    error = Enclosure(point, unit).loss(problem.data).sqrt() + (size * drift.squares()).sqrt()
    return (error * error + size * loadings.squares() / problem.gamma) / problem.cells


@dataclass(frozen=True, eq=False)
class Residual(Witness):
    """⟨G,A⟩²/(‖G‖² + γσ₁(GB)²)/(nm), which is 2⟨G,A⟩ − ‖G‖² − γσ₁(GB)² at G's best scale."""

    kind = "residual"

    #: G at the observed entries, in the working matrix's order.
    residual: Floats

    def bound(self, problem: InductiveCompletion) -> Ball:
        inner, squares = alignment(problem, self.residual)
        working, matrix = problem.working, problem.working.like(self.residual)
        if problem.rank == 0:
            largest = Ball(0.0)
        elif problem.features is None:
            largest = squared_singular_values(matrix, 1)[0]
        else:
            rows, features = (
                matrix.T if working.transposed else matrix,
                problem.features[working.columns],
            )
            spread = abs(rows) @ np.abs(features) * gamma(len(features))
            image = Ball(rows @ features, up_sum(spread, 2 * len(features) + 2))
            largest = top(gram(image if rows.shape[0] >= features.shape[1] else image.T), 1)
        require(squares.low > 0, "the residual is zero")
        return inner * inner / (squares + problem.gamma * largest) / problem.cells


@dataclass(frozen=True, eq=False)
class Pattern(completion.Pattern):
    """The loss of any matrix of this rank."""

    def bound(self, problem: Any) -> Ball:
        return super().bound(problem.completion) / problem.cells


CHECKER = Checker(
    objective=objective,
    point_arrays=InductiveFit.arrays,
    read_point=InductiveFit.from_arrays,
    witnesses=(Residual, Pattern),
    unit=lambda problem: problem.data.unit,
)
