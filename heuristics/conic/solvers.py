"""Calling Clarabel and SCS on the conic form, without CVXPY. Nothing they say is believed."""

import io
import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from heuristics.arrays import Floats
from heuristics.conic.loss import Convex
from heuristics.conic.posing import Posed
from heuristics.options import Unsuitable

# Beyond this, the cones' dense blocks would take more memory than a laptop has.
MAX_INTERIOR_POINT_BYTES = 2e9
# Above this side, SCS is usually the faster.
QUICK_INTERIOR_SIDE = 30
# To SCS a time limit of 0 means none, and no solver takes an infinite one.
LEAST_SECONDS, MOST_SECONDS = 1e-3, 1e9
SCS_INTERRUPTED = -5
# A careful solve asks for these accuracies, which are near the most that each solver gives.
CLARABEL_ACCURACY, SCS_ACCURACY = 1e-11, 1e-9
# In curved cones, Clarabel gets further with steps of at most this share of the way to the edge.
CURVED_STEP = 0.9
# An answer with an entry of this size has diverged, and its square could overflow.
DIVERGED = 1e150

Verdict = Literal["optimal", "infeasible", "unbounded", "unfinished"]


class Answer(NamedTuple):
    """What a solver says. If infeasible, `duals` is its reason, and if unbounded, `x` is."""

    verdict: Verdict
    x: Floats
    duals: Floats

    @staticmethod
    def none(model: Convex) -> "Answer":
        return Answer("unfinished", np.full(model.width, np.nan), np.full(len(model.shift), np.nan))

    @property
    def has_point(self) -> bool:
        largest = np.abs(np.append(self.x, self.duals)).max(initial=0)
        return self.verdict in ("optimal", "unfinished") and bool(largest < DIVERGED)


class Attempt(NamedTuple):
    solver: str
    #: Whether to scale the data and ask for all the accuracy that the solver has. Otherwise
    #: Clarabel runs as it would for a CVXPY user.
    is_careful: bool = True
    #: The most steps that SCS may take.
    steps: int = 100_000


def interior_bytes(sides: Sequence[int]) -> float:
    """An interior-point solver keeps (d(d + 1)/2)² doubles for a cone of side d."""
    return sum(8 * (side * (side + 1) / 2) ** 2 for side in sides)


def require_room(sides: Sequence[int], solver: str, others: str) -> None:
    if solver != "scs" and (needed := interior_bytes(sides)) > MAX_INTERIOR_POINT_BYTES:
        raise Unsuitable(
            f"{solver} would need at least {needed / 1e9:.1f} GB for this model's semidefinite "
            f"cones, past the limit of {MAX_INTERIOR_POINT_BYTES / 1e9:.0f} GB; use the solver "
            f"{others}"
        )


def usable_seconds(seconds: float) -> float:
    return min(max(seconds, LEAST_SECONDS), MOST_SECONDS)


def quietly() -> AbstractContextManager[object]:
    """SCS reports a failure on standard output even when it is told to be quiet."""
    is_main = threading.current_thread() is threading.main_thread()
    return redirect_stdout(io.StringIO()) if is_main else nullcontext()


def quickest(model: Convex) -> Attempt:
    is_large = max(model.cones.sides, default=0) > QUICK_INTERIOR_SIDE
    return Attempt("scs", steps=5000) if is_large else Attempt("clarabel")


def solve(
    model: Convex, seconds: float, attempt: Attempt | None = None, start: Answer | None = None
) -> Answer:
    """Only SCS can use a `start`."""
    attempt = attempt or quickest(model)
    posed = Posed(model, attempt.is_careful, attempt.solver == "scs")
    if posed.contradiction.any() or model.width == 0:
        verdict: Verdict = "infeasible" if posed.contradiction.any() else "optimal"
        return Answer(verdict, np.zeros(model.width), posed.contradiction)
    run = _by_scs if attempt.solver == "scs" else _by_clarabel
    try:
        with quietly(), np.errstate(all="ignore"):
            verdict, values, multipliers = run(posed, attempt, usable_seconds(seconds), start)
            return Answer(verdict, *posed.restored(np.asarray(values), np.asarray(multipliers)))
    except BaseException as error:
        # A panic in Clarabel is not an Exception, and SCS raises ValueError if it cannot factorise.
        if type(error).__module__ != "pyo3_runtime" and not isinstance(error, ValueError):
            raise
        return Answer.none(model)


def _by_clarabel(
    posed: Posed, attempt: Attempt, seconds: float, start: Answer | None
) -> tuple[Verdict, Any, Any]:
    import clarabel

    settings, cones = clarabel.DefaultSettings(), posed.model.cones
    settings.verbose, settings.time_limit = False, seconds
    if attempt.is_careful:
        settings.tol_feas = settings.tol_gap_rel = CLARABEL_ACCURACY
        settings.tol_gap_abs = CLARABEL_ACCURACY**1.5
        if cones.sides or cones.lengths:
            settings.max_step_fraction = CURVED_STEP
        # Putting a decomposed cone's multiplier together again can spoil it.
        settings.chordal_decomposition_enable = False
    kinds = [clarabel.ZeroConeT(posed.equations), clarabel.NonnegativeConeT(posed.inequalities)]
    kinds += [
        *map(clarabel.SecondOrderConeT, cones.lengths),
        *map(clarabel.PSDTriangleConeT, cones.sides),
    ]
    result = clarabel.DefaultSolver(*posed.data.values(), kinds, settings).solve()
    verdicts: dict[str, Verdict] = {"PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}
    status = str(result.status)
    verdict = verdicts.get(status.removeprefix("Almost"), "unfinished")
    return "optimal" if status == "Solved" else verdict, result.x, result.z


def _by_scs(
    posed: Posed, attempt: Attempt, seconds: float, start: Answer | None
) -> tuple[Verdict, Any, Any]:
    import scs

    cones, data = posed.model.cones, posed.data
    kinds = {
        "z": posed.equations,
        "l": posed.inequalities,
        "q": [*cones.lengths],
        "s": [*cones.sides],
    }
    if not len(data["b"]):  # It needs a constraint.
        data = data | {"A": sparse.csc_matrix((1, len(data["c"]))), "b": np.ones(1)}
        kinds["l"], start = 1, None
    limits = {"max_iters": attempt.steps, "time_limit_secs": seconds}
    solver = scs.SCS(
        data, kinds, verbose=False, eps_abs=SCS_ACCURACY, eps_rel=SCS_ACCURACY, **limits
    )
    result = solver.solve(**({} if start is None else posed.start(start.x, start.duals)))
    status = result["info"]["status_val"]
    if status == SCS_INTERRUPTED:
        raise KeyboardInterrupt
    verdicts: dict[int, Verdict] = {
        scs.SOLVED: "optimal",
        scs.INFEASIBLE: "infeasible",
        scs.INFEASIBLE_INACCURATE: "infeasible",
        scs.UNBOUNDED: "unbounded",
        scs.UNBOUNDED_INACCURATE: "unbounded",
    }
    return verdicts.get(status, "unfinished"), result["x"], result["y"]
