"""The bound that a completion's penalties give, with any weights, offsets and metric.

The witness is S, and G = diag(p)·S·diag(q) is zero where nothing is observed. Offsets without a
ridge need the sums of G to vanish. They do for G + Δ, with some Δ whose norm is the *drift*.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from certlr.hints.metrics import level_guesses
from certlr.problems.completion import MatrixCompletion
from certlr.proof.arithmetic.ball import TINY, Ball, Unproven, gamma, require, total, up, up_sum
from certlr.proof.arithmetic.definite import is_semidefinite
from certlr.proof.arithmetic.gram import sparse_gram
from certlr.proof.arithmetic.spectrum import largest_below, squared_singular_values
from certlr.proof.bounds.matrices import LEAST_DIVISOR
from certlr.proof.bounds.perspective import LARGEST_WEIGHT
from certlr.proof.evidence import Witness, finite_double, require_floats
from certlr.proof.weighted.entries import Piece, pieces

# A Gram matrix of this side takes 3.2 GB, and is factorised in its own place.
MAX_SIDE = 20_000


class Charged(NamedTuple):
    """With H = scale·(G + Δ), the objective is at least `bound` + Σ w·(fit − A + H/w)²."""

    bound: Ball
    scale: float
    drift: Ball
    #: How far H/w may be on another machine, in the weights. It only sets the margin of a claim.
    leeway: float


def margin(size: ArrayLike) -> Ball:
    """A ball whose lower end is 0. Adding it proves as much as before, and claims less."""
    return Ball(np.abs(size), np.abs(size))


@dataclass(frozen=True, eq=False)
class WeightedResidual(Witness[MatrixCompletion]):
    """2⟨H, A − m⟩ − Σ H²/w − (‖H1‖² + ‖Hᵀ1‖²)/β, less what a ridge lets H exceed γ/2 by."""

    kind = "weighted-residual"

    #: S at the observed entries, in the order of the data.
    residual: NDArray[np.float64]
    #: A guess at σ₁(S)² that is not too low, which spares the checker its own search; or None.
    level: float | None

    def bound(self, problem: MatrixCompletion) -> Ball:
        return self.charged(problem).bound

    def pulls(self, problem: MatrixCompletion, piece: Piece) -> Ball:
        """G at some entries."""
        pulls, (by_row, by_column) = Ball(self.residual[piece.span]), problem.line_weights
        return (
            pulls * by_row[piece.rows] * by_column[piece.columns] if problem.count_power else pulls
        )

    def charged(self, problem: MatrixCompletion) -> Charged:
        require_floats("residual", self.residual, (problem.data.count,))
        if problem.weights is not None:
            require(
                not self.residual[problem.weights == 0].any(), "it pulls on an entry of weight 0"
            )
        inner, squares, energy, sums = self._totals(problem)
        drift = Ball(0.0)
        if problem.offset_ridge > 0:
            squares += total(each.squares() for each in sums) / problem.offset_ridge
        elif sums:
            # A change on each edge of a spanning forest, by at most all the sums, cancels them.
            drift = Ball(sum(problem.shape)).sqrt() * total(
                Ball(each.magnitude).sum() for each in sums
            )
            inner -= drift * energy.sqrt()
            squares = (squares.sqrt() + drift / Ball(problem.least_weight).sqrt()).squares()
        scale, doubt, excess = self._spectral(problem, drift)
        bound = scale * (2 * inner - scale * squares) - excess
        bound += margin(2 * doubt * (inner.centre - scale * squares.centre))
        return Charged(bound, scale, drift, doubt * float(squares.sqrt().centre))

    def _totals(self, problem: MatrixCompletion) -> tuple[Ball, Ball, Ball, list[Ball]]:
        """⟨G, A − m⟩, Σ G²/w, ‖A − m‖² if it is needed, and G's sums along lines with offsets."""
        axes = [axis for axis in (0, 1) if problem.fits_offsets[axis]]
        sums = {axis: np.zeros((3, problem.shape[axis])) for axis in axes}
        inner, squares, energy = [], [], []
        for piece in pieces(problem):
            pulls = self.pulls(problem, piece)
            inner.append(pulls.dot(piece.values))
            divisors = (
                None if piece.weights is None else np.where(piece.weights > 0, piece.weights, 1)
            )
            squares.append(pulls.dot(pulls if divisors is None else pulls / divisors))
            if axes and problem.offset_ridge == 0:
                energy.append(piece.values.squares())
            for axis in axes:
                terms = pulls.centre, np.abs(pulls.centre), pulls.radius
                for running, each in zip(sums[axis], terms, strict=True):
                    np.add.at(running, (piece.rows, piece.columns)[axis], each)
        balls = []
        for axis, (centres, sizes, radii) in sums.items():
            count = int((problem.data.row_counts, problem.data.column_counts)[axis].max())
            balls.append(
                Ball(centres, up(gamma(count) * up_sum(sizes, count) + up_sum(radii, count)))
            )
        return total(inner), total(squares), total(energy), balls

    def _spectral(self, problem: MatrixCompletion, drift: Ball) -> tuple[float, float, Ball]:
        """The scale, how far another machine's may be, and c: the penalties are ≥ 2⟨H, X⟩ − c."""
        if problem.rank == 0:
            return 1.0, 0.0, Ball(0.0)
        half = Ball(min(problem.nuclear / problem.unit, LARGEST_WEIGHT) / 2, TINY)
        by_row, by_column = problem.line_weights
        moved, matrix = drift / by_row.min() / by_column.min(), self._matrix(problem)
        if problem.ridge > 0:
            values = squared_singular_values(matrix, problem.working_rank).sqrt() + moved
            return 1.0, 0.0, (values - half).clip(least=0).squares() / problem.ridge
        largest = (
            self._largest(matrix) + moved
            if problem.metric is None
            else _in_metric(problem, matrix, moved)
        )
        divisor = np.maximum(largest.high, LEAST_DIVISOR)
        # A smaller scale is valid too, and this one is a plain number.
        scale = float(np.clip((half / divisor).low, 0, 1))
        return scale, scale * float(largest.radius / divisor), Ball(0.0)

    def _matrix(self, problem: MatrixCompletion) -> sparse.csr_array:
        """S. Without a metric it may lose its empty lines and be transposed, to be narrow."""
        data, lines = problem.data, problem.working
        matrix = sparse.csr_array((self.residual, data.columns, data.starts), shape=data.shape)
        if problem.metric is not None:
            return matrix
        if lines.transposed:
            return matrix[lines.rows].T.tocsr()
        return matrix if len(lines.columns) == data.shape[1] else matrix[:, lines.columns]

    def _largest(self, matrix: sparse.csr_array) -> Ball:
        """At least σ₁(S)."""
        if self.level is not None and matrix.shape[1] <= MAX_SIDE:
            level = finite_double("the level", self.level)
            if (proven := largest_below(sparse_gram(matrix, MAX_SIDE), level)) is not None:
                return proven.sqrt()
        return squared_singular_values(matrix, 1)[0].sqrt()


def _in_metric(problem: MatrixCompletion, matrix: sparse.csr_array, moved: Ball) -> Ball:
    """A root of t with SᵀS ⪯ t·QQᵀ, for any S within `moved` of the matrix."""
    assert problem.metric is not None
    gram, metric = sparse_gram(matrix), Ball(problem.metric) @ Ball(problem.metric.T)
    square = np.tril(gram.matrix) + np.tril(gram.matrix, -1).T
    error = (moved * (2 * Ball(matrix.data).squares().sqrt() + moved) + gram.error).high
    above = Ball(square) + np.diag(np.full(len(square), error))
    for level, leeway in level_guesses(above.centre.copy(), metric.centre.copy()):
        if is_semidefinite(metric * float(level) - above):
            return (float(level) - margin(leeway)).sqrt()
    raise Unproven("the residual's size in the metric could not be proven")
