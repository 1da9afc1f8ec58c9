"""A model in terms of the factors of its matrices, so that their ranks hold by themselves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import dense_svd
from heuristics.arrays import Booleans, Floats, Integers
from heuristics.conic.loss import ConicLoss, Limit, selection
from heuristics.conic.supports import with_minimums

# A factor's column starts at no less than this share of the largest, since none grows from zero.
LEAST_SHARE = 1e-2


class _Matrix(NamedTuple):
    """Cell c is Σ signs·V[first[c]]·V[second[c]], for a stack V of the rows of both factors."""

    entries: Integers
    first: Integers
    second: Integers
    signs: Floats
    start: Floats


class Factored:
    """v holds the factors and then the other entries of x; u holds the cells and then those."""

    def __init__(
        self, loss: ConicLoss, start: Floats, signs: Floats, rng: np.random.Generator
    ) -> None:
        """Entries whose `signs` are 0 stay zero, and those with a least size keep their sign."""
        model, self._matrices = with_minimums(loss, signs, loss.minimums * (signs != 0)), []
        is_kept, added = np.ones(len(model.shift), dtype=bool), len(model.shift) - len(loss.shift)
        for limit in loss.ranks:
            square = _cone_around(loss, limit)
            if square is not None:
                is_kept[square + added] = False
            places = (
                limit.places if square is None else loss.matrix.indices[loss.matrix.indptr[square]]
            )
            self._matrices.append(_factorised(places, limit.most, start, square is not None, rng))
        entries = np.concatenate([each.entries for each in self._matrices])
        copies = np.bincount(entries, minlength=loss.width)
        is_other = (copies == 0) & (signs != 0)
        where = entries, np.arange(len(entries))
        means = sparse.csr_array(
            ((signs[entries] != 0) / copies[entries], where), (loss.width, len(entries))
        )
        #: Takes u to x.
        self.basis = sparse.hstack([means, selection(is_other)], format="csr")
        self.start = np.concatenate(
            [*(each.start.ravel() for each in self._matrices), start[is_other]]
        )

        # A cell must equal its entry of x, which it may share with others.
        is_tied = (copies[entries] > 1) | (signs[entries] == 0)
        ties = (
            sparse.eye_array(len(entries), self.basis.shape[1], format="csr") - self.basis[entries]
        )[is_tied]
        model, cones, count = model.on(self.basis, 0 * start), model.cones, ties.shape[0]
        firsts = cones.starts[cones.linear + len(cones.lengths) :]
        sides = tuple(
            side for side, first in zip(cones.sides, firsts, strict=True) if is_kept[first]
        )
        #: The model in terms of u, without the cones that the factors keep to by themselves.
        self.model = replace(
            model,
            matrix=sparse.vstack([ties, model.matrix[is_kept]], format="csr"),
            shift=np.append(np.zeros(count), model.shift[is_kept]),
            cones=replace(cones, equations=cones.equations + count, sides=sides),
            tolerances=np.append(np.zeros(count), model.tolerances[is_kept]),
        )
        self._factor_ends = np.cumsum([each.start.size for each in self._matrices])
        self._cell_ends = np.cumsum([len(each.entries) for each in self._matrices])

    def cells(self, v: Floats) -> Floats:
        """u."""
        *stacks, others = np.split(v, self._factor_ends)
        parts = []
        for matrix, flat in zip(self._matrices, stacks, strict=True):
            stack, offset = flat.reshape(matrix.start.shape), matrix.second[0]
            product = (stack[: matrix.first[-1] + 1] * matrix.signs) @ stack[offset:].T
            parts.append(product[matrix.first, matrix.second - offset])
        return np.concatenate([*parts, others])

    def pulled_back(self, v: Floats, slopes: Floats, power: int = 1) -> Floats:
        """Jᵀ·slopes for the Jacobian J of u in v, with J's entries raised to `power`."""
        *by_cell, others = np.split(slopes, self._cell_ends)
        parts = []
        for matrix, flat, cells in zip(
            self._matrices, np.split(v, self._factor_ends), by_cell, strict=False
        ):
            stack = (flat.reshape(matrix.start.shape) * matrix.signs) ** power
            height, offset = matrix.first[-1] + 1, matrix.second[0]
            table, part = np.zeros((height, len(stack) - offset)), np.zeros(stack.shape)
            table[matrix.first, matrix.second - offset] = cells
            part[:height] += table @ stack[offset:]
            part[offset:] += table.T @ stack[:height]
            parts.append(part.ravel())
        return np.concatenate([*parts, others])

    def pushed_forward(self, v: Floats, move: Floats) -> Floats:
        """J·move. It is exact, since u is quadratic in v."""
        length = np.abs(v).max() / (np.abs(move).max() or 1.0)
        return np.asarray(
            (self.cells(v + length * move) - self.cells(v - length * move)) / (2 * length)
        )


def _cone_around(loss: ConicLoss, limit: Limit) -> Integers | None:
    """The rows of a semidefinite cone of plain variables that holds the matrix, if there is one."""
    starts, counts = loss.matrix.indptr[:-1], np.diff(loss.matrix.indptr)
    is_plain: Booleans = (counts == 1) & (loss.shift == 0) & (loss.matrix.sum(axis=1) == 1)
    for square in (square for stack in loss.cones.squares for square in stack):
        if (
            is_plain[square].all()
            and np.isin(limit.places, loss.matrix.indices[starts[square]]).all()
        ):
            return np.asarray(square)
    return None


def _factorised(
    places: Integers, rank: int, x: Floats, is_semidefinite: bool, rng: np.random.Generator
) -> _Matrix:
    height, width = places.shape
    if np.array_equal(places, places.T):
        values, vectors = np.linalg.eigh(x[places])
        kept = np.argsort(-values if is_semidefinite else -np.abs(values))[:rank]
        signs = np.where((values[kept] < 0) & (not is_semidefinite), -1.0, 1.0)
        start = vectors[:, kept] * np.sqrt((values[kept] * signs).clip(0))
        first, second = np.tril_indices(height)
    else:
        signs, start = np.ones(rank), np.vstack(dense_svd(x[places]).leading(rank).balanced())
        first, second = np.divmod(np.arange(places.size), width)
    size = LEAST_SHARE * (np.abs(start).max() or 1.0)
    start = start + size * rng.standard_normal(start.shape) * (np.abs(start).max(axis=0) < size)
    return _Matrix(places[first, second], first, second + len(start) - width, signs, start)
