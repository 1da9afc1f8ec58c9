"""The bound of a model without its limits, from a conic solver's answer."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from heuristics.arrays import Floats
from heuristics.conic.cones import Cones
from heuristics.conic.feasible import MARGIN_GROWTH, MOST_MARGINS, feasible_point, repaired
from heuristics.conic.fits import RELAXED
from heuristics.conic.loss import ConicLoss, Convex, Values
from heuristics.conic.solvers import (
    MAX_INTERIOR_POINT_BYTES,
    Answer,
    Attempt,
    interior_bytes,
    quickest,
    require_room,
    solve,
)
from heuristics.iterates import Context, Evidence, Iterate, Iterates, lowered
from relaxations.bounds import Bound, Model
from relaxations.conic import verdicts
from relaxations.conic.curvature import Curvature, least_curvature
from relaxations.conic.multipliers import witnesses

# A solve may take this share of the time that is left, since others may have to follow.
SOLVE_SHARE = 0.6
# SCS gets this many steps where Clarabel can follow it, and this many where it follows Clarabel.
STEPS_BEFORE, STEPS_AFTER = 5000, 10_000
# A bound is good enough within this share of the gap that was asked for.
AIM = 0.5

Solve = Callable[[Convex, Answer | None], Answer]


def attempts(loss: ConicLoss, solver: str | None) -> list[Attempt]:
    """Clarabel first runs as its users know it, so that the report can say if that is wrong."""
    by_clarabel = [Attempt("clarabel", is_careful=False), Attempt("clarabel")]
    if solver is not None:
        require_room(loss.cones.sides, solver, "'scs'")
        return by_clarabel if solver == "clarabel" else [Attempt(solver)]
    if interior_bytes(loss.cones.sides) > MAX_INTERIOR_POINT_BYTES:
        return [Attempt("scs")]
    if quickest(loss).solver == "scs":
        return [Attempt("scs", steps=STEPS_BEFORE), *by_clarabel]
    return [*by_clarabel, Attempt("scs", steps=STEPS_AFTER)]


def prove(loss: ConicLoss, context: Context[Values], solver: str | None = None) -> Iterates[Values]:
    """Solve, and solve again with more care or with margins for as long as a proof is lacking."""
    curvature = least_curvature(loss)
    context.findings["is not proven convex"] = curvature is None
    for attempt in context.budget.within(attempts(loss, solver)):
        run = partial(_solved, attempt, context)
        answer = run(loss, None)
        _record(loss, context, attempt.solver, answer)
        if answer.verdict == "infeasible":
            yield from verdicts.infeasible(loss, answer)
        elif answer.verdict == "unbounded":
            yield from verdicts.unbounded(loss, context)
        elif answer.has_point:
            if loss not in RELAXED or answer.verdict == "optimal" or not RELAXED[loss].has_point:
                RELAXED[loss] = answer
            if not loss.has_limits:
                yield Iterate(Values(repaired(loss, answer.x)))
            value = loss.objective(answer.x)
            wanted = lowered(value, AIM * context.gap)
            for evidence in _witnesses(
                loss, answer, curvature, run if attempt.is_careful else None
            ):
                yield Iterate(witness=evidence)
                if context.lower >= wanted:
                    break
            if loss.has_limits and context.lower >= wanted:
                return
            if (
                attempt.is_careful
                and not loss.has_limits
                and lowered(context.upper, AIM * context.gap) > value
            ):
                helper = None if attempt.solver == "mosek" else attempt
                if (x := feasible_point(loss, answer, context.budget, helper)) is not None:
                    yield Iterate(Values(x))


def _solved(
    attempt: Attempt, context: Context[Values], model: Convex, start: Answer | None
) -> Answer:
    if start is not None and context.budget.spent():
        return Answer.none(model)
    seconds = SOLVE_SHARE * context.budget.remaining
    if attempt.solver == "mosek":
        from relaxations.conic.modelled import solve_by_cvxpy

        return solve_by_cvxpy(model, attempt.solver, seconds)
    return solve(model, seconds, attempt, start)


def _record(loss: ConicLoss, context: Context[Values], solver: str, answer: Answer) -> None:
    """What the solver first said, as a claim about the optimum, to be compared with the proof."""
    claims = {"infeasible": np.inf, "unbounded": -np.inf}
    if answer.verdict != "unfinished":
        claim = claims[answer.verdict] if answer.verdict in claims else loss.objective(answer.x)
        context.findings.setdefault(f"claim of {solver}", claim)


def _witnesses(
    loss: ConicLoss, answer: Answer, curvature: Curvature | None, again: Solve | None
) -> Iterator[Evidence | None]:
    """From the answer, and then from solves that keep the multipliers inside by a margin."""
    if curvature is None:
        return
    margin = 0.0
    for _ in range(MOST_MARGINS + 1):
        shortfalls = []
        for evidence, shortfall in witnesses(loss, loss, answer.x, answer.duals, curvature):
            shortfalls.append((shortfall * loss.scales).max(initial=0.0))
            yield evidence
        if again is None or not shortfalls[0]:
            return
        margin = MARGIN_GROWTH * (margin + shortfalls[0])
        margins = margin * inner_direction(loss, curvature)
        answer = again(with_dual_margins(loss, margins), answer)
        if not answer.has_point:
            return
        answer = answer._replace(duals=answer.duals + margins)


def inner_direction(loss: ConicLoss, curvature: Curvature) -> Floats:
    """Into the cones whose multipliers a correction may have to move."""
    cones: Cones = loss.cones
    is_moved = abs(loss.matrix) @ ((curvature.curvatures <= 0) & ~loss.is_bounded)
    return np.asarray(cones.unit / loss.scales * (cones.largest(is_moved) > 0))


def with_dual_margins(model: Convex, margins: Floats) -> Convex:
    """Its multipliers plus the margins are multipliers of `model`."""
    return replace(model.convex, linear=model.linear - margins @ model.matrix)


def _solve(loss: ConicLoss, context: Context[Values]) -> Iterates[Values]:
    return prove(loss, context)


def _model(loss: ConicLoss, scale: float) -> Model[Evidence | None]:
    from relaxations.conic.modelled import modelled

    def evidence(answer: Answer) -> Evidence | None:
        return next(filter(None, _witnesses(loss, answer, least_curvature(loss), None)), None)

    return modelled(loss).reading(evidence)


CONVEX = Bound("convex", "the model without its limits", _model, _solve)
