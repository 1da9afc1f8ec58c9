"""Evidence that a model is infeasible or unbounded, once a solver has said so."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from heuristics.conic.fits import rounding
from heuristics.conic.loss import ConicLoss, Values, selection
from heuristics.conic.solvers import Answer, solve
from heuristics.iterates import Context, Iterate, Iterates
from relaxations.conic.curvature import Curvature
from relaxations.conic.multipliers import witnesses

# A reason for infeasibility is moved into its cones by these shares of its size, in turn.
PUSHES = (0.0, 1e-6, 1e-3)
# An entry of a ray under this share of the largest is a solver's way to say zero.
NEGLIGIBLE = 1e-7


def infeasible(loss: ConicLoss, answer: Answer) -> Iterates[Values]:
    size = np.abs(answer.duals * loss.scales).max(initial=0.0)
    if not 0 < size < np.inf:
        return
    nothing = np.zeros(loss.width)
    model, flat = (
        loss.with_objective(nothing),
        Curvature(nothing, np.zeros(loss.cones.equations), False),
    )
    for push in PUSHES:
        duals = answer.duals / size + push * loss.cones.unit / loss.scales
        for evidence, _ in witnesses(loss, model, nothing, duals, flat, "infeasible"):
            yield Iterate(witness=evidence)


def unbounded(loss: ConicLoss, context: Context[Values]) -> Iterates[Values]:
    """Any feasible point, with a ray that is as far inside the cones as can be."""
    budget, nothing = context.budget, np.zeros(loss.width)
    if context.best is None:
        yield from rounding(loss.with_objective(nothing, nothing + 1), context)
    if context.best is None:
        return
    flat = sparse.vstack([loss.quadratic, loss.squares, loss.linear[None]], format="csr")
    falling = np.append(np.zeros(flat.shape[0] - 1), np.abs(loss.linear).max())
    rays = replace(
        loss.convex.with_objective(nothing),
        matrix=sparse.vstack([flat, loss.matrix], format="csr"),
        shift=np.append(falling, 0 * loss.shift),
        cones=replace(loss.cones, equations=loss.cones.equations + len(falling)),
        tolerances=np.append(0 * falling, loss.tolerances),
    )
    basis = selection((loss.cells == 0) & ~loss.is_counted & ~loss.is_bounded)
    answer = solve(rays.on(basis, nothing), budget.remaining)
    if answer.has_point:
        ray = basis @ answer.x
        ray[np.abs(ray) < NEGLIGIBLE * np.abs(ray).max()] = 0
        yield Iterate(Values(context.best.x, ray))
