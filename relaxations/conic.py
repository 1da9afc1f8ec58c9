"""Running a CVXPY model on a named solver, without trusting or being surprised by it."""

import importlib.util
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

SOLVERS = ("clarabel", "scs", "mosek")
MAX_CONE_SIDE = 1500
MAX_INTERIOR_POINT_BYTES = 2e9
SCS_INTERRUPTED = -5


@dataclass(frozen=True)
class Model:
    """A `cvxpy.Problem`, its variables by name, and how to read a witness's arrays once solved."""

    problem: Any
    variables: Mapping[str, Any]
    multipliers: Callable[[], Any]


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


def too_large(model: Any, solver: str) -> str | None:
    """Why `solver` should not be given this model, if it should not."""
    import cvxpy as cp

    sides = [c.shape[0] for c in model.constraints if isinstance(c, cp.constraints.PSD)]
    needed = sum(8 * (side * (side + 1) / 2) ** 2 for side in sides)
    if solver != "scs" and needed > MAX_INTERIOR_POINT_BYTES:
        return (
            f"{solver} would need at least {needed / 1e9:.1f} GB for this model's semidefinite "
            f"cones, past the limit of {MAX_INTERIOR_POINT_BYTES / 1e9:.0f} GB; use the solver "
            "'structured' or 'scs'"
        )
    return None


def solve_model(model: Any, solver: str, seconds: float, options: Mapping[str, Any]) -> Outcome:
    """Solve within about `seconds`, which includes CVXPY's compile time. `options` pass through."""
    import cvxpy as cp

    started = time.monotonic()
    compiled, chain, inverse = model.get_problem_data(solver.upper(), solver_opts=dict(options))
    # To SCS a limit of 0 means none.
    remaining = min(max(seconds - (time.monotonic() - started), 1e-3), 1e9)
    settings = _defaults(solver, remaining) | dict(options)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Solution may be inaccurate")
            raw = chain.solve_via_data(model, compiled, warm_start=False, solver_opts=settings)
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


def _defaults(solver: str, seconds: float) -> dict[str, Any]:
    if solver == "scs":
        return {"time_limit_secs": seconds}
    if solver == "clarabel":
        return {"time_limit": seconds}
    return {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds}}
