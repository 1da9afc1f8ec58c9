"""The strategy for `SparsePlusLowRank`: a fit, the split bound, rounding, restarts, a search."""

from certlr.engine.run import Run
from certlr.engine.search.driver import Branching
from certlr.engine.steps import bound, fit, further_bound, further_fit
from certlr.engine.strategy import Strategy
from certlr.problems.sparse_low_rank import SparsePlusLowRank
from certlr.proof.bounds.subspace import Subspaces, searchable
from certlr.reporting.text import gap_text
from certlr.strategies import grids
from certlr.strategies.precision import precision_advice
from certlr.working.sparse_low_rank import WorkingSplit
from heuristics.decomposition.alternating import (
    ACCELERATED,
    ALTERNATING,
    CLIPPED,
    descend,
    restarts,
    rounding,
)
from heuristics.decomposition.baselines import BASELINES
from heuristics.decomposition.loss import Parts, SplitLoss
from relaxations.branching import Frame
from relaxations.decomposition.algorithm_2 import PublishedBrancher
from relaxations.decomposition.blocks import BLOCKS
from relaxations.decomposition.branching import NodeSolver, SupportBrancher
from relaxations.decomposition.published import ALGORITHM_2, PUBLISHED
from relaxations.decomposition.split import SPLIT
from relaxations.decomposition.split_weights import row_ceilings

SplitRun = Run[SparsePlusLowRank, SplitLoss, Parts]

# A node's witness holds a number for each cell, so a larger table's tree is too large. And
# unasked, only a table of up to the second size is searched, since beyond it a tree gains little.
MAX_SEARCH_CELLS, PROMISING_CELLS = 40_000, 900
# With gaps, the search is a better use of the time than the block bound only up to this size.
TINY_CELLS = 100


def _brancher(run: SplitRun, frame: Frame | None) -> SupportBrancher:
    name = None if run.relaxation is None else run.relaxation.name
    is_plain = name in ("perspective", ALGORITHM_2.name)
    solver = NodeSolver(run.settings.conic, run.budget.remaining, is_plain)
    if run.relaxation is ALGORITHM_2:
        return PublishedBrancher(run.loss, run.context, solver, run.evidence, None, frame)
    spaces = Subspaces if searchable(run.loss.shape[1], run.loss.rank) else None
    return SupportBrancher(run.loss, run.context, solver, run.evidence, spaces, frame)


def _search_obstacle(loss: SplitLoss) -> str | None:
    if loss.table.size > MAX_SEARCH_CELLS:
        return f"branching on a split is limited to {MAX_SEARCH_CELLS:,} cells"
    if not row_ceilings(loss).all():
        return "branching needs a low_rank_ridge, or else a sparse_ridge and no gaps"
    return None


def _needs_blocks(run: SplitRun) -> bool:
    loss = run.loss
    searches = run.settings.branch and loss.table.size <= TINY_CELLS and not _search_obstacle(loss)
    return run.plain and loss.missing is not None and not searches


def _advise(run: SplitRun) -> list[str]:
    loss = run.loss
    if limited := precision_advice(run.problem.data, run.lower, run.upper):
        return limited
    if (reason := SPLIT.obstacle(loss)) is not None:
        return [f"The split bound was not used: {reason}."]
    if run.relaxation not in (None, SPLIT, BLOCKS) or run.heuristic is not None:
        return ["The default heuristic and the split relaxation may do better."]
    if "split" not in run.estimates:
        return []
    left = max(1 - run.estimates["split"] / run.upper, 0.0)
    by_blocks = run.evidence is not None and run.evidence.kind == "blocks"
    sentences = [] if by_blocks else [f"The split relaxation leaves {gap_text(left)} at the root."]
    if loss.missing is not None:
        lines = "columns" if loss.layout.transposed else "rows"
        sentences.append(
            f"{loss.missing.any(axis=1).sum():,} of {loss.shape[0]:,} {lines} have gaps, and there "
            f"a bound rests on the low_rank_ridge ({loss.ridge:.3g}) and on fully observed blocks; "
            f"raise that ridge, or drop the emptiest {lines}."
        )
    return [
        *sentences,
        f"An outlier keeps {loss.outlier_weight:.0%} of its squared error, and the bound "
        "tightens as that share rises: try a larger sparse_ridge, or a lower rank. It is also "
        "tightest when the sparsity is near the true number of outliers.",
    ]


STRATEGY = Strategy[SparsePlusLowRank, SplitLoss, Parts](
    working=WorkingSplit,
    heuristics=[ALTERNATING, ACCELERATED, CLIPPED, *BASELINES],
    relaxations=[SPLIT, BLOCKS, *PUBLISHED],
    plan=[
        fit(CLIPPED, 0.3),
        further_fit("accelerated", descend, 0.15),
        bound(SPLIT, 0.8),
        further_fit("rounding", rounding, 0.3),
        further_fit("restarts", restarts, 0.3),
        further_bound(BLOCKS, 0.95, when=_needs_blocks),
    ],
    quick_fit=ACCELERATED,
    advise=_advise,
    grid=lambda problem: {"rank": grids.ranks(problem)},
    branching=Branching(
        _brancher, _search_obstacle, lambda run: run.loss.table.size <= PROMISING_CELLS
    ),
)
