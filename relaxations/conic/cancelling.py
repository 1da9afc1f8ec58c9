"""Moving multipliers so that they cancel given slopes, and so that they stay inside their cones.

The move is a least-squares one, in which each direction weighs as much as the multiplier has room
in it. A cone's directions are its eigenvectors if that is affordable, and otherwise its rows.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from heuristics.algebra.normal_equations import normal_solver
from heuristics.arrays import SMALL, TINY, Booleans, Floats
from heuristics.conic.cones import Cones
from heuristics.conic.loss import Convex, selection

# In their eigenvectors the cones' rows are dense, which may take this many entries and products.
MOST_ENTRIES, MOST_PRODUCTS = 2e7, 2e10


def canceller(
    model: Convex, duals: Floats, loose: Booleans, moves_tangents: bool
) -> Callable[[Floats], Floats]:
    """Takes the loose entries' slopes to the move in the multipliers, followed by the tangents."""
    cones, height = model.cones, len(duals)
    rows = sparse.vstack([model.matrix, -model.squares], format="csr")[:, loose]
    sizes = np.asarray(abs(rows).sum(axis=1))
    sizes[:height] = cones.largest(sizes[:height])
    effects = np.append(cones.sizes(duals / cones.copies), np.zeros(len(model.weights))) * sizes
    is_free = np.append(cones.is_equation, np.full(len(model.weights), moves_tangents))
    largest = effects.max(initial=0.0) or 1.0
    shares = np.where(is_free, 1.0, effects / largest)
    weights = np.divide(shares, sizes**2, where=sizes > SMALL, out=np.zeros(len(sizes)))
    weights[:height] *= cones.copies

    curved, width = slice(cones.linear, height), rows.shape[1]
    is_touched = np.bincount(rows[curved].indices, minlength=width) > 0
    entries = (height - cones.linear) * is_touched.sum()
    work = entries * (is_touched.sum() + 4 * max(cones.sides, default=0))
    nothing = sparse.csr_array((width, width))
    if not 0 < entries <= MOST_ENTRIES or work > MOST_PRODUCTS:
        solve = normal_solver(nothing, rows, weights)
        return lambda slopes: weights * (rows @ solve(slopes))

    scales = np.divide(1, largest * sizes, where=sizes > SMALL, out=np.zeros(len(sizes)))
    root = _root_metric(cones, duals / cones.copies * scales[:height])
    turned = root(rows[curved][:, is_touched].T.toarray())
    weights[curved] = 0
    gram = sparse.csr_array((turned * cones.copies[curved]) @ turned.T)
    placed = selection(is_touched)
    solve = normal_solver(sparse.csr_array(placed @ gram @ placed.T), rows, weights)

    def move(slopes: Floats) -> Floats:
        pulls = solve(slopes)
        result: Floats = weights * (rows @ pulls)
        result[curved] = root((pulls[is_touched] @ turned)[None])[0] * cones.copies[curved]
        return result

    return move


def _root_metric(cones: Cones, centre: Floats) -> Callable[[Floats], Floats]:
    """Multiplies rows by (λᵢλⱼ)^¼ along each pair of the centre's eigenvectors.

    The rows hold only the entries of the second-order and the semidefinite cones.
    """
    roots = []
    for stack in cones.squares:
        values, vectors = np.linalg.eigh(centre[stack])
        roots.append((vectors * values.clip(0)[:, None, :] ** 0.25) @ vectors.mT)
    count, starts = sum(cones.lengths), np.cumsum([0, *cones.lengths])[:-1]
    heads, centre = cones.unit[cones.linear :][:count], centre[cones.linear :][:count]

    def by_cone(values: Floats) -> Floats:
        return np.repeat(np.add.reduceat(values, starts, axis=-1), cones.lengths, axis=-1)

    def apply(rows: Floats) -> Floats:
        result = np.empty(rows.shape)
        for stack, root in zip(cones.squares, roots, strict=True):
            result[:, stack - cones.linear] = root @ rows[:, stack - cones.linear] @ root
        if count:
            part, tails = rows[:, :count], centre * (1 - heads)
            norms, first = np.sqrt(by_cone(tails**2)), by_cone(centre * heads)
            larger, smaller = np.sqrt((first + norms).clip(0)), np.sqrt((first - norms).clip(0))
            result[:, :count] = (across := np.sqrt(larger * smaller)) * part
            for sign, factor in ((1, larger), (-1, smaller)):
                along = heads + sign * tails / (norms + TINY)
                result[:, :count] += (factor - across) / 2 * by_cone(part * along) * along
        return result

    return apply
