"""The objective of any completion, in units of the data's unit squared."""

from certlr.problems.completion import MatrixCompletion
from certlr.proof.arithmetic.ball import TINY, Ball, require, total
from certlr.proof.arithmetic.low_rank import Enclosure
from certlr.proof.bounds import completion
from certlr.proof.bounds.matrices import require_feasible
from certlr.proof.evidence import finite_double
from certlr.proof.weighted.entries import pieces, require_offsets
from certlr.solutions import LowRank, OffsetFit


def objective(problem: MatrixCompletion, point: LowRank) -> Ball:
    require(isinstance(point, OffsetFit) == (problem.offsets is not None), "the offsets do not fit")
    if problem.is_plain:
        return completion.objective(problem, point)
    require_feasible(point, problem.shape, problem.rank)
    unit, fit, (by_row, by_column) = (
        problem.unit,
        Enclosure(point, problem.unit),
        _offsets(problem, point),
    )
    if problem.counted.largest == 0 == point.rank and not _has_offsets(point):
        return Ball(0.0)
    errors = []
    for piece in pieces(problem):
        misses = fit.at(piece.rows, piece.columns) - piece.values
        if problem.offsets is not None:
            misses += by_row[piece.rows] + by_column[piece.columns]
        errors.append(misses.dot(misses if piece.weights is None else misses * piece.weights))
    value = total(errors) + (by_row.squares() + by_column.squares()) * problem.offset_ridge
    if problem.ridge > 0 and point.rank > 0:
        value += problem.ridge * fit.squared_norm()
    if problem.nuclear > 0 and point.rank > 0:
        value += Ball(problem.nuclear) / unit * _nuclear_bound(problem, point)
    return value


def _has_offsets(point: LowRank) -> bool:
    return isinstance(point, OffsetFit) and bool(
        point.row_offsets.any() or point.column_offsets.any()
    )


def _offsets(problem: MatrixCompletion, point: LowRank) -> tuple[Ball, Ball]:
    """u and v over the unit."""
    if not isinstance(point, OffsetFit):
        return Ball([0.0]), Ball([0.0])
    mean = finite_double("the point's mean", point.mean)
    require(mean == problem.mean, "the point's mean is not the data's")
    both = point.row_offsets, point.column_offsets
    require_offsets(problem, *both)
    return Ball(both[0] / problem.unit, TINY), Ball(both[1] / problem.unit, TINY)


def _nuclear_bound(problem: MatrixCompletion, point: LowRank) -> Ball:
    """Σ‖p·lⱼ‖‖Qᵀ·q·rⱼ‖ over the columns of the factors."""
    by_row, by_column = problem.line_weights
    left = Ball(point.left / problem.unit, TINY) * by_row[:, None]
    right = Ball(point.right) * by_column[:, None]
    if problem.metric is not None:
        right = Ball(problem.metric.T) @ right
    return (left * left).sum(axis=0).sqrt().dot((right * right).sum(axis=0).sqrt())
