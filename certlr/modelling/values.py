"""Handing a solution back to a model's CVXPY variables."""

from scipy import sparse

from certlr.modelling.model import Model
from certlr.solutions import Assignment


def assign(model: Model, solution: Assignment | None) -> None:
    """Values are saved as a solver's are, since CVXPY's own check has another tolerance."""
    for name, variable in model.variables.items():
        value = None if solution is None else solution[name]
        if value is not None and variable.attributes["diag"]:
            value = sparse.diags_array(value.diagonal(), format="csc")
        variable.save_value(value)
