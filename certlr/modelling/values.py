"""Handing a solution back to a model's CVXPY variables."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from certlr.modelling.model import Model
from certlr.reporting.warnings.models import MISSED_SHARE
from certlr.solutions import Assignment


def assign(model: Model, solution: Assignment | None) -> None:
    """Values are saved as a solver's are, since CVXPY's own check has another tolerance."""
    for name, variable in model.variables.items():
        value = None if solution is None else solution[name]
        if value is not None and variable.attributes["diag"]:
            value = sparse.diags_array(value.diagonal(), format="csc")
        variable.save_value(value)


def missed_constraints(model: Model) -> list[int]:
    """The positions of the curved inequalities that the variables' values plainly miss.

    The tolerance is on the rows that CVXPY makes of them, whose scale may be quite another.
    """
    missed = []
    for at, constraint in enumerate(model.constraints):
        if isinstance(constraint, cp.constraints.Inequality) and not constraint.expr.is_affine():
            with np.errstate(all="ignore"):
                lesser, greater = (np.asarray(side.value, np.float64) for side in constraint.args)
                limits = [np.abs(side.value) for side in constraint.args if side.is_constant()]
                excess = lesser - greater
                if any(((excess > MISSED_SHARE * limit) & (limit > 0)).any() for limit in limits):
                    missed.append(at)
    return missed
