"""Why a model's gap remains, and what its solvers got wrong."""

import math

import numpy as np

from certlr.inputs.types import Booleans
from certlr.reporting.text import listing
from certlr.strategies.model_parts import ModelRun
from heuristics.conic.fits import RELAXED
from relaxations.conic import ranks, supports

SOLVERS = {"clarabel": "Clarabel", "scs": "SCS", "mosek": "MOSEK"}
# A solver's value is called wrong if it is outside the bracket by this share of its size.
WRONG_SHARE = 1e-5
# The tolerance is blamed if it accounts for this share of the gap.
BLAMED_SHARE = 0.3
# What the tolerance is worth is an estimate, so a solver is allowed this many times as much.
COST_MARGIN = 2.0
# Data are called badly scaled if their sizes are beyond this factor from 1.
ILL_SCALED = 1e9


def note_solvers(run: ModelRun) -> None:
    """Say so if a solver's verdict is refuted. Witnesses that failed on the way are no news."""
    run.notes = [note for note in run.notes if not note.startswith("A witness from")]
    problem = run.problem
    # With limits, a solver's claim is about a relaxation, which a proven bound may well exceed.
    lower = -math.inf if run.loss.has_limits else run.lower
    # Solvers get the exact problem, whose optimum the answer may beat thanks to the tolerance.
    upper = run.upper + COST_MARGIN * _cost_of_tolerance(run)
    for solver, name in SOLVERS.items():
        claim = run.context.findings.get(f"claim of {solver}")
        if claim is None:
            continue
        leeway = WRONG_SHARE * abs(claim) + problem.rounding_level if math.isfinite(claim) else 0.0
        is_zero = problem.counts_as_zero(run.lower, run.upper) and abs(claim) < WRONG_SHARE
        if not (is_zero or lower - leeway <= claim <= upper + leeway):
            verdicts = {math.inf: "the model infeasible", -math.inf: "the model unbounded"}
            said = verdicts.get(claim, f"{problem.reported(claim, claim)[0]:.8g} optimal")
            run.note(f"{name} called {said}, which is wrong: the proven bounds rule that out.")


def advise(run: ModelRun) -> list[str]:
    if run.lower == math.inf:
        return ["No point meets all the constraints, even to within the tolerance."]
    if run.upper == -math.inf:
        assert run.solution is not None
        moved = _names(run, getattr(run.solution, "ray") != 0)  # noqa: B009
        return [f"The model is unbounded: its objective improves without end as {moved} moves."]
    return _of_scale(run) + _of_remaining(run)


def _of_scale(run: ModelRun) -> list[str]:
    loss = run.loss
    parts = (loss.quadratic.data, loss.squares.data, loss.offsets, loss.linear)
    sizes = [np.abs(part).max() for part in (*parts, loss.matrix.data, loss.shift) if part.any()]
    extreme = max(sizes, key=lambda size: abs(math.log(size)), default=1.0)
    if 1 / ILL_SCALED <= extreme <= ILL_SCALED:
        return []
    return [f"Some of the data are of the size {extreme:.0e}; rescale them to be nearer to 1."]


def _cost_of_tolerance(run: ModelRun) -> float:
    """About how far the tolerance can move the optimum."""
    answer = RELAXED.get(run.loss)
    if answer is None or not answer.has_point:
        return 0.0
    return float(np.abs(answer.duals) @ run.loss.tolerances)


def _of_remaining(run: ModelRun) -> list[str]:
    advice = [] if run.solution is not None else _without_point(run)
    if run.lower == -math.inf or (run.witness is None and run.solution is not None):
        return advice + _without_bound(run)
    return advice or run.passed_on or _of_gap(run)


def _claims(run: ModelRun) -> list[float]:
    return [value for name, value in run.context.findings.items() if name.startswith("claim of")]


def _without_point(run: ModelRun) -> list[str]:
    if run.expired:
        return ["No feasible point was found in that time, and there may be none."]
    if math.inf in _claims(run):
        return ["A solver calls the model infeasible, but that could not be proven."]
    if run.loss.has_limits:
        return ["No point was found within the limits, and there may be none. Try a start."]
    return [
        f"No point was proven feasible to within {run.problem.feasibility:g}. Rescale the "
        "variables so that they are near 1, or give the Model a larger feasibility."
    ]


def _without_bound(run: ModelRun) -> list[str]:
    loss = run.loss
    if run.expired:
        return []
    if run.context.findings.get("is not proven convex"):
        coupled = np.diff(loss.quadratic.indptr) > 1
        loose = coupled & ~loss.is_bounded
        remedy = f"bound {_names(run, loose)}, or write" if loose.any() else "write"
        return [
            "No bound could be proven, since the objective's quadratic form is singular or "
            f"slightly indefinite. To get one, {remedy} the form as sum_squares of a factor."
        ]
    cause = "No bound could be proven."
    if -math.inf in _claims(run):
        cause = "A solver calls the model unbounded, but that could not be proven."
    if not (loose := ~loss.is_bounded & (loss.quadratic.diagonal() <= 0)).any():
        return [f"{cause} Try another solver, or rescale the data."]
    return [f"{cause} Give {_names(run, loose)} a lower and an upper bound, however wide."]


def _of_gap(run: ModelRun) -> list[str]:
    loss, cost = run.loss, _cost_of_tolerance(run)
    if cost > BLAMED_SHARE * (run.upper - run.lower):
        return [
            f"The tolerance on the constraints can move the optimum by {cost:.2g}, which "
            "accounts for the gap. Rescale the data, or give the Model a smaller feasibility."
        ]
    if not loss.has_limits:
        return ["The solvers are not accurate enough on this model. Rescaling it may help."]
    found = (ranks if loss.ranks else supports).curvature_for(loss)
    is_limited = loss.cells > 0 if loss.ranks else loss.is_counted
    if found is None or not (found.curvatures[is_limited] > 0).any():
        what = (
            "so the bound is that of the model without its limit on the rank"
            if loss.ranks
            else "so only their ranges and the search tighten the bound"
        )
        return [
            f"The objective has no curvature to spare in the entries that are limited, {what}. A "
            "ridge, such as a small multiple of sum_squares, would give it some."
        ]
    count = np.count_nonzero(is_limited & (found.curvatures <= 0) & ~loss.is_bounded)
    if loss.ranks and count:
        return [
            f"{count:,} entries of the matrix are not in the objective, so the bound cannot use "
            "the constraints on them. Give them both a lower and an upper bound, or a small ridge."
        ]
    if (loss.is_counted & (loss.cells > 0)).any():
        return ["The bound ignores a limit on the nonzeros of a matrix whose rank is limited too."]
    advice = ["The bound tightens with a larger ridge on the entries that are limited."]
    if loss.ranks and not loss.is_bounded[is_limited].any():
        advice.append("A lower and an upper bound on them would allow a search.")
    return advice


def _names(run: ModelRun, entries: Booleans) -> str:
    """The user's variables that have any of these entries; all of them if only CVXPY's own do."""
    variables = run.problem.variables
    names = [name for name, at in variables.items() if entries[at[at >= 0]].any()]
    names = names or list(variables)
    return listing(names, len(names))
