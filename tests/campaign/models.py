"""Random models whose optimum is known, or for which a good point is.

Every function in `MODEL_KINDS` takes a generator and returns a `Case`. Data are short binary
fractions, so that dependent rows and columns are exactly so.
"""

import math
from dataclasses import replace
from fractions import Fraction

import cvxpy as cp
import numpy as np

import certlr
from campaign.cases import Case
from campaign.conic import Rational, form, leading_rows
from campaign.tables import pick
from certlr.modelling.reduction import reduce
from certlr.problems.cones import Cones
from certlr.problems.conic import Limit
from certlr.solutions import Assignment

# A search ends by its count of nodes, and the rest long before this, so a run does not vary.
SECONDS, MOST_NODES = 5.0, 60
LAYOUTS = ("plain", "plain", "plain", "scaled rows", "scaled columns", "scaled objective")


def whole(rng, *shape, most=3):
    return 1.0 * rng.integers(-most, most + 1, shape)


def powers(rng, count, most):
    return 2.0 ** rng.integers(-most, most + 1, count)


def settings(rng):
    """A loose tolerance makes any fault in its cost large."""
    feasibility = pick(rng, 2.0**-27, 2.0**-27, 2.0**-20, 2.0**-8)
    return {"feasibility": feasibility, "maximise": pick(rng, False, False, True)}


def negligible(problem):
    """A thousandth of the smallest term, at a point whose entries are 1."""
    squares = problem.squares.toarray()
    terms = [problem.linear, problem.quadratic.diagonal(), problem.weights @ squares**2]
    terms = np.abs(np.concatenate([*terms, problem.weights * problem.offsets**2]))
    return Fraction(terms[terms > 0].min()) / 1000 if terms.any() else 0


def case_of(problem, layout, points=None, **options):
    """Without known points, the optimum is found by enumeration."""
    rational = Rational(problem)
    if points is None:
        ceiling = rational.optimum()
    else:
        ceiling = min(map(rational.objective, points), default=math.inf)
    options = {"time_limit": SECONDS} | options
    return Case(problem, layout, rational.objective, ceiling, negligible(problem), options=options)


def scalings(rng, layout, height, width):
    """Factors for the rows, the columns and the objective."""
    sizes = {
        "scaled rows": (height, 30),
        "scaled columns": (width, 10),
        "scaled objective": (1, 60),
    }
    return [powers(rng, count, most * (layout == name)) for name, (count, most) in sizes.items()]


def polyhedral(rng):
    """An LP or a QP. It may well be infeasible or unbounded, or have no interior."""
    layout, width, equations = pick(rng, *LAYOUTS), pick(rng, 1, 2, 3, 4), pick(rng, 0, 0, 1, 2)
    matrix = whole(rng, equations + pick(rng, 1, 3, 5), width)
    matrix *= rng.random(matrix.shape) < pick(rng, 0.5, 1)
    slacks = rng.integers(pick(rng, 0, 0, -3), 4, len(matrix)) * (
        np.arange(len(matrix)) >= equations
    )
    shift, factor = slacks - matrix @ whole(rng, width), whole(rng, pick(rng, 0, 0, 1, 4), width)
    duals = np.abs(whole(rng, len(matrix)))
    linear = pick(rng, whole(rng, width), duals @ matrix, duals @ matrix, np.zeros(width))
    if rng.random() < 0.3:  # The first row again, turned round, and at the edge of its tolerance.
        edge = pick(rng, 0, 0, 2.0**-27, 2.0**-20, 2.0**-8) * pick(rng, 1, 4, 16)
        matrix, shift = np.vstack([matrix, -matrix[0]]), np.append(shift, -shift[0] - edge)
    if equations and rng.random() < 0.3:
        matrix, shift = np.vstack([3 * matrix[0], matrix]), np.append(3 * shift[0], shift)
        equations += 1
    if width > 2 and rng.random() < 0.3:
        for part in (matrix, factor, linear[None]):
            part[:, 0] = part[:, 1] - 2 * part[:, 2]
    if rng.random() < 0.25:
        matrix = np.vstack([matrix, np.eye(width), -np.eye(width)])
        shift = np.append(shift, np.full(2 * width, pick(rng, 4, 2.0**30)))
    rows, columns, (size,) = scalings(rng, layout, *matrix.shape)
    factor, count = factor * columns, len(factor)
    squares = {"squares": factor, "offsets": whole(rng, count), "weights": np.full(count, size)}
    problem = form(
        size * linear * columns,
        rows[:, None] * matrix * columns,
        rows * shift,
        Cones(equations, len(shift) - equations),
        **pick(rng, squares, {"quadratic": size * factor.T @ factor}),
        constant=pick(rng, 0.0, 0.0, -7.0) * size,
        **settings(rng),
    )
    return case_of(problem, layout)


def complementary_pair(rng, cones):
    """A point of the cones and one of their dual, whose product is 0."""
    tight = rng.random(cones.inequalities) < 0.5
    slacks = [np.zeros(cones.equations), rng.integers(1, 4, len(tight)) * ~tight]
    duals = [whole(rng, cones.equations), rng.integers(0, 4, len(tight)) * tight]
    for length in cones.lengths:
        edge = np.array({2: [1, 1], 3: [5, 3, -4], 4: [3, 1, 2, 2]}[length])
        axis = np.eye(length)[0]
        mirrored = 2 * edge[0] * axis - edge
        pair = pick(rng, (edge, mirrored), (edge, mirrored), (axis, 0 * axis), (0 * axis, axis))
        slacks.append(pair[0]), duals.append(pair[1])
    for side in cones.sides:
        normal, lower = rng.integers(1, 3, side), np.tril_indices(side)
        basis = normal @ normal * np.eye(side) - 2 * np.outer(normal, normal)
        first, second = np.split(basis, [rng.integers(side + 1)])
        slacks.append((first.T @ first)[lower] / 32)
        duals.append((second.T @ second * (2 - np.eye(side)))[lower] / 32)
    return np.concatenate(slacks), np.concatenate(duals)


def planted(rng):
    """An SOCP or an SDP with a known optimal pair, or with a known ray, or one that is empty."""
    layout, width, chosen = pick(rng, *LAYOUTS), pick(rng, 2, 3, 5), settings(rng)
    lengths, sides = pick(rng, ((3,), ()), ((2, 4), ()), ((), (3,)), ((3,), (2,)), ((), (1, 4)))
    cones = Cones(pick(rng, 0, 0, 1, 2), pick(rng, 0, 2, 4), lengths, sides)
    (slacks, duals), leading = complementary_pair(rng, cones), leading_rows(cones)
    is_equation, fate = np.arange(cones.rows) < cones.equations, pick(rng, *"ooooiu")
    matrix, factor = whole(rng, cones.rows, width), whole(rng, pick(rng, 0, 0, 1, 6), width)
    inside = 1.0 * (leading & ~is_equation)
    if cones.equations == 2 and rng.random() < 0.5:
        matrix[1] = 3 * matrix[0]
    if fate == "u":
        matrix[:, 0], factor[:, 0] = pick(rng, inside, slacks), 0
    elif fate == "i":  # The leading rows add up to a constant.
        matrix[inside.argmax()] -= inside @ matrix
    elif width > 2 and rng.random() < 0.3:
        for part in (matrix, factor):
            part[:, 0] = part[:, 1] + part[:, 2]
    rows, columns, (size,) = scalings(rng, layout, cones.rows, width)
    rows[cones.linear :] = rows[-1]
    matrix, factor = rows[:, None] * matrix * columns, factor * columns
    # A small solution leaves each row's tolerance to its coefficients, and so can use it all up.
    share = pick(rng, 1, 1 / 64)
    x, slacks, duals = share * whole(rng, width) / columns, share * slacks * rows, duals / rows
    used = pick(rng, 0, 1) * chosen["feasibility"] * np.abs(matrix).max(axis=1) * leading
    shift = slacks - matrix @ x - used * np.where(is_equation, np.sign(duals), 1)
    linear = duals @ matrix - 2 * (factor @ x) @ factor
    if fate == "u":
        linear[0] = -columns[0]
    elif fate == "i":
        shift -= inside * rows * (1 + abs(inside @ (shift / rows)))
    squares = {"squares": factor, "weights": np.full(len(factor), size)}
    curvature = pick(rng, squares, {"quadratic": size * factor.T @ factor})
    problem = form(size * linear, matrix, shift, cones, **curvature, **chosen)
    case = case_of(problem, layout, [Assignment(x, problem.variables)])
    return replace(case, ceiling=-math.inf) if fate == "u" else case


def flat_direction(rng):
    """An SDP in which a direction costs nothing, so that no multiplier is inside its cone."""
    side, width, chosen = pick(rng, 3, 4), pick(rng, 3, 4), settings(rng)
    normal, lower = rng.integers(1, 3, side), np.tril_indices(side)
    basis = normal @ normal * np.eye(side) - 2 * np.outer(normal, normal)
    first, second = np.split(basis, [pick(rng, 1, 2)])
    slacks, duals = (first.T @ first)[lower], (second.T @ second * (2 - np.eye(side)))[lower] / 32
    matrix, x = whole(rng, len(slacks), width), whole(rng, width) / pick(rng, 1, 64)
    matrix[:, 0] = np.outer(first[0], first[0])[lower]
    cones = Cones(0, 0, (), (side,))
    used = pick(rng, 0, 1) * chosen["feasibility"] * np.abs(matrix).max(axis=1)
    shift = slacks / 32 - matrix @ x - used * leading_rows(cones)
    problem = form(duals @ matrix, matrix, shift, cones, **chosen)
    return case_of(problem, "plain", [Assignment(x, problem.variables)])


def supports(rng):
    """One or two limits on nonzeros, which may overlap, have minimums, and count expressions."""
    x, layout = cp.Variable(4), pick(rng, "plain", "plain", "plain", "offsets", "scaled columns")
    matrix = whole(rng, pick(rng, 2, 6, 6), 4) * powers(rng, 4, 10 * (layout == "scaled columns"))
    target = whole(rng, len(matrix), most=8) / 2
    if layout == "offsets":
        target += 2.0**30 * matrix[:, 0]
    fit, slope = cp.sum_squares(matrix @ x - target), whole(rng, 4) @ x
    cost = pick(rng, fit, fit + cp.sum_squares(x) / 4, fit + slope, slope)
    constraints = pick(rng, [], [], [x >= 0], [cp.sum(x) == 1], [cp.sum(x) == 1, x >= 0])
    if cost is slope or rng.random() < 0.3:
        constraints += [x <= pick(rng, 0.375, 2), x >= -1]
    constraints += [whole(rng, 4) @ x >= 0.5] * (rng.random() < 0.3)
    counted = pick(rng, [x], [x], [x[:3], x[2:]], [x, x[:2]], [cp.diff(x)], [x[[0, 0, 1, 2]]])
    for each in counted:
        minimum = pick(rng, 0, 0, 0.75) if each is counted[0] else 0
        constraints.append(
            certlr.cardinality(each, minimum=minimum) <= pick(rng, 1, min(2, each.size - 1))
        )
    chosen = settings(rng)
    objective = cp.Maximize(-cost) if chosen.pop("maximise") else cp.Minimize(cost)
    problem = reduce(certlr.Model(objective, constraints, **chosen))
    return case_of(problem, layout, branch=True, node_limit=MOST_NODES)


def truncations(problem, targets):
    """Multiples of the nearest matrix of the rank, each moved by nearly the whole tolerance."""
    limit, (left, values, right) = problem.ranks[0], np.linalg.svd(targets, full_matrices=False)
    for share in (1, 0.5, 0):
        factors = certlr.LowRank((share * left * values)[:, : limit.most], right.T[:, : limit.most])
        x, fit = np.zeros(problem.shape[1]), factors.dense()
        x[limit.places] = fit + 0.999 * problem.rank_tolerance(limit) * np.sign(targets - fit)
        yield Assignment(x, problem.variables, (factors,))


def weighted_table(rng, weights, reach, **options):
    """Σ w(X − a)², written with a linear term so that it is no built-in problem."""
    targets, cells = whole(rng, *weights.shape, most=8) / 4, np.eye(weights.size)
    layout, weights = pick(rng, "plain", "scaled objective"), weights.ravel()
    weights = weights * scalings(rng, layout, 0, 0)[2]
    matrix = np.vstack([cells, -cells])[: 2 * len(cells) * (reach < math.inf)]
    shift, equations = np.full(len(matrix), reach), pick(rng, 0, 0, 1)
    if equations:
        matrix, shift = np.vstack([cells[0] - cells[-1], matrix]), np.append(0, shift)
    problem = form(
        -2 * weights * targets.ravel(),
        matrix,
        shift,
        Cones(equations, len(shift) - equations),
        quadratic=np.diag(weights),
        constant=float(weights @ targets.ravel() ** 2),
        ranks=(
            Limit(
                np.arange(len(cells)).reshape(targets.shape), pick(rng, 1, min(targets.shape) - 1)
            ),
        ),
        **settings(rng),
    )
    return case_of(problem, layout, truncations(problem, targets), **options)


def even_ranks(rng):
    """Without constraints, Eckart and Young give the optimum."""
    reach = pick(rng, math.inf, math.inf, 1.0, 2.0**30)
    return weighted_table(
        rng, np.ones((pick(rng, 3, 4), 3)), reach, branch=False, relaxation="perspective"
    )


def uneven_ranks(rng):
    weights, reach = powers(rng, (3, pick(rng, 2, 3)), 2), pick(rng, math.inf, 1.0, 4.0)
    return weighted_table(rng, weights, reach, branch=False, relaxation="blocks", time_limit=0.5)


def boxed_ranks(rng):
    weights = powers(rng, (pick(rng, 2, 3), 2), 2)
    return weighted_table(
        rng, weights, pick(rng, 0.5, 1.0), branch=True, node_limit=7, time_limit=1
    )


def built_in(rng):
    """A completion or a split, times a weight and plus a constant."""
    table, ridge = whole(rng, pick(rng, 3, 4), 3, most=8) / 4, pick(rng, 0, 0.25)
    gaps = np.where(rng.random(table.shape) < pick(rng, 0, 0, 0.15), np.nan, table)
    gaps = pick(rng, gaps, gaps.T)
    inner = pick(
        rng,
        certlr.MatrixCompletion(gaps, 1, ridge=ridge),
        certlr.MatrixCompletion(gaps, 1, ridge=ridge, nuclear=0.5),
        certlr.SparsePlusLowRank(gaps, 1, 1, low_rank_ridge=0.25, sparse_ridge=2),
    )
    model, chosen = inner.to_model(), settings(rng)
    cost = pick(rng, 1, 3, 2.0**-20) * (model.objective.expr + pick(rng, 0, -2))
    objective = cp.Maximize(-cost) if chosen.pop("maximise") else cp.Minimize(cost)
    problem = reduce(certlr.Model(objective, model.limits, **chosen))
    points = truncations(problem, table / (1 + ridge))
    return case_of(problem, "plain", points, branch=False, time_limit=0.5)


def regression(rng):
    """A weighted fit, in which the limit may leave out a constant column and another."""
    height, width = pick(rng, 3, 6), pick(rng, 3, 4)
    matrix, ridges = whole(rng, height, width), np.full(width, pick(rng, 0, 0.25))
    if rng.random() < 0.5:
        matrix[:, 0], ridges[0] = pick(rng, 1, -2), 0
    problem = form(
        np.zeros(width),
        np.zeros((0, width)),
        np.zeros(0),
        Cones(0, 0),
        quadratic=np.diag(ridges),
        squares=matrix,
        offsets=whole(rng, height, most=8) / 4,
        weights=pick(rng, np.ones(height), powers(rng, height, 3)),
        constant=pick(rng, 0.0, -2.0),
        cardinalities=(Limit(np.arange(pick(rng, 0, 1, 1, 2), width), 1),),
        **settings(rng),
    )
    return case_of(problem, "plain")


def traits_of(certificate):
    """Words for the kinds of evidence in a model's certificate."""
    witness, point = certificate.witness, certificate.point
    traits = ["maximised"] * certificate.problem.maximise
    traits += ["a ray"] * (point is not None and point.ray is not None)
    if witness is None:
        return traits
    traits.append(f"witness {witness.kind}")
    for term in getattr(witness, "terms", ()):
        traits.append("a closed term" if term.shapes is None else "a term of blocks")
    if witness.kind == "built-in":
        traits.append(f"built-in {witness.inner}")
    if witness.kind == "tree":
        traits += ["a split by sign"] * bool((witness.splits >= certificate.problem.shape[1]).any())
        traits += ["an empty region"] * bool(witness.witnesses[:, 0].any())
        traits += ["a level"] * (witness.level is not None)
    return traits


MODEL_KINDS = {
    "model": polyhedral,
    "model/cones": planted,
    "model/supports": supports,
    "model/ranks": even_ranks,
    "model/blocks": uneven_ranks,
    "model/boxes": boxed_ranks,
    "model/built-in": built_in,
    "model/regression": regression,
    "model/faces": flat_direction,
}
