"""The block bound for a limit on a rank, where the curvature may differ from cell to cell."""

from collections.abc import Iterator
from itertools import chain
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from heuristics.arrays import Floats
from heuristics.conic import fits
from heuristics.conic.loss import ConicLoss, Values
from heuristics.iterates import DESCENT_ENDED, Context, Iterate, Iterates
from heuristics.machine.threads import single_blas_thread
from relaxations.bicliques import Biclique
from relaxations.blocks import families
from relaxations.blocks.ascent import PACE, Stage, ascend
from relaxations.bounds import Bound
from relaxations.conic.cell_costs import CellCosts
from relaxations.conic.ranks import Multipliers, curvature_for, multipliers

#: The best stage for each loss, from which a search starts.
BEST: WeakKeyDictionary[ConicLoss, tuple[Multipliers, Stage]] = WeakKeyDictionary()


class _Families(families.Family):
    """Blocks of the cells with curvature, in turn with blocks of all the cells that are held."""

    def __init__(self, costs: CellCosts, rank: int, rng: np.random.Generator) -> None:
        super().__init__(costs.held, rank, rng, with_gaps=bool(costs.held.all()))
        is_same = np.array_equal(costs.held, costs.observed)
        self._observed = None if is_same else families.Family(costs.observed, rank, rng)

    def draw(self, needs: Floats, given: list[Biclique]) -> Iterator[Biclique]:
        held = super().draw(needs, given)
        if self._observed is None:
            return held
        observed = self._observed.draw(needs, given)
        return chain(chain.from_iterable(zip(observed, held, strict=False)), held)


def _solve(loss: ConicLoss, context: Context[Values]) -> Iterates[Values]:
    curvature, answer = curvature_for(loss), fits.relaxed(loss, context)
    if curvature is None or context.best is None or not answer.has_point:
        return
    if (found := multipliers(loss, curvature, answer.x, answer.duals)) is None:
        return
    (places, rank, _), costs = loss.ranks[0], CellCosts(loss, found, context.best.x)
    family = _Families(costs, rank, context.rng)

    def fit() -> Floats:
        assert context.best is not None
        return context.best.x[places]

    with single_blas_thread():
        for stage, is_done in ascend(costs, family, rank, context, fit):
            if loss not in BEST or stage.at.value > BEST[loss][1].at.value:
                BEST[loss] = found, stage
            term = dict(stage.fields)
            evidence = found._replace(duals=np.asarray(term.pop("duals"))).evidence(loss, {0: term})
            yield Iterate(witness=evidence, bound=stage.at.value, tuning=not is_done)
            if is_done:
                yield from fits.descend(loss, start_from(loss, stage, context.best.x), context)
                yield DESCENT_ENDED


def start_from(loss: ConicLoss, stage: Stage, best: Floats) -> Floats:
    """The best point, with the relaxed matrix in its own leading row space."""
    start, places, costs = best.copy(), loss.ranks[0].places, stage.formula.costs
    filled, basis = (
        np.where(costs.held, costs.dense(stage.at.point), best[places]),
        stage.row_space(),
    )
    start[places] = filled @ basis @ basis.T
    return start


def obstacle(loss: ConicLoss) -> str | None:
    if not loss.ranks:
        return "it needs a limit on a rank"
    curvature, (places, rank, _) = curvature_for(loss), loss.ranks[0]
    if curvature is None or not (seen := curvature.curvatures[places] > 0).any():
        return "the objective has no curvature in the matrix"
    return families.obstacle(sparse.csr_array(seen), rank, has_ridge=False)


BLOCKS = Bound(
    "blocks",
    "overlapping submatrices must each have the rank",
    solve=_solve,
    obstacle=obstacle,
    pace=PACE,
    needs_fit=True,
)
