"""From a point or a witness to a number that is proven. Every reported bound comes from here."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from certlr.hints.margins import CLAIM_RADII
from certlr.problems import Problem
from certlr.proof.arithmetic.ball import Ball, require
from certlr.proof.bounds.tree import Tree
from certlr.proof.evidence import Checker, Kind, Witness
from certlr.registry import part_of
from certlr.solutions import Solution


@dataclass(frozen=True)
class Bound:
    #: The best that this evaluation proves.
    proven: float
    #: A little weaker: what is reported and saved.
    claim: float


def checker_of(kind: type[Kind]) -> Checker[Kind, Solution]:
    checker: Checker[Kind, Solution] = part_of(kind.name, "checker")
    return checker


def witness_for(problem: Kind, kind: str, fields: Mapping[str, object]) -> Witness[Kind]:
    """A witness from its kind and fields, as a certificate names them."""
    kinds = {witness.kind: witness for witness in checker_of(type(problem)).witnesses}
    require(kind in kinds, f"its kind of witness, {kind!r}, is unknown for {problem.name}")
    return kinds[kind].from_saved(fields)


def upper_bound(problem: Problem, point: Solution | None) -> Bound:
    """An upper bound on the objective of a feasible point. Raises `Unproven`."""
    if point is None:
        return Bound(math.inf, math.inf)
    checker = checker_of(type(problem))
    with np.errstate(all="ignore"):
        ball = checker.objective(problem, point)
        if checker.is_unbounded(problem, point):
            return Bound(-math.inf, -math.inf)
    return _outward(ball, problem.unit if checker.scaled else 1.0, +1, problem.floor)


def lower_bound(problem: Kind, witness: Witness[Kind] | None) -> Bound:
    """A lower bound on the optimum: the problem's floor without a witness. Raises `Unproven`."""
    if witness is None:
        return Bound(problem.floor, problem.floor)
    checker = checker_of(type(problem))
    require(type(witness) in checker.witnesses, f"the witness is not one for {problem.name}")
    require(checker.admits(problem, type(witness)), "the witness ignores the problem's options")
    unit = problem.unit if checker.scaled else 1.0
    with np.errstate(all="ignore"):
        if isinstance(witness, Tree):
            proven, claim = (
                end if math.isinf(end) else rounded(Fraction(end) * Fraction(unit) ** 2, -1)
                for end in witness.least_leaf(problem)
            )
            return Bound(max(proven, problem.floor), max(min(claim, proven), problem.floor))
        ball = witness.bound(problem)
    if witness.infeasible:
        return Bound(math.inf, math.inf)
    return _outward(ball, unit, -1, problem.floor)


def _outward(ball: Ball, unit: float, direction: int, floor: float) -> Bound:
    """The upper (+1) or lower (−1) end of a ball, times unit², in rational arithmetic."""
    centre, radius = float(ball.centre), float(ball.radius)
    require(math.isfinite(centre) and math.isfinite(radius), "the bound is NaN or infinite")

    def end(radii: float) -> float:
        exact = Fraction(centre) + direction * Fraction(radii) * Fraction(radius)
        exact *= Fraction(unit) ** 2
        return floor if exact < floor else rounded(exact, direction)

    # Whatever margin is asked for, a claim is never stronger than what is proven.
    return Bound(end(1.0), end(max(CLAIM_RADII, 1.0)))


def rounded(exact: Fraction, direction: int) -> float:
    """The nearest float on the given side of `exact`."""
    require(abs(exact) < sys.float_info.max, "the bound overflows")
    nearest = float(exact)
    if direction * (Fraction(nearest) - exact) < 0:
        return math.nextafter(nearest, direction * math.inf)
    return nearest


def relative_gap(problem: Problem, lower: float, upper: float) -> float:
    """(upper − lower)/max(|upper|, |lower|), rounded up; 0 if both bounds count as zero."""
    if lower == upper:
        return 0.0
    # This comes first, since a problem's level of zero can overflow too.
    if math.isinf(lower) or math.isinf(upper):
        return math.inf
    size = max(abs(lower), abs(upper))
    if problem.counts_as_zero(size):
        return 0.0
    return rounded((Fraction(upper) - Fraction(lower)) / Fraction(size), +1)
