"""The column bound for predictive completion, in the notation of the manual.

It makes A and Y share one column space. A small table's moves are optimised. A large one's follow
from a stationary point, and are then exact if the signal is well above the noise.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import Factors, summed_by
from heuristics.algebra.quasi_newton import quasi_newton
from heuristics.algebra.sampled import Sampled
from heuristics.arrays import SMALL, Floats, Integers
from heuristics.iterates import Context, Evidence, Iterate, Iterates
from heuristics.machine.compiling import compiled_unless_small
from heuristics.machine.threads import single_blas_thread
from heuristics.side.loss import PredictiveLoss
from relaxations.top_k import smooth_top

# The blocks take this share of a cell's weight, and a direction of Y lends a share in this range.
FILL, LENT_SHARES = 0.98, (0.01, 0.95)
# Tails are smoothed by this share of a block's part of the gap at first. After each so many steps
# that falls by this factor, this many times.
FIRST_SMOOTHING, STEPS, SMOOTHING_FALL, ROUNDS = 0.1, 40, 0.35, 4


@dataclass(frozen=True, eq=False)
class Blocks:
    """The weights and the data of the blocks, which the moves do not change."""

    loss: PredictiveLoss
    #: H and V.
    residual: Floats
    basis: Floats
    #: ρ², and τ².
    row_weights: Floats
    data_weight: float

    @cached_property
    def side(self) -> Floats:
        return self.loss.side @ self.basis

    @cached_property
    def shares(self) -> Floats:
        """σ². Each direction keeps enough to stay above those that are not lent."""
        lent, rest = np.split(self.side, [self.loss.rank], axis=1)
        noise = np.linalg.eigvalsh(rest.T @ rest).max(initial=0.0)
        return np.asarray(np.clip(1 - noise / (np.sum(lent**2, axis=0) + SMALL), *LENT_SHARES))

    @cached_property
    def roots(self) -> Floats:
        """Each row's ρτ and ρσ."""
        weights: Floats = np.outer(self.row_weights, np.append(self.data_weight, self.shares))
        return np.sqrt(weights)

    @property
    def kept_roots(self) -> Floats:
        return np.sqrt(1 - self.shares)

    def evidence(self, shift: Floats, centres: Floats, pulls: Floats, mixes: Floats) -> Evidence:
        fields = {"residual": self.residual, "basis": self.basis, "kept_roots": self.kept_roots}
        fields["row_roots"] = np.sqrt(self.row_weights)
        fields["column_roots"] = np.sqrt(np.append(self.data_weight, self.shares))
        moves = {"shift": shift, "centres": centres, "pulls": pulls, "mixes": mixes}
        return Evidence("columns", fields | moves)


def at_stationary_point(loss: PredictiveLoss, residual: Floats, point: Factors) -> Evidence:
    """`point` must be stationary for the data less `residual`, with no nuclear weight."""
    data, rank, svd = loss.data, loss.rank, point.svd()
    basis = np.linalg.svd(svd.left.T @ loss.side)[2].T
    most = float(np.diff(data.matrix.indptr).max())
    blocks = Blocks(loss, residual, basis, np.full(data.shape[0], FILL / most), most)
    lent, roots = blocks.side[:, :rank], blocks.roots[0]
    coordinates = svd.left.T @ lent
    misses = lent - svd.left @ coordinates
    factors = np.linalg.lstsq(coordinates, (svd.right * svd.values).T)[0].T
    on_data = np.full(len(factors), 1 / roots[0] - roots[0])
    mixes = np.column_stack([on_data, -factors / roots[1:]])[:, None]
    centres = np.column_stack([np.zeros(len(lent)), -roots[1:] * misses])
    errors = data.values - residual - data.at(point)
    return blocks.evidence(-blocks.kept_roots * misses, centres, errors[:, None], mixes)


def optimised(
    loss: PredictiveLoss, context: Context[Factors], residual: Floats
) -> Iterates[Factors]:
    """By L-BFGS on smoothed tails. The bound is concave in the moves."""
    counts = np.diff(loss.data.matrix.indptr)
    typical = max(float(np.median(counts)), 1.0)
    basis = np.linalg.eigh(loss.side.T @ loss.side)[1][:, ::-1].copy()
    formula = _Formula(Blocks(loss, residual, basis, FILL / counts.clip(typical), typical))
    flat, lacking = np.zeros(len(formula.scales)), max(context.upper - context.lower, SMALL)
    with single_blas_thread():
        for round_ in range(ROUNDS):
            formula.smoothing = FIRST_SMOOTHING * SMOOTHING_FALL**round_ * lacking
            steps = islice(quasi_newton(formula, flat, lambda slope: slope * formula.scales), STEPS)
            *_, (flat, _) = context.budget.within(steps)
            formula(flat)
            yield Iterate(witness=formula.evidence(flat), bound=formula.exact, tuning=True)


class _Formula:
    """Minus the smoothed bound, as a function of each entry's move and each lent cell's slope."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks, data, rank = blocks, blocks.loss.data, blocks.loss.rank
        self._data: Sampled = data
        own = np.column_stack([data.values - blocks.residual, blocks.side[data.rows, :rank]])
        self._rows = own * blocks.roots[data.rows]
        self._constant = float(blocks.residual @ (2 * data.values - blocks.residual))
        count, counts = len(data.values), np.diff(data.matrix.indptr)
        self._by_row = sparse.csr_array((np.ones(count), np.arange(count), data.matrix.indptr))
        #: The curvature that each move is charged over, and that each lent cell has left.
        self._spare = np.ones(self._rows.shape)
        self._spare[:, 0] -= blocks.roots[data.rows, 0] ** 2
        self._left = blocks.shares - counts[:, None] * blocks.roots[:, 1:] ** 2
        coupling = np.append(0, blocks.shares / (1 - blocks.shares) / 2)
        by_slope = 1 / self._left + 1 / (1 - blocks.shares)
        #: The inverse of the Hessian's diagonal, roughly.
        self.scales = 0.5 / np.append(1 / self._spare + coupling, by_slope)
        self.smoothing, self.exact = 1.0, -np.inf

    def _parts(self, flat: Floats) -> tuple[Floats, Floats, Floats]:
        """The moves, the slopes, and the shift g that gives those slopes."""
        blocks, size = self._blocks, self._rows.size
        moves, slopes = flat[:size].reshape(self._rows.shape), flat[size:].reshape(self._left.shape)
        passed = blocks.roots[:, 1:] * (self._by_row @ moves)[:, 1:]
        return moves, slopes, (slopes - passed) / blocks.kept_roots

    def evidence(self, flat: Floats) -> Evidence:
        (moves, _, shift), (height, width) = self._parts(flat), self._data.shape
        side = moves.shape[1]
        mixes = np.tile(np.eye(side), (width, 1, 1))
        return self._blocks.evidence(shift, np.zeros((height, side)), moves.copy(), mixes)

    def __call__(self, flat: Floats) -> tuple[float, Floats]:
        """It leaves the bound without smoothing in `exact`."""
        blocks, data, (moves, slopes, shift) = self._blocks, self._data, self._parts(flat)
        rank, rows = shift.shape[1], self._rows + moves
        costs = np.sum(moves**2 / self._spare) + np.sum(shift**2) + np.sum(slopes**2 / self._left)
        grams = _grams(rows, data.columns, data.shape[1])
        tails, exact, projectors = _tails(grams, rank, self.smoothing / data.shape[1])
        side = blocks.side.copy()
        side[:, :rank] = side[:, :rank] * blocks.kept_roots + shift
        alone, exactly_alone, projector = _tails(side.T @ side, rank, self.smoothing / 4)
        self.exact = self._constant + exact + exactly_alone - costs

        by_shift = (side @ projector[:, :rank] - shift) / blocks.kept_roots
        by_moves = _times(rows, data.columns, projectors) - moves / self._spare
        by_moves[:, 1:] -= (by_shift * blocks.roots[:, 1:])[data.rows]
        slope = np.append(by_moves, by_shift - slopes / self._left)
        return float(costs - tails - alone), -2 * slope


def _tails(grams: Floats, rank: int, smoothing: float) -> tuple[float, float, Floats]:
    """The sum of tail_k: smoothed, and exact. Then the gradient of the first in each matrix."""
    values, vectors = np.linalg.eigh(grams)
    beyond = values.shape[-1] - rank
    # The tail is minus the top of the negated values, which keeps the large ones out of the sum.
    negated, shares = (
        smooth_top(-values[..., ::-1], beyond, smoothing) if beyond else (0, 0 * values)
    )
    gradient = (vectors * shares[..., None, ::-1]) @ vectors.mT
    return -float(np.sum(negated)), float(values[..., :beyond].sum()), gradient


def _grams_in_numpy(rows: Floats, owners: Integers, count: int) -> Floats:
    return summed_by(owners, rows[:, :, None] * rows[:, None, :], count)


@compiled_unless_small(lambda rows, *_: rows.size, _grams_in_numpy)
def _grams(rows: Floats, owners: Integers, count: int) -> Floats:
    side = rows.shape[1]
    grams = np.zeros((count, side, side))
    for at in range(len(rows)):
        for a in range(side):
            for b in range(side):
                grams[owners[at], a, b] += rows[at, a] * rows[at, b]
    return grams


def _times_in_numpy(rows: Floats, owners: Integers, matrices: Floats) -> Floats:
    return np.asarray(np.einsum("ia,iab->ib", rows, matrices[owners]))


@compiled_unless_small(lambda rows, *_: rows.size, _times_in_numpy)
def _times(rows: Floats, owners: Integers, matrices: Floats) -> Floats:
    """Each row times its owner's matrix."""
    products = np.zeros(rows.shape)
    for at in range(len(rows)):
        for a in range(rows.shape[1]):
            for b in range(rows.shape[1]):
                products[at, b] += rows[at, a] * matrices[owners[at], a, b]
    return products
