"""Solving a relaxation's CVXPY model on behalf of a run."""

from collections.abc import Mapping
from itertools import chain
from typing import TYPE_CHECKING

from certlr.engine.run import Run
from certlr.working.base import Kind
from heuristics.iterates import Evidence, Loss, Point
from relaxations.bounds import Model
from relaxations.conic.solving import Outcome, require_memory, solve_model

if TYPE_CHECKING:
    import cvxpy as cp


def solve_for(
    run: Run[Kind, Loss, Point],
    model: Model[Evidence | None],
    solver: str,
    options: Mapping[str, object],
    replacement: "cp.Problem | None" = None,
) -> Outcome:
    """Solve the model, or the user's replacement for it, and offer the run its witness."""
    own = model.problem
    problem = own if replacement is None else replacement
    require_memory(problem, solver)
    # Whatever a replacement leaves out would keep its value from the last solve.
    for variable in chain(own.variables(), *(each.dual_variables for each in own.constraints)):
        variable.save_value(None)
    outcome = solve_model(problem, solver, run.budget.remaining, options)
    run.budget.interrupted |= outcome.interrupted
    if outcome.value is None:
        run.note(f"{solver} stopped without a point ({outcome.status}).")
        return outcome
    try:
        witness = model.read()
    except (TypeError, AttributeError, ValueError):
        if problem is own:
            raise
        return outcome  # The replacement lacks a constraint that the witness is read from.
    if witness is not None:
        run.offer_witness(witness)
    return outcome
