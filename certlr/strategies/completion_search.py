"""Which search suits a completion: on boxes, on the row space, or on a rank-one fit's ratios."""

import numpy as np

from certlr.engine.run import Run
from certlr.engine.search.driver import Branching
from certlr.problems.completion import MatrixCompletion
from certlr.proof.bounds.ratios import MAX_WIDTH
from certlr.proof.bounds.subspace import MAX_CHARTS, Subspaces, searchable
from certlr.strategies.precision import beyond_precision
from certlr.working.ratios import GuidedRatios
from heuristics.algebra.factors import Factors
from heuristics.completion.loss import CompletionLoss
from relaxations.branching import Brancher, Frame
from relaxations.completion import pattern_views
from relaxations.completion.block_branching import BoxBrancher
from relaxations.completion.branching import RowSpaceBrancher, narrowest_view
from relaxations.completion.ratios import RatioBrancher

CompletionRun = Run[MatrixCompletion, CompletionLoss, Factors]

# A node's witness holds a number for each observed entry, so a larger table's tree is too large.
MAX_SEARCH_CELLS = 100_000
# Unasked, only a row space with this many degrees of freedom, and this many rows, is searched.
PROMISING_DIMENSION, PROMISING_ROWS = 6, 300
# A summarised table with up to this many entries takes the block bound a fraction of a second.
SMALL_SUMMARY = 6000
# Unasked, boxes are searched only if this share of the cells is observed.
LEAST_BOXED_SHARE = 0.4


def by_blocks(run: CompletionRun) -> bool:
    return run.evidence is not None and run.evidence.kind == "blocks"


def is_small(loss: CompletionLoss) -> bool:
    """Whether the table is small once its rows are summarised."""
    if loss.cells > MAX_SEARCH_CELLS:
        return False
    patterns, _, counts = loss.patterns
    widths = patterns.sum(axis=1)
    return bool(np.minimum(counts, widths) @ widths <= SMALL_SUMMARY)


def will_branch(run: CompletionRun) -> bool:
    asked, loss = run.settings.branch, run.loss
    return (
        bool(asked)
        and _search_obstacle(loss) is None
        and (asked is True or _is_tiny(loss) or _suits_boxes(loss))
    )


def _brancher(run: CompletionRun, frame: Frame | None) -> Brancher[Factors]:
    loss = run.loss
    if frame is not None and "shapes" in frame:
        return BoxBrancher(loss, frame)
    if frame is None and run.evidence is not None and by_blocks(run) and not _is_tiny(loss):
        return BoxBrancher(loss, run.evidence.fields)
    if loss.rank_limit != 1 or loss.penalised or loss.shape[1] > MAX_WIDTH:
        return RowSpaceBrancher(loss, run.context, Subspaces, frame)
    brancher = RatioBrancher(loss, GuidedRatios(run.problem))
    # At the limit of precision smaller boxes would not help, so there is no start to wait for.
    if beyond_precision(run.problem.data, run.upper - run.lower):
        brancher.warm_up = 0
    return brancher


def _search_obstacle(loss: CompletionLoss) -> str | None:
    if loss.cells > MAX_SEARCH_CELLS:
        return f"branching on a completion is limited to {MAX_SEARCH_CELLS:,} cells"
    if (reason := pattern_views.obstacle(loss)) is not None:
        return f"branching rests on the pattern bound, and {reason}"
    if not searchable(len(narrowest_view(loss).columns), loss.rank):
        return f"the smaller side choose the rank is past the limit of {MAX_CHARTS:,}"
    return None


def _search_is_promising(run: CompletionRun) -> bool:
    return _is_tiny(run.loss) or (_suits_boxes(run.loss) and by_blocks(run))


def _suits_boxes(loss: CompletionLoss) -> bool:
    """On sparse data the gap lies in the gaps, which have no box, and more blocks gain more."""
    return is_small(loss) and loss.data.nnz >= LEAST_BOXED_SHARE * loss.cells


def _is_tiny(loss: CompletionLoss) -> bool:
    """Then branching on the row space closes the gap sooner than boxes do."""
    dimension = loss.rank * (len(narrowest_view(loss).columns) - loss.rank)
    return dimension <= PROMISING_DIMENSION and loss.shape[0] <= PROMISING_ROWS


BRANCHING = Branching(_brancher, _search_obstacle, _search_is_promising)
