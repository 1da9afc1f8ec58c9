"""What a model may not hold, each refused by name before CVXPY spends time on it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from certlr.problems.validation import InputError
from relaxations.conic.solving import MAX_CONE_SIDE

# CVXPY's compiler takes about a kilobyte for each entry of a variable.
MAX_ENTRIES = 5_000_000
# An expression is shown in a message by at most this many characters.
SHOWN_LENGTH = 100
SUPPORTED = "certlr proves bounds with zero, nonnegative, second-order and semidefinite cones"
#: CVXPY's classes for the cones that are not supported.
OTHER_CONES = {
    "ExpCone": "the exponential cone",
    "RelEntrConeQuad": "the exponential cone",
    "OpRelEntrConeQuad": "the operator relative entropy cone",
    "PowCone3D": "the power cone",
    "PowConeND": "the power cone",
    "FiniteSet": "integer variables",
}
EXPONENTIAL_ATOMS = {
    *("exp", "log", "log1p", "entr", "kl_div", "rel_entr", "logistic", "xexp"),
    *("log_sum_exp", "log_det", "von_neumann_entr", "quantum_rel_entr"),
}
#: CVXPY's classes for the atoms with exponents, by the names of their functions. Those that end in
#: Approx round the exponents, and the others need the power cone.
POWER_ATOMS = {"Power": "power", "Pnorm": "pnorm", "GeoMean": "geo_mean"}
#: The atoms that CVXPY writes with a semidefinite cone as large as their argument's sides.
SEMIDEFINITE_ATOMS = {
    "normNuc": sum,
    "sigma_max": sum,
    "lambda_max": max,
    "lambda_sum_largest": max,
    "PSD": max,
}


def require_supported(
    objective: Any, constraints: Mapping[int, Any], variables: Iterable[Any]
) -> None:
    """The constraints are given by their positions in the model."""
    variables = list(variables)
    if not variables:
        raise InputError("the model has no variables")
    for variable in variables:
        for attribute in ("integer", "boolean"):
            if variable.attributes[attribute]:
                raise InputError(
                    f"the variable {variable.name()} is {attribute}, and only real variables are "
                    "supported; to choose a few entries, use certlr.cardinality(x) <= k"
                )
        if variable.attributes["PSD"] or variable.attributes["NSD"]:
            require_side(variable.shape[-1])
    if (entries := sum(variable.size for variable in variables)) > MAX_ENTRIES:
        raise InputError(
            f"the model has {entries:,} entries in its variables, past the limit of {MAX_ENTRIES:,}"
        )
    require_supported_nodes([objective, *constraints.values(), *variables])
    named = {f"constraint {at}": each for at, each in constraints.items()}
    for which, part in {"the objective": objective, **named}.items():
        if not part.is_dcp():
            require_values([part])
            raise InputError(
                f"{which} is not convex by CVXPY's rules (DCP): {_shown(part)}{_hint_for(part)}"
            )


def require_supported_nodes(parts: Sequence[Any]) -> None:
    for node in nodes(parts):
        _require_supported_node(node)


def require_values(parts: Sequence[Any]) -> None:
    """Parameters must have values, and no number may be NaN."""
    for node in nodes(parts):
        if isinstance(node, cp.Parameter) and node.value is None:
            raise InputError(f"the parameter {node.name()} has no value")
        if isinstance(node, cp.Parameter | cp.Constant):
            values = node.value.data if sparse.issparse(node.value) else node.value
            if np.isnan(values).any():
                what = f"a constant of shape {node.shape}"
                if isinstance(node, cp.Parameter):
                    what = f"the parameter {node.name()}"
                raise InputError(f"{what} holds NaN; leave the missing entries out of the model")


def other_cone(parts: Sequence[Any]) -> str:
    """Why CVXPY has found that the supported cones will not do."""
    for node in nodes(parts):
        if (name := POWER_ATOMS.get(type(node).__name__)) and not node.is_constant():
            return f"{name} needs the power cone if approx=False, but {SUPPORTED}"
    return f"the model needs another kind of cone, but {SUPPORTED}"


def require_side(side: int) -> None:
    if side > MAX_CONE_SIDE:
        raise InputError(
            f"the model needs a semidefinite cone of side {side:,}, past the limit of "
            f"{MAX_CONE_SIDE:,} that the solvers' memory allows"
        )


def approximations(parts: Sequence[Any]) -> list[str]:
    """The atoms whose exponents CVXPY replaces by noticeably different fractions."""
    inexact = (node for node in nodes(parts) if (getattr(node, "approx_error", 0) or 0) > 1e-12)
    names = {type(node).__name__.removesuffix("Approx") for node in inexact}
    return sorted(POWER_ATOMS.get(name, name) for name in names)


def nodes(parts: Sequence[Any]) -> Iterator[Any]:
    """Each expression within these, once."""
    pending, seen = list(parts), set()
    while pending:
        if id(node := pending.pop()) not in seen:
            seen.add(id(node))
            yield node
            # An atom that holds a problem has lists among its arguments' arguments.
            pending += node if isinstance(node, list) else node.args
            if isinstance(node, cp.Variable) and node.attributes["bounds"] is not None:
                bounds = node.attributes["bounds"]
                pending += [each for each in bounds if isinstance(each, cp.Expression)]


def _require_supported_node(node: Any) -> None:
    name = type(node).__name__
    if isinstance(node, cp.Variable | cp.Parameter | cp.Constant) and node.is_complex():
        raise InputError(f"{_shown(node)} is complex; only real numbers are supported")
    if name in OTHER_CONES:
        raise InputError(
            f"a constraint of the kind {name} needs {OTHER_CONES[name]}, but {SUPPORTED}"
        )
    if name in EXPONENTIAL_ATOMS and not node.is_constant():
        raise InputError(f"{name} needs the exponential cone, but {SUPPORTED}")
    if name in SEMIDEFINITE_ATOMS and not node.args[0].is_constant():
        require_side(SEMIDEFINITE_ATOMS[name](node.args[0].shape[-2:]))  # type: ignore[operator]


def _hint_for(part: Any) -> str:
    """CVXPY may not see that a singular covariance is semidefinite."""
    forms = (node for node in nodes([part]) if type(node).__name__ == "QuadForm")
    if all(form.is_atom_convex() or form.is_atom_concave() for form in forms):
        return ""
    return (
        ". If the matrix of its quad_form is semidefinite, wrap it in cvxpy.psd_wrap, or write "
        "sum_squares(F @ x) with a factor F"
    )


def _shown(node: Any) -> str:
    text = " ".join(str(node).split())
    return text if len(text) <= SHOWN_LENGTH else f"{text[:SHOWN_LENGTH]}…"
