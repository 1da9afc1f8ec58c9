"""Reading another tool's answer, in any of the forms that `certify` takes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from certlr.inputs.arrays import finite_array
from certlr.inputs.limits import LARGEST_NORM
from certlr.inputs.tables import frame_values, in_order_of, is_frame
from certlr.problems.base import Problem
from certlr.problems.linear import LinearProblem
from certlr.problems.observations import Observations
from certlr.problems.validation import InputError
from certlr.proof.arithmetic.ball import Unproven
from certlr.proof.check import upper_bound
from certlr.solutions import LowRank, Solution
from heuristics.algebra.factors import Factors, dense_svd
from heuristics.arrays import Floats

# Singular values this far below the largest are the rounding noise of a low-rank product.
NOISE = 1e-13
# A move of this share of a candidate's size is only rounding, and is not reported.
ROUNDING = 1e-12


def is_feasible(problem: Problem, solution: Solution) -> bool:
    try:
        upper_bound(problem, solution)
    except Unproven:
        return False
    return True


def distance(first: LowRank, second: LowRank) -> float:
    """In Frobenius norm, without forming either matrix."""
    one, other = (Factors(each.left, each.right) for each in (first, second))
    apart = _norm(one.plus(other.times(-1)).svd().values)
    return apart if apart > ROUNDING * one.svd().largest else 0.0


def nearest_low_rank(
    data: Observations, rank: int | None, candidate: object
) -> tuple[LowRank, float]:
    """The candidate cut to `rank` by its SVD, and the Frobenius norm of what was cut."""
    if isinstance(candidate, LowRank):
        candidate = (candidate.whole.left, candidate.whole.right)
    if isinstance(candidate, tuple | list) and len(candidate) and np.ndim(candidate[0]) == 2:
        svd = _factors(data.shape, candidate).svd()
    else:
        svd = dense_svd(dense_candidate(data, candidate))
    svd = svd.above(NOISE * svd.largest)
    kept = svd if rank is None else svd.leading(rank)
    return LowRank(*kept.factors(), data.labels), _norm(svd.values[kept.rank :])


def vector_candidate(problem: LinearProblem, candidate: object) -> Floats:
    """A new array. A Series that has the columns' labels is put in their order."""
    columns = problem.labels.columns
    if columns is not None and set(getattr(candidate, "keys", tuple)()) & set(columns):
        candidate = in_order_of("the candidate", candidate, columns)
    point, width = finite_array("the candidate", candidate, dimensions=1), problem.shape[1]
    if len(point) != width:
        raise InputError(f"the candidate has {len(point):,} entries, but x has {width:,}")
    return point.copy()


def dense_candidate(data: Observations, candidate: object) -> Floats:
    if isinstance(candidate, Observations):
        candidate = candidate.dense()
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
        if labels is not None and len(own) == len(labels) == len(set(own) & set(labels)):
            frame = frame.reindex(list(labels), axis=axis)
    return frame


def _factors(shape: tuple[int, int], pair: Sequence[object]) -> Factors:
    """The right factor may be given either way round."""
    if len(pair) != 2:
        raise InputError(f"a factored candidate is a pair (left, right); got {len(pair)} arrays")
    left, right = (finite_array("a candidate's factor", part, dimensions=2) for part in pair)
    wanted = (shape[1], left.shape[1])
    if len(left) != shape[0] or wanted not in (right.shape, right.shape[::-1]):
        raise InputError(
            f"the candidate's factors are {left.shape} and {right.shape}, but the data are {shape}"
        )
    _require_representable(float(np.abs(left).max(initial=0)) * float(np.abs(right).max(initial=0)))
    return Factors(left, right if right.shape == wanted else right.T)


def _norm(values: Floats) -> float:
    """Safe from overflow."""
    return float(np.hypot.reduce(values, initial=0.0))


def _require_representable(size: float) -> None:
    if size > LARGEST_NORM:
        raise InputError(f"the candidate has values near {size:.3g}, too large to square")
