"""From a point or a witness to a number that is proven. Every reported bound comes from here."""

import importlib
import math
import sys
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from certlr.problems import Problem
from certlr.proof.ball import Ball, require
from certlr.proof.evidence import CLAIM_RADII, Checker, Witness


@dataclass(frozen=True)
class Bound:
    #: The best that this evaluation proves.
    proven: float
    #: A little weaker: what is reported and saved.
    claim: float


def checker_of(kind: type[Problem]) -> Checker:
    return importlib.import_module(f"certlr.proof.{kind.module()}").CHECKER


def upper_bound(problem: Problem, point: Any | None) -> Bound:
    """An upper bound on the objective of a feasible point. Raises `Unproven`."""
    if point is None:
        return Bound(math.inf, math.inf)
    checker = checker_of(type(problem))
    with np.errstate(all="ignore"):
        return _outward(checker.objective(problem, point), checker.unit(problem), +1)


def lower_bound(problem: Problem, witness: Witness | None) -> Bound:
    """A lower bound on the optimum, which is 0 without a witness. Raises `Unproven`."""
    if witness is None:
        return Bound(0.0, 0.0)
    checker = checker_of(type(problem))
    require(type(witness) in checker.witnesses, f"the witness is not one for {problem.name}")
    with np.errstate(all="ignore"):
        ball = witness.bound(problem)
    if witness.infeasible:
        return Bound(math.inf, math.inf)
    return _outward(ball, checker.unit(problem), -1)


def _outward(ball: Ball, unit: float, direction: int) -> Bound:
    centre, radius = float(ball.centre), float(ball.radius)
    require(math.isfinite(centre) and math.isfinite(radius), "the bound is NaN or infinite")

    def end(radii: float) -> float:
        exact = Fraction(centre) + direction * Fraction(radii) * Fraction(radius)
        return _round(max(exact * Fraction(unit) ** 2, Fraction(0)), direction)

    return Bound(end(1.0), end(CLAIM_RADII))


def _round(exact: Fraction, direction: int) -> float:
    """The nearest float on the given side of `exact`."""
    require(exact < sys.float_info.max, "the bound overflows")
    nearest = float(exact)
    if direction * (Fraction(nearest) - exact) < 0:
        return math.nextafter(nearest, direction * math.inf)
    return nearest


def relative_gap(problem: Problem, lower: float, upper: float) -> float:
    """(upper − lower)/upper; 0 once the upper bound counts as zero or the problem is infeasible."""
    if lower == upper:
        return 0.0
    if math.isinf(upper):  # This comes first, since a problem's level of zero can overflow too.
        return math.inf
    if problem.counts_as_zero(upper):
        return 0.0
    return _round(1 - Fraction(lower) / Fraction(upper), +1)
