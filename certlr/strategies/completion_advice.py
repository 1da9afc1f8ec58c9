"""Why a completion's gap remains, from its own numbers."""

from collections.abc import Callable

import numpy as np

from certlr.engine.run import Run
from certlr.problems.completion import MatrixCompletion
from certlr.proof.bounds.ratios import MAX_WIDTH
from certlr.reporting.text import counted, gap_text, listing, rounded_up
from certlr.strategies.precision import precision_advice
from heuristics.algebra.factors import Factors
from heuristics.arrays import Floats
from heuristics.completion.loss import CompletionLoss
from relaxations.completion.blocks import BLOCKS
from relaxations.completion.perspective_solvers import strongest_direction

# The advice names this many of the rows, and of the columns, in which the gap sits.
SHOWN = 5


def advise(run: Run[MatrixCompletion, CompletionLoss, Factors]) -> list[str]:
    loss = run.loss
    if limited := precision_advice(run.problem.data, run.lower, run.upper):
        return limited
    if run.expired and not run.estimates and run.context.gap_by_line is None:
        return []
    if not loss.rank_binds:
        return [
            "The problem is convex, but its solver stopped gaining, as it does when the nuclear "
            "weight is very small beside the data. A larger weight converges sooner."
        ]
    sentences = []
    if not run.plain:
        sentences.append("The default heuristic, relaxation and solver may do better.")
    if (
        run.nodes
        and run.context.gap_by_line is None
        and not loss.penalised
        and loss.rank == 1
        and loss.shape[1] > MAX_WIDTH
    ):
        sentences.append(
            "Without a penalty, branching can stall near fits that rest on a single column, where "
            "rows that lack it are bounded one pattern at a time; a small ridge removes that."
        )
    return [text for text in (*sentences, _coverage(run), _remedy(run)) if text]


def _coverage(run: Run[MatrixCompletion, CompletionLoss, Factors]) -> str:
    """Where the gap sits, by the block bound's own account."""
    loss, shares, labels = run.loss, run.context.gap_by_line, run.problem.data.labels
    if shares is None:
        reason = BLOCKS.obstacle(loss)
        return "" if reason is None else f"The block bound was not used: {reason}."
    by_row, by_column = shares[::-1] if loss.layout.transposed else shares
    rows = _heaviest("row", by_row, lambda at: labels.row(loss.layout.rows[at]))
    columns = _heaviest("column", by_column, lambda at: labels.column(loss.layout.columns[at]))
    lower_rank = ", or a lower rank," if loss.rank > 1 else ""
    return (
        f"Half of the gap sits in {columns}, and half in {rows}. Fully observed blocks cover those "
        f"least well, so leaving some of them out{lower_rank} would narrow it."
    )


def _heaviest(noun: str, shares: Floats, name: Callable[[int], str]) -> str:
    """The fewest lines that hold half of the total."""
    order = np.argsort(-shares, kind="stable")
    count = 1 + int(np.searchsorted(np.cumsum(shares[order]), shares.sum() / 2))
    names = listing(map(name, order), count, shown=min(count, SHOWN))
    return f"{count:,} of {counted(len(shares), noun)} ({names})"


def _remedy(run: Run[MatrixCompletion, CompletionLoss, Factors]) -> str:
    """The residual is a tight witness once the penalty outweighs its strongest other direction."""
    point = run.context.best or run.working.zero()
    strongest = strongest_direction(run.loss, point, run.context.rng) * run.working.unit
    needed = rounded_up(2 * strongest, 2)
    if not run.loss.penalised:
        return (
            "A penalty brings in the perspective bound: the residual's largest singular value is "
            f"{strongest:.3g}, so try a nuclear weight of about {needed} or more."
        )
    value = run.estimates.get("perspective")
    loose = "" if value is None else f" and leaves {gap_text(max(1 - value / run.upper, 0.0))}"
    return (
        f"The perspective relaxation prefers a rank above {run.problem.rank}{loose}: the residual "
        f"still has a singular value of {strongest:.3g}, more than the penalty holds back. Try a "
        f"higher rank, a larger ridge, or a nuclear weight of about {needed} or more."
    )
