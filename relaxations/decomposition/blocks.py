"""The block bound for sparse plus low rank, which gains on the split bound where rows have gaps."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from heuristics.algebra.factors import Factors
from heuristics.arrays import SMALL, Floats
from heuristics.decomposition.loss import Parts, SplitLoss
from heuristics.iterates import Context, Evidence, Iterate, Iterates
from heuristics.machine.threads import single_blas_thread
from relaxations.blocks import families
from relaxations.blocks.ascent import PACE, ascend
from relaxations.blocks.costs import Costs, Quadratic
from relaxations.blocks.formula import TYPICAL_STIFFNESS
from relaxations.bounds import Bound
from relaxations.top_k import smooth_top

# At first, blocks get this share of the most curvature that a cell can spare, and never more than
# the second share.
FIRST_SHARE, MOST_SHARE = 0.7, 1 - 1e-6
# top_s is smoothed by this share of the mean squared error at first, and then by ever less.
FIRST_SMOOTHING, SMOOTHING_FALL, LEAST_SMOOTHING = 0.3, 0.8, 1e-3


class _OutlierCosts(Costs):
    """Each observed cell passes a·x² − 2Λx to the blocks, and the rest gives Σh − top_s(q).

    The variables are the logit of a's share of its limit, and then Λ − a·x₀ for the first fit x₀.
    """

    def __init__(self, loss: SplitLoss, best: Parts, with_gaps: bool) -> None:
        seen, fit = ~loss.gaps, best.low_rank.dense()
        held, outliers = seen | with_gaps, np.zeros(loss.table.size)
        outliers[best.cells] = best.values
        cleaned = np.where(seen, loss.table - outliers.reshape(loss.shape), fit)
        count = int(held.sum())
        super().__init__(
            held, Quadratic(np.full(count, loss.ridge), np.zeros(count), 0.0), cleaned[held]
        )
        self._loss, self._observed = loss, seen[held]
        self._data, self._fit, self._errors = loss.table[seen], fit[seen], (cleaned - fit)[seen]
        self._weight = loss.outlier_weight if loss.sparsity else 1.0
        self._limit = MOST_SHARE * (self._weight + loss.ridge)
        self._spread = float(np.mean(self._errors**2)) + SMALL
        self._smoothing = FIRST_SMOOTHING

    def start(self) -> Floats:
        odds = np.full(len(self._data), logit(FIRST_SHARE))
        return np.append(odds, FIRST_SHARE * self._limit * self._errors)

    def smoothed(self, own: Floats) -> Quadratic:
        curvatures, pulls = self._parts(own)
        plain, outlying, value, gains = self._minima(curvatures, pulls)
        order, shares, charge = np.argsort(gains), np.zeros(len(gains)), np.zeros(())
        if self._loss.sparsity:
            smoothing = self._smoothing * self._spread
            charge, shares[order] = smooth_top(gains[order], self._loss.sparsity, smoothing)

        def slope(point: Floats, variance: Floats) -> Floats:
            moved = point[self._observed] - self._fit
            first, second = plain - self._fit, outlying - self._fit
            squares = (1 - shares) * first**2 + shares * second**2
            by_curvature = moved**2 + variance[self._observed] - squares
            by_odds = by_curvature * curvatures * (1 - curvatures / self._limit)
            return np.append(by_odds, 2 * ((1 - shares) * first + shares * second - moved))

        return self._passed_on(curvatures, pulls, value - float(charge))._replace(slope=slope)

    def exact(self, own: Floats) -> tuple[Quadratic, Mapping[str, object]]:
        curvatures, pulls = self._parts(own)
        *_, value, gains = self._minima(curvatures, pulls)
        charge = float(np.sort(gains)[::-1][: self._loss.sparsity].sum())
        return self._passed_on(curvatures, pulls, value - charge), {
            "curvatures": curvatures,
            "pulls": pulls,
        }

    def prepare(self, own: Floats, point: Floats, variance: Floats) -> Floats:
        self._smoothing = max(SMOOTHING_FALL * self._smoothing, LEAST_SMOOTHING)
        curvatures = self._parts(own)[0]
        by_odds = self._limit * (self._spread + np.abs(variance[self._observed]))
        by_pull = TYPICAL_STIFFNESS / curvatures + 1 / (self._limit / MOST_SHARE - curvatures)
        return 1 / np.append(by_odds, by_pull)

    def _parts(self, own: Floats) -> tuple[Floats, Floats]:
        """a and Λ."""
        odds, offsets = np.split(own, 2)
        curvatures = self._limit * expit(odds) + SMALL
        return curvatures, offsets + curvatures * self._fit

    def _minima(self, curvatures: Floats, pulls: Floats) -> tuple[Floats, Floats, float, Floats]:
        """The best x for a plain cell and for an outlier, Σh, and q."""
        data, weight, rest = self._data, self._weight, self._loss.ridge - curvatures
        plain, outlying = (data - pulls) / (1 + rest), (weight * data - pulls) / (weight + rest)
        gains = (1 - weight) * (data - plain) * (data - outlying)
        return plain, outlying, float(data @ data - plain @ (data - pulls)), gains

    def _passed_on(self, curvatures: Floats, pulls: Floats, constant: float) -> Quadratic:
        curvature, target = self._quadratic.curvature.copy(), self._quadratic.target.copy()
        curvature[self._observed], target[self._observed] = curvatures, pulls
        return Quadratic(curvature, target, constant)


def _solve(loss: SplitLoss, context: Context[Parts]) -> Iterates[Parts]:
    best = loss.with_outliers(context.best.low_rank if context.best else Factors.zero(loss.shape))[
        0
    ]
    with_gaps = loss.ridge > 0 and families.can_fill_gaps(loss.shape)
    family = families.Family(~loss.gaps, loss.rank, context.rng, with_gaps=with_gaps)
    costs = _OutlierCosts(loss, best, with_gaps)
    with single_blas_thread():
        for stage, is_done in ascend(costs, family, loss.rank, context, best.low_rank.dense):
            evidence = Evidence("blocks", stage.fields)
            yield Iterate(witness=evidence, bound=stage.at.value, tuning=not is_done)


def _obstacle(loss: SplitLoss) -> str | None:
    if not 0 < loss.rank < loss.shape[1]:
        return "it needs a rank between 1 and the smaller side"
    if loss.ridge == 0 and loss.sparse_ridge == 0 and loss.sparsity > 0:
        return "it needs a low_rank_ridge or a sparse_ridge"
    if loss.table.size > families.MAX_CELLS:
        return f"it is limited to {families.MAX_CELLS:,} cells"
    return families.obstacle(sparse.csr_array(~loss.gaps), loss.rank, has_ridge=loss.ridge > 0)


BLOCKS = Bound(
    "blocks",
    "the split bound on overlapping submatrices; the strongest where rows have gaps",
    solve=_solve,
    obstacle=_obstacle,
    pace=PACE,
    needs_fit=True,
)
