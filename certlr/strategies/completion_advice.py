"""Why a completion's gap remains, from its own numbers."""

from certlr.engine.run import Run
from certlr.problems.completion import MatrixCompletion
from certlr.proof.bounds.ratios import MAX_WIDTH
from certlr.reporting.text import gap_text, rounded_up
from certlr.strategies.precision import precision_advice
from heuristics.algebra.factors import Factors
from heuristics.completion.loss import CompletionLoss
from relaxations.completion import pattern_views
from relaxations.completion.perspective_solvers import strongest_direction


def advise(run: Run[MatrixCompletion, CompletionLoss, Factors]) -> list[str]:
    loss = run.loss
    if limited := precision_advice(run.problem.data, run.lower, run.upper):
        return limited
    if run.expired and not run.estimates:
        return []
    if not loss.rank_binds:
        return [
            "The problem is convex, but its solver stopped gaining, as it does when the nuclear "
            "weight is very small beside the data. A larger weight converges sooner."
        ]
    sentences = []
    if not run.plain:
        sentences.append("The default heuristic, relaxation and solver may do better.")
    if run.nodes and not loss.penalised and loss.rank == 1 and loss.shape[1] > MAX_WIDTH:
        sentences.append(
            "Without a penalty, branching can stall near fits that rest on a single column, where "
            "rows that lack it are bounded one pattern at a time; a small ridge removes that."
        )
    return [*sentences, _coverage(loss), _remedy(run)]


def _coverage(loss: CompletionLoss) -> str:
    if (reason := pattern_views.obstacle(loss)) is not None:
        return f"The pattern bound was not used: {reason}."
    view = pattern_views.best_view(loss)
    count, by_rows = loss.shape[view.transposed], view.transposed == loss.layout.transposed
    lines, others = ("rows", "columns") if by_rows else ("columns", "rows")
    lower_rank = "a lower rank or " if loss.rank > 1 else ""
    if 2 * view.complete_rows < count:
        return (
            f"The pattern bound draws on complete {lines}, and only {view.complete_rows:,} of "
            f"{count:,} are complete; {lower_rank}dropping the emptiest {others} would "
            "strengthen it."
        )
    return (
        f"{view.complete_rows:,} of {count:,} {lines} are complete, but the pattern bound "
        f"stopped short of the fit; {lower_rank}dropping the emptiest {lines} would strengthen it."
    )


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
