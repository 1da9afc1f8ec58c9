"""Running a CVXPY model on a named solver, without trusting or being surprised by it."""

import importlib.util
import time
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from heuristics.conic.solvers import SCS_INTERRUPTED, quietly, require_room, usable_seconds
from heuristics.options import Unsuitable

if TYPE_CHECKING:
    import cvxpy as cp

SOLVERS = ("clarabel", "scs", "mosek")
# Beyond this, CVXPY's compiler or the solver would take more memory than a laptop has.
MAX_CONE_SIDE = 1500
# The options of `cvxpy.Problem.solve` that are for CVXPY's own compiler.
COMPILING_OPTIONS = ("enforce_dpp", "ignore_dpp", "canon_backend")


@dataclass(frozen=True)
class Outcome:
    #: The solver's own words. Never a reason to believe anything.
    status: str
    #: The solver's objective value; None if it left no point, and then variables may be stale.
    value: float | None = None
    interrupted: bool = False


def unavailable(solver: str) -> str | None:
    """Why `solver` cannot be used here, if it cannot."""
    if solver != "mosek":
        return None
    others = "The solvers 'auto', 'clarabel' and 'scs' need no licence."
    if importlib.util.find_spec("mosek") is None:
        return f"MOSEK is not installed: run `pip install mosek` and get a licence for it. {others}"
    import mosek

    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        return (
            f"MOSEK is installed but has no valid licence ({error.errno}). Put one in "
            f"~/mosek/mosek.lic, or point MOSEKLM_LICENSE_FILE at it. {others}"
        )
    return None


def require_cone(side: int) -> None:
    """Refuse a model, before it is built, whose largest cone would have this side."""
    if side > MAX_CONE_SIDE:
        raise Unsuitable(
            f"the CVXPY model would have a semidefinite cone of side {side:,}, past the limit of "
            f"{MAX_CONE_SIDE:,}; use the solver 'structured'"
        )


def require_memory(model: "cp.Problem", solver: str) -> None:
    import cvxpy as cp

    sides = [c.shape[0] for c in model.constraints if isinstance(c, cp.constraints.PSD)]
    require_room(sides, solver, "'structured' or 'scs'")


def solve_node(model: "cp.Problem", solver: str, seconds: float) -> float:
    """The solver's value at a node of a search. Raises `ArithmeticError` if it has none."""
    outcome = solve_model(model, solver, seconds, {})
    if outcome.interrupted:
        raise KeyboardInterrupt
    if outcome.value is None:
        raise ArithmeticError(outcome.status)
    return outcome.value


def solve_model(
    model: "cp.Problem", solver: str, seconds: float, options: Mapping[str, Any]
) -> Outcome:
    """Solve within about `seconds`, which includes CVXPY's compile time. `options` pass through."""
    import cvxpy as cp

    started, options = time.monotonic(), dict(options)
    verbose, warm_start = options.pop("verbose", False), options.pop("warm_start", False)
    verbose = options.pop("solver_verbose", verbose)
    compiling = {name: options.pop(name) for name in COMPILING_OPTIONS if name in options}
    compiled, chain, inverse = model.get_problem_data(
        solver.upper(), solver_opts=dict(options), **compiling
    )
    remaining = usable_seconds(seconds - (time.monotonic() - started))
    settings = solver_settings(solver, remaining, options)
    try:
        with warnings.catch_warnings(), nullcontext() if verbose else quietly():
            warnings.filterwarnings("ignore", message="Solution may be inaccurate")
            warnings.filterwarnings("ignore", message="Optimization terminated by time limit")
            raw = chain.solve_via_data(model, compiled, warm_start, verbose, settings)
            if solver == "scs" and raw["info"]["status_val"] == SCS_INTERRUPTED:
                return Outcome("interrupted", interrupted=True)
            model.unpack_results(raw, chain, inverse)
    except cp.SolverError:
        return Outcome("solver_error")
    except BaseException as error:
        # A panic in Clarabel is not an Exception, and MOSEK's errors are not SolverErrors.
        if type(error).__module__.partition(".")[0] not in ("pyo3_runtime", "mosek"):
            raise
        return Outcome(f"solver_error: {error}")
    if model.status not in cp.settings.SOLUTION_PRESENT:
        return Outcome(model.status)
    return Outcome(model.status, float(model.value))


def solver_settings(solver: str, seconds: float, options: Mapping[str, Any]) -> dict[str, Any]:
    """The user's options, and a time limit unless they set one of their own."""
    if solver != "mosek":
        return {"time_limit_secs" if solver == "scs" else "time_limit": seconds, **options}
    parameters = {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds, **options.get("mosek_params", {})}
    # At its time limit MOSEK's status is "unknown", and CVXPY would drop the last iterate.
    return {"accept_unknown": True, **options, "mosek_params": parameters}
