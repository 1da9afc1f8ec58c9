"""The range that a model's constraints imply for each entry of x."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from certlr.inputs.types import Floats
from certlr.problems.conic import ConicProblem
from certlr.proof.arithmetic.ball import TINY, Ball, gamma, up, up_sum

# Ranges are passed on from row to row until none becomes finite, but at most this many times.
MOST_ROUNDS = 8

_KNOWN: WeakKeyDictionary[ConicProblem, tuple[Floats, Floats]] = WeakKeyDictionary()


def ranges_of(problem: ConicProblem) -> tuple[Floats, Floats]:
    """Every point that is feasible within the tolerance has low ≤ x ≤ high."""
    if problem not in _KNOWN:
        _KNOWN[problem] = implied_ranges(problem, problem.tolerances)
    low, high = _KNOWN[problem]
    return low.copy(), high.copy()  # Solvers get them too.


def implied_ranges(problem: ConicProblem, tolerances: Floats) -> tuple[Floats, Floats]:
    cones, entries = problem.cones, problem.matrix.tocoo()
    low, high = np.full(problem.shape[1], -np.inf), np.full(problem.shape[1], np.inf)
    is_equation, finite = np.arange(cones.rows) < cones.equations, 0
    with np.errstate(all="ignore"):
        for _ in range(MOST_ROUNDS):
            # Each row of Ax + b is at least −below, and at most above.
            largest = _largest(entries, _terms(entries, low, high), problem.shift)
            roots = up(np.sqrt(np.maximum(_above(largest + tolerances), 0)))
            reach = up(roots[cones.bounding[0]] * roots[cones.bounding[1]])
            below = np.where(cones.leading, tolerances, reach)
            above = np.where(is_equation, tolerances, np.where(cones.leading, np.inf, reach))
            _narrow(low, high, entries, _above(problem.shift + below))
            _narrow(low, high, -entries, _above(above - problem.shift))
            if finite == (finite := np.isfinite(low).sum() + np.isfinite(high).sum()):
                break
    return low, high


def _narrow(low: Floats, high: Floats, entries: sparse.coo_array, constants: Floats) -> None:
    """Use Mx + c ≥ 0: a term is at least minus the largest that the rest of its row can be."""
    terms, rows = _terms(entries, low, high), entries.row
    is_open = np.isinf(terms)
    known = np.where(is_open, 0.0, terms)
    rest = _above(_largest(entries, known, constants)[rows] - known)
    ends = _above(rest / np.abs(entries.data))
    usable = (np.bincount(rows, is_open, len(constants))[rows] == is_open) & np.isfinite(ends)
    rising, falling = usable & (entries.data > 0), usable & (entries.data < 0)
    np.maximum.at(low, entries.col[rising], -ends[rising])
    np.minimum.at(high, entries.col[falling], ends[falling])


def _terms(entries: sparse.coo_array, low: Floats, high: Floats) -> Floats:
    """At least each entry times its x, and +∞ where that is not known."""
    ends = np.where(entries.data > 0, high[entries.col], low[entries.col])
    return _above(entries.data * ends)


def _largest(entries: sparse.coo_array, terms: Floats, constants: Floats) -> Floats:
    """At least the sum of each row's terms and its constant."""
    sums = np.bincount(entries.row, terms, len(constants)).astype(np.float64)
    sizes = np.bincount(entries.row, np.abs(terms), len(constants)).astype(np.float64)
    count = int(np.bincount(entries.row).max(initial=0))
    return _above(_above(Ball(sums, up(gamma(count) * up_sum(sizes, count))).high) + constants)


def _above(rounded: Floats) -> Floats:
    """At least the exact result of one operation. NaN and overflow give +∞."""
    return np.where(np.isfinite(rounded), np.nextafter(rounded + TINY, np.inf), np.inf)
