"""The bounds at the root of a regression, each with its CVXPY model."""

from typing import TYPE_CHECKING

import numpy as np

from heuristics.arrays import Floats
from heuristics.iterates import Context, Evidence, Iterate, Iterates
from heuristics.subsets.loss import RegressionLoss
from relaxations.bounds import Bound, Model
from relaxations.branching import FREE, LEAF, NO_WITNESS, Tree
from relaxations.subsets.branching import subsets_evidence
from relaxations.subsets.diagonal import shared_diagonal
from relaxations.subsets.perspective import MOST_WORKING, Node, relax
from relaxations.subsets.system import CENTRE, RESIDUAL, SHIFTS, Basis, frozen, system_of

if TYPE_CHECKING:
    import cvxpy as cp

# A working set of twice the size takes about this many times as long.
DOUBLING_COST = 10


def _evidence(form: int, witness: Floats, diagonal: Floats | None = None) -> Evidence:
    tree = Tree(np.array([LEAF]), np.array([0]), witness[None], None)
    return subsets_evidence(tree, form, diagonal)


def _relaxed(
    loss: RegressionLoss, context: Context[Floats], form: int, curvatures: Floats
) -> Iterates[Floats]:
    sizes = np.einsum("ij,ij->i", loss.rows, loss.rows) + loss.ridges
    lengths, none = np.append(np.ones(loss.width), np.sqrt(sizes[-1])), np.zeros((0, 1))
    columns = loss.rows, loss.ridges, lengths, sizes, loss.gram
    basis = Basis(none.astype(np.int64), none, *columns, curvatures)
    system = frozen(system_of(loss, basis, form, curvatures, is_single=False))
    inside = len(loss.forced)
    free = np.flatnonzero((loss.root == FREE) & (inside < loss.sparsity))
    live = np.append(loss.forced, free)
    start = np.zeros(loss.width) if context.best is None else context.best
    arrays = curvatures[live], start[live], np.empty(len(live)), np.empty(len(live))
    witness = np.empty(loss.height if form == RESIDUAL else 2 * loss.width)
    node = Node(live, inside, loss.sparsity - inside, *arrays)
    most = MOST_WORKING
    while True:
        started = context.budget.elapsed
        _, value, _ = relax(system, node, np.inf, witness, most)
        following = DOUBLING_COST * (context.budget.elapsed - started)
        yield Iterate(witness=_evidence(form, witness.copy(), curvatures), ceiling=value)
        is_solved = form != RESIDUAL or np.count_nonzero(node.point) < most
        if is_solved or following > context.budget.remaining:
            return
        most *= 2


def _model(
    loss: RegressionLoss, scale: float, curvatures: Floats
) -> tuple["cp.Expression", "cp.Expression", list["cp.Constraint"]]:
    """The scaled x, the cost Σ d·θ, and xᵢ² ≤ θᵢzᵢ with z ≤ 1 and Σz ≤ k, in the user's units."""
    import cvxpy as cp

    from relaxations.conic.pieces import rotated_cones

    point, used, squares = (cp.Variable(loss.width, name=name) for name in ("x", "z", "theta"))
    scaled = cp.multiply(1 / loss.stretch, point)
    constraints = [rotated_cones(point, squares, used), used <= 1, cp.sum(used) <= loss.sparsity]
    if len(loss.forced):
        constraints.append(used[loss.forced] == 1)
    for sign, ends in zip((-1, 1), () if loss.ranges is None else loss.ranges, strict=False):
        if len(at := np.flatnonzero(np.isfinite(ends))):
            constraints.append(sign * scaled[at] <= cp.multiply(sign * scale * ends[at], used[at]))
    return scaled, (curvatures / loss.stretch**2) @ squares, constraints


def _perspective_model(loss: RegressionLoss, scale: float) -> Model[Evidence]:
    """Minimise ‖Ax − b‖² + ridge·Σθ."""
    import cvxpy as cp

    scaled, cost, constraints = _model(loss, scale, loss.ridges[:-1])
    residual = loss.rows[-1] * scale - loss.rows[:-1].T @ scaled
    problem = cp.Problem(cp.Minimize(cp.sum_squares(residual) + cost), constraints)
    return Model(problem, lambda: _evidence(RESIDUAL, residual.value / scale))


def _diagonal_model(loss: RegressionLoss, scale: float) -> Model[Evidence]:
    """Minimise the objective less xᵀDx, plus Σ d·θ."""
    import cvxpy as cp

    diagonal = shared_diagonal(loss)
    assert diagonal is not None
    assert loss.gram is not None
    scaled, cost, constraints = _model(loss, scale, diagonal)
    cost += cp.quad_form(scaled, cp.psd_wrap(loss.gram[:-1, :-1] - np.diag(diagonal)))
    cost += scale * (scale * loss.gram[-1, -1] - 2 * loss.gram[-1, :-1] @ scaled)

    def read() -> Evidence:
        return _evidence(CENTRE, np.append(np.arange(loss.width), scaled.value / scale), diagonal)

    return Model(cp.Problem(cp.Minimize(cost), constraints), read, {"diagonal": diagonal})


def _perspective(loss: RegressionLoss, context: Context[Floats]) -> Iterates[Floats]:
    return _relaxed(loss, context, RESIDUAL, loss.ridges[:-1].copy())


def _diagonal(loss: RegressionLoss, context: Context[Floats]) -> Iterates[Floats]:
    diagonal = shared_diagonal(loss)
    assert diagonal is not None
    return _relaxed(loss, context, CENTRE, diagonal)


def _elimination(loss: RegressionLoss, context: Context[Floats]) -> Iterates[Floats]:
    tree = Tree(np.array([LEAF]), np.array([NO_WITNESS]), np.zeros((0, 2 * loss.width)), None)
    yield Iterate(witness=subsets_evidence(tree, SHIFTS))


def _lacks_ridge(loss: RegressionLoss) -> str | None:
    return None if loss.is_ridged or loss.ranges is not None else "it needs a ridge or bounds"


def _lacks_diagonal(loss: RegressionLoss) -> str | None:
    if shared_diagonal(loss) is None:
        return "it needs independent columns, and so at least as many rows"
    return None


PERSPECTIVE = Bound(
    "perspective",
    "the perspective cone relaxation of the ridge",
    _perspective_model,
    _perspective,
    _lacks_ridge,
)
DIAGONAL = Bound(
    "diagonal",
    "the perspective relaxation of the largest diagonal that the objective can spare",
    _diagonal_model,
    _diagonal,
    _lacks_diagonal,
)
ELIMINATION = Bound(
    "elimination",
    "least squares on all the columns, or on every choice of one or two",
    solve=_elimination,
)
