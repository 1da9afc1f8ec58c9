"""The perspective bound for limits on nonzeros, and the choice of the diagonal that it spends."""

from weakref import WeakKeyDictionary

import numpy as np

from heuristics.conic import supports
from heuristics.conic.fits import RELAXED
from heuristics.conic.loss import ConicLoss, Values
from heuristics.conic.solvers import Answer
from heuristics.iterates import Context, Evidence, Iterate, Iterates
from heuristics.machine.threads import blas_threads_for
from relaxations.branching import EMPTY, Frame
from relaxations.conic.curvature import Curvature, is_improvable, most_curvature
from relaxations.conic.node_kernels import Node
from relaxations.conic.support_branching import SupportBrancher

# The diagonal is chosen again for what the root would gain by it. Every entry is also worth this
# many times the mean gain, for the sake of deeper nodes. Less than 1 made trees far larger.
EVEN_WORTH = 3.0

_CURVATURES: WeakKeyDictionary[ConicLoss, Curvature | None] = WeakKeyDictionary()


def curvature_for(loss: ConicLoss) -> Curvature | None:
    """The diagonal that was chosen last, or else one that is quick to find."""
    if loss not in _CURVATURES:
        _CURVATURES[loss] = most_curvature(loss, loss.is_counted)
    return _CURVATURES[loss]


def brancher(loss: ConicLoss, context: Context[Values], frame: Frame | None) -> SupportBrancher:
    curvature = curvature_for(loss)
    if frame is not None:
        curvature = Curvature(
            frame["curvatures"], frame["penalties"], bool(frame["spends_squares"][0])
        )
    assert curvature is not None
    return SupportBrancher(loss, curvature, context)


def root_bound(loss: ConicLoss, context: Context[Values]) -> Iterates[Values]:
    """Each solve is followed by the rounding of its point."""
    with blas_threads_for((loss.width, loss.width)):
        for is_last in context.budget.within((False, True)):
            solver = brancher(loss, context, None)
            node, _, bound, _ = solver.exactly(solver.root, EMPTY)
            if bound == -np.inf:
                return
            duals, curvature = np.zeros(len(loss.shift)), solver.curvature
            duals[solver.rows] = node.best_duals
            fields = {
                "centre": node.centre,
                "duals": duals,
                "tangents": None,
                "prices": node.best_prices,
            }
            if bound >= EMPTY:
                flat = Curvature(np.zeros(loss.width), 0 * curvature.penalties, False)
                yield Iterate(witness=Evidence("infeasible", fields | flat._asdict()))
                return
            RELAXED[loss] = Answer("optimal", node.point, duals)
            yield Iterate(witness=Evidence("multipliers", fields | curvature._asdict()))
            yield from supports.descend(loss, node.point, context.budget, swaps=False)
            if is_last or not _rechoose(loss, curvature, node):
                return


def _rechoose(loss: ConicLoss, curvature: Curvature, node: Node) -> bool:
    """Returns whether there is a new diagonal."""
    gains = node.point**2 * (1 / node.shares.clip(supports.NEGLIGIBLE) - 1)
    sizes = np.where(loss.curvatures > 0, loss.curvatures, loss.curvatures.mean() or 1.0)
    even = loss.is_counted / sizes
    worths = gains + even * (EVEN_WORTH * gains.sum() / even.sum() or 1.0)
    found = (
        most_curvature(loss, loss.is_counted, worths) if is_improvable(loss, curvature) else None
    )
    if found is not None:
        _CURVATURES[loss] = found
    return found is not None
