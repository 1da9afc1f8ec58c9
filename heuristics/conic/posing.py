"""A convex model in the form that Clarabel and SCS take, and the way back."""

import numpy as np
from scipy import sparse

from heuristics.arrays import Floats, Integers
from heuristics.conic.loss import Convex, triples

# The rows of F are compressed by QR if it has at most this many columns, and this share of entries.
MOST_COMPRESSED, DENSE_SHARE = 3000, 0.3


class Posed:
    """Minimise ½vᵀPv + cᵀv with b − Av ∈ K.

    v is x over its size, followed by the terms of the squares, which the first equations tie to it.
    Linear rows without entries are left out.
    """

    def __init__(self, model: Convex, is_scaled: bool, by_columns: bool) -> None:
        """A semidefinite cone's lower triangle goes row by row, or else `by_columns`."""
        self.model, cones, width = model, model.cones, model.width
        is_empty = model.is_simple & (np.diff(model.matrix.indptr) == 0)
        slacks = np.where(cones.is_equation, -np.abs(model.shift), model.shift)
        #: Multipliers that show it if such a row cannot hold.
        self.contradiction = -np.sign(model.shift) * (is_empty & (slacks < -model.tolerances))
        self._rows = _in_order(model, by_columns)[~is_empty]

        self._size = size = model.size if is_scaled else 1.0
        rows, columns, values = triples(model.matrix)
        self._factors = np.sqrt(cones.copies)
        if is_scaled:
            sums = np.bincount(rows, np.abs(values) * size, len(model.shift))
            self._factors /= _row_sizes(model, np.maximum(sums, np.abs(model.shift)))
        (terms, used, slopes), offsets = _compressed(model)
        first, second, curvatures = triples(model.quadratic)
        sizes = np.abs(curvatures) * size**2, np.abs(model.linear) * size, (slopes * size) ** 2
        self._cost = cost = is_scaled * max(each.max(initial=0.0) for each in sizes) or 1.0

        count, places = len(offsets), np.zeros(len(model.shift), dtype=np.int64)
        places[self._rows] = count + np.arange(len(self._rows))
        ties, upper = np.arange(count), first <= second
        self.equations = count + int(np.count_nonzero(self._rows < cones.equations))
        self.inequalities = (
            count + int(np.count_nonzero(self._rows < cones.linear)) - self.equations
        )
        self.data = {
            "P": _by_columns(
                (width + count, width + count),
                (first[upper], second[upper], 2 * curvatures[upper] * size**2 / cost),
                (width + ties, width + ties, np.full(count, 2.0)),
            ),
            "c": np.append(model.linear * size / cost, np.zeros(count)),
            "A": _by_columns(
                (count + len(self._rows), width + count),
                (terms, used, -slopes * size / cost**0.5),
                (ties, width + ties, np.ones(count)),
                (places[rows], columns, -values * size * self._factors[rows]),
            ),
            "b": np.append(offsets / cost**0.5, (model.shift * self._factors)[self._rows]),
        }

    def restored(self, values: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
        """The model's own x and y."""
        duals, count = np.zeros(len(self._factors)), len(values) - self.model.width
        duals[self._rows] = multipliers[count : count + len(self._rows)]
        return values[: self.model.width] * self._size, duals * self._factors * self._cost

    def start(self, x: Floats, duals: Floats) -> dict[str, Floats]:
        """The inverse of `restored`, with the slacks, as SCS takes a warm start."""
        count, matrix = len(self.data["c"]) - len(x), self.data["A"]
        terms = (self.data["b"] - matrix[:, : len(x)] @ (x / self._size))[:count]
        values = np.append(x / self._size, terms)
        multipliers = np.append(-2 * terms, (duals / self._factors / self._cost)[self._rows])
        return {"x": values, "y": multipliers, "s": self.data["b"] - matrix @ values}


def _by_columns(
    shape: tuple[int, int], *parts: tuple[Integers, Integers, Floats]
) -> sparse.csc_matrix:
    rows, columns, values = (np.concatenate(each) for each in zip(*parts, strict=True))
    return sparse.csc_matrix((values, (rows, columns)), shape=shape)


def _row_sizes(model: Convex, sizes: Floats) -> Floats:
    """Divisors that keep each cone as it is. Those of a matrix scale its rows and columns alike."""
    divisors = model.cones.largest(sizes)
    for stack in model.cones.squares:
        roots = np.sqrt(sizes[stack].max(axis=2))
        roots[roots == 0] = 1
        divisors[stack] = roots[:, :, None] * roots[:, None, :]
    return np.where(divisors > 0, divisors, 1.0)


def _in_order(model: Convex, by_columns: bool) -> Integers:
    rows = np.arange(len(model.shift))
    for stack in model.cones.squares if by_columns else ():
        side = stack.shape[1]
        rows[stack[:, *np.tril_indices(side)]] = stack[:, *np.triu_indices(side)]
    return rows


def _compressed(model: Convex) -> tuple[tuple[Integers, Integers, Floats], Floats]:
    """G and g such that the squares add up to ‖Gx + g‖², with few rows if F is tall and dense."""
    roots, (height, width) = np.sqrt(model.weights), model.squares.shape
    if (
        width < height
        and width <= MOST_COMPRESSED
        and model.squares.nnz > DENSE_SHARE * height * width
    ):
        whole = np.column_stack([model.squares.toarray(), model.offsets]) * roots[:, None]
        triangle = np.asarray(np.linalg.qr(whole, mode="r"))
        rows, columns = np.nonzero(triangle[:, :-1])
        return (rows, columns, triangle[rows, columns]), triangle[:, -1]
    terms, used, values = triples(model.squares)
    return (terms, used, values * roots[terms]), model.offsets * roots
