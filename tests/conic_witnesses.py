"""Hand-made evidence for models, and the bounds that the checker gives for it."""

import numpy as np
from blurring import blurred_results

from certlr.proof.check import lower_bound, upper_bound
from certlr.proof.conic.multipliers import Multipliers
from certlr.solutions import Assignment

#: A tolerance so large that a bound which forgot it would be false.
LOOSE = 2.0**-7


def witness(problem, kind=Multipliers, *, spends_squares=False, terms=(), **given):
    (height, width), count = problem.shape, problem.cones.equations
    sizes = {"centre": width, "duals": height, "curvatures": width, "penalties": count}
    parts = {name: np.zeros(size) for name, size in sizes.items()}
    parts |= {"tangents": None, "prices": np.zeros(len(problem.cardinalities))}
    parts |= {name: np.array(part, float) for name, part in given.items()}
    return kind(**parts, spends_squares=spends_squares, terms=terms)


def bound(problem, kind=Multipliers, **given):
    return lower_bound(problem, witness(problem, kind, **given)).proven


def reached(problem, x, factors=(), ray=None):
    ray = None if ray is None else np.array(ray, float)
    point = Assignment(np.array(x, float), problem.variables, factors, ray)
    return upper_bound(problem, point).proven


def require_tight(call, optimum, leeway=1e-9):
    """The bound is just below the optimum, and no coarse rounding takes it above."""
    assert optimum - leeway <= call() <= optimum
    assert max(blurred_results(call)) <= optimum
