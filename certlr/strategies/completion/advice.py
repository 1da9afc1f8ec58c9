"""Why a completion's gap remains, from its own numbers."""

from certlr.problems import MatrixCompletion
from certlr.run import Run
from certlr.strategies.completion import fitting, pattern, ratios
from certlr.strategies.precision import precision_advice
from certlr.text import gap_text, rounded_up
from heuristics.factors import krylov_svd, residual


def advise(run: Run) -> list[str]:
    problem = run.problem
    if limited := precision_advice(problem.data, run.lower, run.upper):
        return limited
    if run.expired and not run.estimates:
        return []
    if not fitting.rank_binds(problem):
        return [
            "The problem is convex, but its solver stopped gaining, as it does when the nuclear "
            "weight is very small beside the data. A larger weight converges sooner."
        ]
    sentences = []
    if run.settings.relaxation or run.settings.heuristic or run.settings.solver != "auto":
        sentences.append("The default heuristic, relaxation and solver may do better.")
    if (
        run.nodes
        and not problem.penalised
        and problem.working_rank == 1
        and not ratios.suits(problem)
    ):
        sentences.append(
            "Without a penalty, branching can stall near fits that rest on a single column, where "
            "rows that lack it are bounded one pattern at a time; a small ridge removes that."
        )
    return [*sentences, _coverage(problem), _remedy(run)]


def _coverage(problem: MatrixCompletion) -> str:
    view = pattern.view_of(problem)
    if isinstance(view, str):
        return f"The pattern bound was not used: {view}."
    by_rows = view.transposed == problem.working.transposed
    count = len(problem.working.rows if by_rows else problem.working.columns)
    lines, others = ("rows", "columns") if by_rows else ("columns", "rows")
    lower_rank = "a lower rank or " if problem.working_rank > 1 else ""
    return (
        f"The pattern bound draws on complete {lines}, and only {view.complete_rows:,} of "
        f"{count:,} are complete; {lower_rank}dropping the emptiest {others} would strengthen it."
        if 2 * view.complete_rows < count
        else f"{view.complete_rows:,} of {count:,} {lines} are complete, but the pattern bound "
        f"stopped short of the fit; {lower_rank}dropping the emptiest {lines} would strengthen it."
    )


def _remedy(run: Run) -> str:
    """The residual is a tight witness once the penalty outweighs its strongest other direction."""
    problem = run.problem
    fit, unit = fitting.best_fit(run), problem.data.unit
    errors = problem.working.like(residual(problem.working.matrix, *fit.factors()))
    start = run.rng.standard_normal((errors.shape[1], 2))
    pull = krylov_svd(errors, start, fit.right, steps=15).values.max(initial=0.0) * unit
    needed = rounded_up(2 * pull, 2)
    if not problem.penalised:
        return (
            "A penalty brings in the perspective bound: the residual's largest singular value is "
            f"{pull:.3g}, so try a nuclear weight of about {needed} or more."
        )
    left = run.estimates.get("perspective")
    loose = "" if left is None else f" and leaves {gap_text(max(1 - left / run.upper, 0.0))}"
    return (
        f"The perspective relaxation prefers a rank above {problem.rank}{loose}: the residual "
        f"still has a singular value of {pull:.3g}, more than the penalty holds back. Try a higher "
        f"rank, a larger ridge, or a nuclear weight of about {needed} or more."
    )
