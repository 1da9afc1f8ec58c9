"""Turning another tool's answer into a feasible low-rank point."""

from typing import Any

import numpy as np

from certlr.problems.conversion import frame_values, in_order_of, is_frame
from certlr.problems.linear import LinearProblem
from certlr.problems.observations import LARGEST_NORM, Observations
from certlr.problems.solutions import LowRank
from certlr.problems.validation import Floats, InputError, finite_array
from heuristics.factors import dense_svd, product_svd

# Singular values this far below the largest are the rounding noise of a low-rank product.
NOISE = 1e-13


def nearest_low_rank(data: Observations, rank: int | None, candidate: Any) -> tuple[LowRank, float]:
    """The candidate cut to `rank` by its SVD, and the Frobenius norm of what was cut."""
    if isinstance(candidate, LowRank):
        candidate = (candidate.left, candidate.right)
    if isinstance(candidate, tuple | list) and len(candidate) and np.ndim(candidate[0]) == 2:
        svd = product_svd(*_factors(data.shape, candidate))
    else:
        svd = dense_svd(dense_candidate(data, candidate))
    largest = float(svd.values.max(initial=0.0))
    svd = svd.above(NOISE * largest)
    kept = svd if rank is None else svd.leading(rank)
    moved = largest * float(np.linalg.norm(svd.values[len(kept.values) :] / (largest or 1.0)))
    return LowRank(*kept.factors(), data.labels), moved


def vector_candidate(problem: LinearProblem, candidate: Any) -> Floats:
    """A new array. A Series that has the columns' labels is put in their order."""
    columns = problem.labels.columns
    if columns is not None and set(getattr(candidate, "keys", tuple)()) & set(columns):
        candidate = in_order_of("the candidate", candidate, columns)
    point = finite_array("the candidate", candidate, dimensions=1).copy()
    if len(point) != problem.shape[1]:
        raise InputError(
            f"the candidate has {len(point):,} entries, but x has {problem.shape[1]:,}"
        )
    return point


def dense_candidate(data: Observations, candidate: Any) -> Floats:
    if is_frame(candidate):
        candidate = frame_values("the candidate", _aligned(data, candidate))
    table = finite_array("the candidate", candidate, dimensions=2)
    if table.shape != data.shape:
        raise InputError(f"the candidate is {table.shape}, but the data are {data.shape}")
    _require_representable(np.abs(table).max())
    return table


def _aligned(data: Observations, frame: Any) -> Any:
    """A DataFrame with the data's labels in another order is put in the data's order."""
    for axis, labels in enumerate((data.labels.rows, data.labels.columns)):
        own = frame.axes[axis]
        if (
            labels is not None
            and len(own) == len(labels)
            and own.is_unique
            and set(own) == set(labels)
        ):
            frame = frame.reindex(list(labels), axis=axis)
    return frame


def _factors(shape: tuple[int, int], pair: Any) -> tuple[Floats, Floats]:
    if len(pair) != 2:
        raise InputError(f"a factored candidate is a pair (left, right); got {len(pair)} arrays")
    left, right = (finite_array("a candidate's factor", part, dimensions=2) for part in pair)
    wanted = (shape[1], left.shape[1])
    if len(left) != shape[0] or wanted not in (right.shape, right.shape[::-1]):
        raise InputError(
            f"the candidate's factors are {left.shape} and {right.shape}, but the data are {shape}"
        )
    _require_representable(float(np.abs(left).max(initial=0)) * float(np.abs(right).max(initial=0)))
    return left, right if right.shape == wanted else right.T


def _require_representable(size: float) -> None:
    if size > LARGEST_NORM:
        raise InputError(f"the candidate has values near {size:.3g}, too large to square")
