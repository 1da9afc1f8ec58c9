"""The perspective bound for sparse regression, and branching on the support with it."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from heuristics.arrays import Bytes, Floats
from heuristics.iterates import Context, Evidence, Iterate, Iterates, Pace
from heuristics.sparse.loss import RegressionLoss
from heuristics.sparse.regression import swapping
from relaxations.bounds import Bound, Model
from relaxations.branching import FREE, IN, OUT, Halves, NodeByNode, Solved, root_evidence
from relaxations.sparse.regression_admm import RegressionAdmm

# The most looks at the root, and at a node.
ROOT_LOOKS, NODE_LOOKS = 3000, 30
# A node is left once solving it further would gain less than this share of what it lacks.
WORTHWHILE = 0.1
# A column's score for branching is x²·(this − z), which is not quite 0 when its share z is 1.
WHOLE_SHARE = 1.001

_SOLVERS: WeakKeyDictionary[RegressionLoss, RegressionAdmm] = WeakKeyDictionary()


def _admm_for(loss: RegressionLoss) -> RegressionAdmm:
    """The root and the search share one factorisation."""
    if loss not in _SOLVERS:
        _SOLVERS[loss] = RegressionAdmm(loss)
    return _SOLVERS[loss]


class _Guide(NamedTuple):
    state: Floats
    scores: Floats


class RegressionBrancher(NodeByNode[Floats, _Guide]):
    """A state is three rows: what is known of each column, and ADMM's two. A hint is a support."""

    def __init__(self, loss: RegressionLoss) -> None:
        self._loss, self._admm = loss, _admm_for(loss)
        self.root, self.witness_size = np.zeros(3 * loss.width).view(np.int8), len(loss.target)

    def bound(self, state: Bytes, cutoff: float) -> Solved[Floats, _Guide]:
        loss, rows = self._loss, state.view(np.float64).reshape(3, -1).copy()
        kinds = rows[0].astype(np.int8)
        budget = self._budget(kinds)
        if self._is_settled(kinds):
            chosen = (kinds == IN) | ((kinds == FREE) & (budget > 0))
            residual = loss.target - loss.matrix @ loss.fit(np.flatnonzero(chosen))
            value = self._admm.bound(kinds, budget, residual)
            return Solved(value, residual, None, 1.0 * chosen, value)
        for _ in range(NODE_LOOKS):
            now = self._admm.advance(kinds, budget, rows[1:])
            if now.dual >= cutoff or now.primal - now.dual <= WORTHWHILE * (cutoff - now.dual):
                break
        guide = _Guide(rows, now.point**2 * (WHOLE_SHARE - now.shares))
        if np.count_nonzero(now.shares) > loss.sparsity + 1:
            return Solved(now.dual, now.residual, guide)
        hint = np.zeros(loss.width)
        hint[np.argsort(-now.shares - (kinds == IN), kind="stable")[: loss.sparsity]] = 1
        return Solved(now.dual, now.residual, guide, hint, now.primal)

    def split(self, state: Bytes, guide: _Guide | None) -> Halves | None:
        rows, scores = guide or (state.view(np.float64).reshape(3, -1), 0.0)
        if self._is_settled(rows[0]):
            return None
        column = int(np.argmax(np.where(rows[0] == FREE, scores, -1)))
        halves = np.array([rows, rows])
        halves[:, 0, column] = OUT, IN
        return column, halves[0].ravel().view(np.int8), halves[1].ravel().view(np.int8)

    def follow(self, hint: Floats, context: Context[Floats]) -> Iterates[Floats]:
        return swapping(self._loss, np.flatnonzero(hint))

    def _budget(self, kinds: Bytes) -> int:
        return min(self._loss.sparsity, len(kinds)) - int(np.count_nonzero(kinds == IN))

    def _is_settled(self, kinds: Bytes) -> bool:
        """Whether no choice is left: either no free column can be taken, or all of them can."""
        return not 0 < self._budget(kinds) < np.count_nonzero(kinds == FREE)


def _solve(loss: RegressionLoss, context: Context[Floats]) -> Iterates[Floats]:
    if not 0 < loss.sparsity < loss.width:
        residual = loss.target - loss.matrix @ loss.fit(np.arange(min(loss.sparsity, loss.width)))
        yield Iterate(witness=root_evidence(residual))
        return
    admm, kinds = _admm_for(loss), np.full(loss.width, FREE, dtype=np.int8)
    state = np.zeros((2, loss.width))
    for _ in range(ROOT_LOOKS):
        now = admm.advance(kinds, loss.sparsity, state)
        yield Iterate(witness=root_evidence(now.residual), bound=now.dual, ceiling=now.primal)


def _model(loss: RegressionLoss, scale: float) -> Model[Evidence]:
    """Minimise ‖Ax − b‖² + ridge·Σθ with xᵢ² ≤ θᵢzᵢ, z ≤ 1 and Σz ≤ k."""
    import cvxpy as cp

    from relaxations.conic.pieces import rotated_cones

    point, used, squares = (cp.Variable(loss.width, name=name) for name in ("x", "z", "theta"))
    residual = loss.target * scale - (loss.matrix * loss.ridge**0.5) @ point
    constraints = [rotated_cones(point, squares, used), used <= 1, cp.sum(used) <= loss.sparsity]
    cost = cp.sum_squares(residual) + loss.ridge * cp.sum(squares)
    problem = cp.Problem(cp.Minimize(cost), constraints)
    return Model(problem, lambda: root_evidence(residual.value / scale))


PERSPECTIVE = Bound(
    "perspective",
    "the perspective cone relaxation",
    _model,
    _solve,
    # With a small ridge ADMM is slow, but it never stands still for long.
    pace=Pace(stall_steps=500, share_of_gap=1e-3),
)
