"""The relaxations of sparse plus low rank in Johnson's thesis.

Any model's residual is a witness for (2.20), so no bound rests on a big-M or a price.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from heuristics.arrays import Floats
from heuristics.decomposition.loss import Parts, SplitLoss
from heuristics.iterates import Context, Evidence, Iterates
from heuristics.options import NonNegative, Positive
from relaxations.bounds import Bound, Model
from relaxations.conic.solving import require_cone
from relaxations.decomposition.split import PACE, SplitWitness, solve_split, solved_witness
from relaxations.decomposition.split_weights import uniform_roots


def _solve(loss: SplitLoss, context: Context[Parts]) -> Iterates[Parts]:
    return solve_split(loss, context, a=loss.ridge)


def _perspective(loss: SplitLoss, scale: float) -> Model[Evidence]:
    from relaxations.decomposition.models import perspective_model

    return _by_residual(loss, scale, perspective_model)


def _with_bounds(
    lee_zou: bool,
    loss: SplitLoss,
    scale: float,
    *,
    spectral_bound: Positive | None = None,
    entry_bound: Positive | None = None,
) -> Model[Evidence]:
    """By default, the bounds are ones that every optimum meets.

    No multiple of the best X does better, so λ‖X‖² = Σ w·X·(D − X) ≤ ‖D‖²/4. An outlier is
    (D − X)/(1 + μ).
    """
    from relaxations.decomposition.models import lee_zou_model, perspective_model

    unit = loss.layout.unit
    spectral = float(np.linalg.norm(loss.table) or 1.0) / (2 * loss.ridge**0.5)
    spectral = spectral if spectral_bound is None else spectral_bound / unit
    entry = (np.abs(loss.table).max() + spectral) / (1 + loss.sparse_ridge)
    entry = entry if entry_bound is None else entry_bound / unit
    build = lee_zou_model if lee_zou else perspective_model
    return _by_residual(loss, scale, partial(build, big_m=(spectral * scale, entry * scale)))


def _with_prices(
    loss: SplitLoss,
    scale: float,
    *,
    rank_price: NonNegative | None = None,
    sparsity_price: NonNegative | None = None,
) -> Model[Evidence]:
    from relaxations.decomposition.models import perspective_model

    require_cone(sum(loss.shape))
    given = (rank_price, sparsity_price)
    defaults = _shadow_prices(loss) if None in given else (0.0, 0.0)
    for_rank, for_sparsity = (
        default * scale**2 if price is None else price * (scale / loss.layout.unit) ** 2
        for price, default in zip(given, defaults, strict=True)
    )
    return _by_residual(loss, scale, partial(perspective_model, prices=(for_rank, for_sparsity)))


def _shadow_prices(loss: SplitLoss) -> tuple[float, float]:
    """The multipliers of (2.20)'s two budgets. At these prices (2.25) has the same solution."""
    multiplier = solved_witness(loss, loss.ridge).multiplier  # The residual over √λ.
    by_rank = np.append(np.linalg.svdvals(multiplier) ** 2, 0.0)
    by_entry = np.append(np.sort(multiplier**2, axis=None)[::-1], 0.0)
    squared = by_entry[loss.sparsity] * loss.ridge
    return by_rank[loss.rank], squared / loss.sparse_ridge if loss.sparse_ridge else 0.0


def _by_residual(
    loss: SplitLoss, scale: float, build: Callable[[SplitLoss], Model[Floats]]
) -> Model[Evidence]:
    require_cone(sum(loss.shape))
    roots, model = uniform_roots(loss, loss.ridge), build(replace(loss, table=loss.table * scale))
    divisor = scale * roots[0][0]
    return model.reading(lambda residual: SplitWitness(residual / divisor, *roots).evidence())


def _without_ridge(loss: SplitLoss) -> str | None:
    return None if loss.ridge > 0 else "without a low_rank_ridge it proves nothing"


_published = partial(Bound[SplitLoss, Parts], obstacle=_without_ridge, pace=PACE, needs_fit=True)
ALGORITHM_2 = _published(
    "algorithm-2", "(2.20), with the thesis's own rules for a search", _perspective, _solve
)
PUBLISHED = [
    _published("perspective", "the thesis's perspective SDP (2.20)", _perspective, _solve),
    _published(
        "perspective-big-m", "(2.23): (2.20) with bounds on X and Y", partial(_with_bounds, False)
    ),
    _published("lee-zou", "(2.22): Lee and Zou's norm relaxation", partial(_with_bounds, True)),
    _published("penalty", "(2.25): (2.20) with prices in place of budgets", _with_prices),
    ALGORITHM_2,
]
