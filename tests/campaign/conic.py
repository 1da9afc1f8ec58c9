"""The conic form a second time, in rational arithmetic. Nothing here uses the checker."""

import math
from fractions import Fraction
from itertools import combinations, product

import numpy as np
from oracles import exact
from scipy.sparse import csr_array

from certlr.problems.cones import Cones
from certlr.problems.conic import ConicProblem


def form(linear, matrix=(), shift=(), cones=None, *, quadratic=None, squares=(), **rest):
    """A model from dense arrays. Without `cones`, all rows are inequalities."""
    width = len(linear)
    quadratic = np.zeros((width, width)) if quadratic is None else quadratic
    matrices = {"matrix": matrix, "quadratic": quadratic, "squares": squares}
    vectors = {"linear": linear, "shift": shift}
    vectors["offsets"] = rest.pop("offsets", np.zeros(len(squares)))
    vectors["weights"] = rest.pop("weights", np.ones(len(squares)))
    return ConicProblem(
        **{
            name: csr_array(np.reshape(1.0 * np.array(part), (-1, width)))
            for name, part in matrices.items()
        },
        **{name: np.array(part, float) for name, part in vectors.items()},
        **({"constant": 0.0, "variables": {"x": np.arange(width)}} | rest),
        cones=cones or Cones(0, len(shift)),
    )


def is_semidefinite(matrix):
    while len(matrix):
        pivot, row, matrix = matrix[0, 0], matrix[0, 1:], matrix[1:, 1:]
        if pivot < 0 or (pivot == 0 and any(row)):
            return False
        if pivot:
            matrix = matrix - np.outer(row, row) / Fraction(pivot)
    return True


def leading_rows(cones):
    """Those that have a tolerance."""
    parts = [np.ones(cones.equations + cones.inequalities, bool)]
    parts += [np.arange(length) == 0 for length in cones.lengths]
    parts += [np.equal(*np.tril_indices(side)) for side in cones.sides]
    return np.concatenate(parts)


def is_in_cones(cones, vector):
    """The equations are not looked at."""
    sizes = [cones.inequalities, *cones.lengths, *(n * (n + 1) // 2 for n in cones.sides)]
    linear, *parts, _ = np.split(vector[cones.equations :], np.cumsum(sizes))
    inside = [entry >= 0 for entry in linear]
    for part in parts[: len(cones.lengths)]:
        inside.append(part[0] >= 0 and part[0] ** 2 >= sum(part[1:] ** 2))
    for side, part in zip(cones.sides, parts[len(cones.lengths) :], strict=True):
        square, lower = np.zeros((side, side), object), np.tril_indices(side)
        square[lower] = square.T[lower] = part
        inside.append(is_semidefinite(square))
    return all(inside)


class Rational:
    """A model with its tolerance. Its objective is xᵀHx + gᵀx + c."""

    def __init__(self, problem):
        self.problem, matrix = problem, problem.matrix.toarray()
        self.matrix, self.shift = exact(matrix), exact(problem.shift)
        sizes = np.abs(np.column_stack([matrix, problem.shift])).max(axis=1)
        sizes[sizes == 0] = 1
        self.tolerances = exact(problem.feasibility * sizes * leading_rows(problem.cones))
        squares, offsets = exact(problem.squares.toarray()), exact(problem.offsets)
        weights = exact(problem.weights)
        self.hessian = exact(problem.quadratic.toarray()) + (squares.T * weights) @ squares
        self.slopes = exact(problem.linear) + 2 * (weights * offsets) @ squares
        self.constant = Fraction(problem.constant) + sum(weights * offsets**2)

    def value(self, x):
        return x @ (times(self.hessian, x) + self.slopes) + self.constant

    def allows(self, x):
        """All but the limits on ranks."""
        slacks, cones = times(self.matrix, x) + self.shift, self.problem.cones
        for places, most, minimum in self.problem.cardinalities:
            sizes = [abs(entry) for entry in x[places] if entry]
            if len(sizes) > most or any(size < minimum for size in sizes):
                return False
        holds = (abs(slacks) <= self.tolerances)[: cones.equations].all()
        return holds and is_in_cones(cones, slacks + self.tolerances)

    def objective(self, point):
        """Infinity unless the point is feasible."""
        arrays = [point.x, *(part for each in point.factors for part in (each.left, each.right))]
        if not all(np.isfinite(array).all() for array in arrays):
            return math.inf
        x = exact(point.x)
        for limit, factors in zip(self.problem.ranks, point.factors, strict=True):
            misses = exact(factors.left) @ exact(factors.right).T - x[limit.places]
            if factors.rank > limit.most or abs(misses).max() > self.problem.rank_tolerance(limit):
                return math.inf
        return self.value(x) if self.allows(x) else math.inf

    def optimum(self):
        """Of a convex objective with linear constraints, over every support and every sign."""
        problem, count = self.problem, self.problem.cones.equations
        rows = np.vstack([self.matrix, -self.matrix[:count]])
        shift = np.append(self.shift, -self.shift[:count])
        shift += np.append(self.tolerances, self.tolerances[:count])
        minimums, least = np.zeros(len(self.slopes)), math.inf
        for places, _, minimum in problem.cardinalities:
            minimums[places] = np.maximum(minimums[places], minimum)
        for support in self._supports(largest_only=not minimums.any()):
            signed = np.flatnonzero(minimums[support])
            for signs in product((1, -1), repeat=len(signed)):
                beyond = exact(np.eye(len(support))[signed] * np.array(signs)[:, None])
                x = exact(np.zeros(len(self.slopes)))
                found = minimiser(
                    self.hessian[np.ix_(support, support)],
                    self.slopes[support],
                    np.vstack([rows[:, support], beyond]),
                    np.append(shift, -exact(minimums[support][signed])),
                )
                if found is UNBOUNDED:
                    return -math.inf
                if found is not None:
                    x[support] = found
                    assert self.allows(x)
                    least = min(least, self.value(x))
        return least

    def _supports(self, largest_only):
        limits, width = self.problem.cardinalities, len(self.slopes)
        counted = {int(entry) for limit in limits for entry in limit.places}
        allowed = [
            set(chosen) | (set(range(width)) - counted)
            for size in range(len(counted) + 1)
            for chosen in combinations(counted, size)
            if all(np.isin(limit.places, chosen).sum() <= limit.most for limit in limits)
        ]
        kept = (one for one in allowed if not (largest_only and any(one < two for two in allowed)))
        return [np.array(sorted(support), int) for support in kept]


def times(matrix, vector):
    """A product that skips the zeros, which are slow as fractions."""
    result, (rows, columns) = exact(np.zeros(len(matrix))), np.nonzero(matrix)
    np.add.at(result, rows, matrix[rows, columns] * vector[columns])
    return result


UNBOUNDED = object()


def minimiser(hessian, slopes, rows, shift):
    """Of xᵀHx + gᵀx subject to Gx + b ≥ 0. None if no x is feasible, or `UNBOUNDED`."""
    width = len(slopes)

    def solve(hessian, slopes):
        curved, both = 2 * np.kron([[1, -1], [-1, 1]], hessian), np.hstack([rows, -rows])
        matrix = np.block([[curved, -both.T], [both, np.zeros((len(rows),) * 2, int)]])
        return complementary(matrix, np.concatenate([slopes, -slopes, shift]))

    if (solution := solve(hessian, slopes)) is not None:
        return solution[:width] - solution[width : 2 * width]
    return None if solve(0 * hessian, 0 * slopes) is None else UNBOUNDED


def complementary(matrix, vector):
    """z ≥ 0 with w = Mz + q ≥ 0 and zᵀw = 0 for a semidefinite M, or None, by Lemke's method."""
    size = len(vector)
    solution, basis, extra = exact(np.zeros(size)), list(range(size)), 2 * size
    if (vector >= 0).all():
        return solution
    table = np.column_stack([vector, exact(np.eye(size)), -matrix, exact(-np.ones(size))])
    entering, row = extra, min(basis, key=lambda at: tuple(table[at, : size + 1]))
    while True:
        table[row] /= Fraction(table[row, 1 + entering])
        others, used = np.flatnonzero(table[:, 1 + entering]), np.flatnonzero(table[row])
        others = others[others != row]
        table[np.ix_(others, used)] -= np.outer(table[others, 1 + entering], table[row, used])
        leaving, basis[row] = basis[row], entering
        if leaving == extra:
            break
        entering = (leaving + size) % extra
        column = table[:, 1 + entering]
        if not len(candidates := np.flatnonzero(column > 0)):
            return None
        for at in range(size + 1):  # Ties are broken by the next column, so no basis comes twice.
            ratios = table[candidates, at] / column[candidates]
            candidates = candidates[ratios == ratios.min()]
        row = candidates[0]
    for variable, value in zip(basis, table[:, 0], strict=True):
        if variable >= size:
            solution[variable - size] = value
    return solution
