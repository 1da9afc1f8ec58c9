"""Bounds for `InductiveCompletion`, in units of the data's unit squared."""

import numpy as np

from certlr.problems.inductive import InductiveCompletion
from certlr.proof.arithmetic.ball import TINY, Ball, gamma, require, up_sum
from certlr.proof.arithmetic.gram import gram
from certlr.proof.arithmetic.low_rank import Enclosure
from certlr.proof.arithmetic.spectrum import squared_singular_values, top
from certlr.proof.bounds.matrices import ResidualWitness, alignment, require_feasible
from certlr.proof.bounds.pattern import PatternWitness
from certlr.proof.evidence import Checker, require_floats
from certlr.solutions import InductiveFit


def objective(problem: InductiveCompletion, point: InductiveFit) -> Ball:
    """(‖USᵀBᵀ − A‖²_Ω + ‖U‖²‖S‖²/γ)/(nm), the objective once U takes over the scale of S."""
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


class Residual(ResidualWitness[InductiveCompletion]):
    """⟨G,A⟩²/(‖G‖² + γσ₁(GB)²)/(nm), which is 2⟨G,A⟩ − ‖G‖² − γσ₁(GB)² at G's best scale."""

    def bound(self, problem: InductiveCompletion) -> Ball:
        inner, squares = alignment(problem, self.residual)
        working, matrix = problem.working, problem.working.like(self.residual)
        if problem.rank == 0:
            largest = Ball(0.0)
        elif problem.features is None:
            largest = squared_singular_values(matrix, 1)[0]
        else:
            rows = matrix.T if working.transposed else matrix
            features = problem.features[working.columns]
            spread = abs(rows) @ np.abs(features) * gamma(len(features))
            image = Ball(rows @ features, up_sum(spread, 2 * len(features) + 2))
            largest = top(gram(image if rows.shape[0] >= features.shape[1] else image.T), 1)
        require(squares.low > 0, "the residual is zero")
        return inner * inner / (squares + problem.gamma * largest) / problem.cells


class Pattern(PatternWitness[InductiveCompletion]):
    """The pattern bound on the loss of any matrix of this rank, whatever the features."""

    def bound(self, problem: InductiveCompletion) -> Ball:
        return self.bound_on(problem.completion) / problem.cells


CHECKER = Checker(
    objective=objective,
    point_type=InductiveFit,
    witnesses=(Residual, Pattern),
)
