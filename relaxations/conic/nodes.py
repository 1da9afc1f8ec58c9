"""Solving the perspective relaxation at a node: by the compiled ADMM, or by Clarabel."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from heuristics.arrays import SMALL, Bytes, Floats
from heuristics.conic.loss import ConicLoss, Convex, selection
from heuristics.conic.solvers import solve
from relaxations.branching import EMPTY, FREE, IN, OUT
from relaxations.conic.curvature import MOST_DENSE, Curvature
from relaxations.conic.entry_costs import FAR, NEGATIVE, POSITIVE, Entries, least_cost, spare_counts
from relaxations.conic.multipliers import settled
from relaxations.conic.node_kernels import Node, System

# An entry's step is its second derivative, times d's share of its curvature to this power. The
# share counts as at least the second figure. Both are empirical.
STEP_POWER, LEAST_SHARE = 0.25, 1e-3
# The compiled solver holds the rows densely.
MOST_ROW_ENTRIES = 2_000_000
# A node's solve by Clarabel may take this long.
NODE_SECONDS = 10.0
# A slope under this share of the largest may be only the solver's error.
PRESSED_SHARE = 1e-3


def entries_of(loss: ConicLoss, curvature: Curvature) -> Entries:
    low, high, exact_low, exact_high = (
        each.clip(-FAR, FAR) for each in (*loss.ranges, *loss.exact_ranges)
    )
    counts = loss.counts
    limits = counts.indptr.astype(np.int64), counts.indices.astype(np.int64), counts.data.copy()
    return Entries(
        curvature.curvatures.copy(),
        low,
        high,
        exact_low,
        exact_high,
        loss.minimums.copy(),
        *limits,
        loss.most,
    )


def system_of(loss: ConicLoss, curvature: Curvature) -> System | None:
    """None unless the constraints are linear, and each entry has curvature or a range."""
    spent, kept = curvature.curvatures, ~loss.is_simple | loss.cones.is_equation
    is_diagonal = loss.quadratic.nnz == np.count_nonzero(loss.quadratic.diagonal())
    is_wide = is_diagonal and 2 * len(loss.weights) < loss.width
    is_small = np.count_nonzero(kept) * loss.width <= MOST_ROW_ENTRIES
    if loss.cones.linear < len(kept) or not (is_small and (is_wide or loss.width <= MOST_DENSE)):
        return None
    if not ((spent > 0) | loss.is_bounded).all():
        return None
    nothing = np.zeros(loss.width)
    linear = loss.slopes(nothing, 0 * loss.shift)
    widths = (loss.ranges[1] - loss.ranges[0]).clip(SMALL, loss.size / LEAST_SHARE)
    typical = loss.curvatures.mean() or (np.abs(linear).max() or 1.0) / np.median(widths)
    own = np.where(loss.curvatures > 0, loss.curvatures, typical)
    steps = 2 * own * (spent / own).clip(LEAST_SHARE, 1) ** STEP_POWER
    factor = np.ascontiguousarray(loss.squares.T.toarray() * np.sqrt(loss.weights))
    if is_wide:
        hessian, diagonal = factor, loss.quadratic.diagonal()
    else:
        hessian, diagonal = factor @ factor.T + loss.quadratic, nothing
    rows = loss.matrix[kept].toarray(), loss.shift[kept], loss.tolerances[kept]
    return System(
        hessian, diagonal, linear, loss.objective(nothing), *rows, curvature.penalties.copy(), steps
    )


def new_node(region: Bytes, start: Floats, rows: int) -> Node:
    """`start` is a point, its multipliers and its prices. The node keeps views of it."""
    width = len(region)
    point, duals, prices = start[:width], start[width : width + rows], start[width + rows :]
    shares, centre, zero, nonzero = np.zeros((4, width))
    return Node(region, point, duals, prices, shares, centre, 0 * duals, 0 * prices, zero, nonzero)


def solve_by_cones(
    loss: ConicLoss, curvature: Curvature, entries: Entries, node: Node
) -> tuple[float, float]:
    """The bound and the relaxation's value. For a bound of `EMPTY`, the witness is the reason."""
    spare = spare_counts(entries, node.region)
    if (spare < 0).any():
        return EMPTY, EMPTY
    live, is_free = node.region != OUT, node.region == FREE
    model = _perspective(loss, curvature, node.region, spare)
    answer = solve(model, NODE_SECONDS)
    if answer.verdict == "unfinished":
        # The solver finds a node empty more surely without an objective.
        bare = solve(model.with_objective(0 * model.linear), NODE_SECONDS)
        answer = bare if bare.verdict == "infeasible" else answer
    is_empty = answer.verdict == "infeasible"
    if not (answer.has_point or (is_empty and np.isfinite(answer.duals).all())):
        return -np.inf, np.inf
    at, width = loss.cones.linear, np.count_nonzero(live)
    curved = (
        np.arange(at + sum(loss.cones.lengths), len(loss.shift))
        + len(model.shift)
        - len(loss.shift)
    )
    second_order = np.arange(sum(loss.cones.lengths)) + model.cones.linear
    duals, x = answer.duals[np.r_[:at, second_order, curved]], np.zeros(loss.width)
    node.best_prices[:] = answer.duals[at : at + len(spare)].clip(0)
    if is_empty:
        size = np.abs(np.append(duals * loss.scales, node.best_prices)).max() + SMALL
        duals, node.best_prices[:] = duals / size, node.best_prices / size
        loss, entries = loss.with_objective(x), entries._replace(curvatures=x)
        curvature = Curvature(x, 0 * curvature.penalties, False)
    else:
        x[live] = answer.x[:width]
        node.point[:], node.shares[:] = x, live
        node.shares[is_free] = answer.x[width : width + np.count_nonzero(is_free)].clip(0, 1)

    # An entry that its slope presses against its minimum has a least cost without any range.
    slopes, signs = (
        loss.slopes(x, duals),
        1.0 * (node.region == POSITIVE) - (node.region == NEGATIVE),
    )
    is_pressed = signs * slopes > PRESSED_SHARE * np.abs(slopes[live]).max(initial=0.0)
    loose = live & (curvature.curvatures <= 0) & ~loss.is_bounded & ~is_pressed
    found = settled(loss, x, duals, loose, moves_tangents=not curvature.spends_squares)
    if found.shortfalls.any():
        return -np.inf, np.inf
    # The checker knows the simple bounds, and needs their multipliers only to cancel loose slopes.
    duals = np.where(loss.is_simple & (abs(loss.matrix) @ ~loose > 0), 0.0, found.duals)
    node.centre[:], node.best_duals[:] = x, duals
    slacks, count = loss.matrix @ x + loss.shift, loss.cones.equations
    value = loss.objective(x) - duals @ slacks - np.abs(duals) @ loss.tolerances
    value -= curvature.penalties @ (slacks[:count] ** 2 + loss.tolerances[:count] ** 2)
    slopes = np.where(loose, 0.0, loss.slopes(x, duals))
    bound = value + least_cost(
        entries, node.region, x, slopes, node.best_prices, node.zero, node.nonzero
    )
    if is_empty:
        return (EMPTY, EMPTY) if bound > 0 else (-np.inf, np.inf)
    return bound, model.objective(answer.x)


def _perspective(loss: ConicLoss, curvature: Curvature, region: Bytes, spare: Floats) -> Convex:
    """Its variables are the entries that are not out, the free ones' shares z, and θ ≥ d·x²/z.

    Its first new inequalities are the limits.
    """
    live, is_free, (low, high) = region != OUT, region == FREE, loss.exact_ranges
    is_curved = is_free & (curvature.curvatures > 0)
    spent = np.where(is_curved, curvature.curvatures, 0.0)
    blocks = [selection(live), selection(is_free), selection(is_curved)]
    x, z, theta = (
        sparse.hstack([each * (each is block) for each in blocks], format="csr") for block in blocks
    )
    count, nothing = loss.cones.equations, np.zeros(loss.width)
    model = loss.convex
    if curvature.spends_squares or curvature.penalties.any():
        rows = sparse.vstack([loss.squares, loss.matrix[:count]], format="csr")
        weights, offsets = (
            np.append(loss.weights, curvature.penalties),
            np.append(loss.offsets, loss.shift[:count]),
        )
        whole = replace(model, squares=rows, weights=weights, offsets=offsets)
        part = rows * live
        model = replace(
            loss.convex.with_objective(whole.slopes(nothing, 0 * loss.shift)),
            quadratic=sparse.csr_array(loss.quadratic + part.T @ (part * weights[:, None])),
            constant=whole.objective(nothing),
        )
    model = replace(
        model, quadratic=sparse.csr_array(model.quadratic - sparse.diags_array(spent))
    ).on(x, nothing)
    # In units of the data's size, so that θ and z are alike.
    model = replace(model, linear=model.linear + (spent * loss.size**2) @ theta)

    signs = np.where(
        (region == POSITIVE) | (low >= 0), 1.0, -1.0 * ((region == NEGATIVE) | (high <= 0))
    )
    is_held = live & (loss.minimums > 0) & (signs != 0)
    has_low, has_high = (
        is_free & np.isfinite(low) & (low != 0),
        is_free & np.isfinite(high) & (high != 0),
    )
    sides = [
        (-loss.counts @ z, spare),
        (z[is_free], nothing[is_free]),
        (-z[is_free], 1 + nothing[is_free]),
        (x[has_low] - z[has_low] * low[has_low, None], nothing[has_low]),
        (z[has_high] * high[has_high, None] - x[has_high], nothing[has_high]),
        (
            x[is_held] * signs[is_held, None] - z[is_held] * loss.minimums[is_held, None],
            -(loss.minimums * (region >= IN))[is_held],
        ),
    ]
    matrices, shifts = zip(*sides, strict=True)
    model = model.with_inequalities(sparse.vstack(matrices, format="csr"), np.concatenate(shifts))

    curved = np.count_nonzero(is_curved)
    stacked = sparse.vstack(
        [each[is_curved] for each in (theta + z, 2 * x / loss.size, theta - z)], "csr"
    )
    cones = stacked[np.arange(3 * curved).reshape(3, curved).T.ravel()]
    at = model.cones.linear + sum(model.cones.lengths)
    return replace(
        model,
        matrix=sparse.vstack([model.matrix[:at], cones, model.matrix[at:]], format="csr"),
        shift=np.insert(model.shift, at, np.zeros(3 * curved)),
        cones=replace(model.cones, lengths=model.cones.lengths + (3,) * curved),
        tolerances=np.insert(model.tolerances, at, np.zeros(3 * curved)),
    )
