"""The perspective and nuclear-norm bounds for completion."""

from collections.abc import Iterator
from dataclasses import replace

from certlr.problems import MatrixCompletion
from certlr.proof.completion import Residual
from certlr.proof.gram import MAX_GRAM_SIDE
from certlr.run import Run, Stall
from certlr.strategies.base import Formulation, require_cone
from certlr.strategies.completion import fitting
from heuristics.factors import residual
from heuristics.threads import single_blas_thread
from relaxations.perspective_admm import perspective_admm
from relaxations.spectral_penalty import Relaxed, SpectralPenalty

# ADMM works on dense arrays: for small tables, and for narrow ones that are mostly there.
SMALL_CELLS, DENSE_CELLS, DENSE_WIDTH, DENSE_SHARE = 20_000, 20_000_000, 1000, 0.25
# A relaxation that cannot close the gap is solved to this share of the gap that it leaves.
SHARE_OF_GAP = 0.01


def perspective_obstacle(problem: MatrixCompletion) -> str | None:
    return None if problem.penalised else "without a ridge or nuclear weight its value is 0"


def nuclear_obstacle(problem: MatrixCompletion) -> str | None:
    return None if problem.nuclear > 0 else "the problem has no nuclear weight"


def formulate_perspective(problem: MatrixCompletion, divisor: float) -> Formulation:
    return _formulate(problem, divisor, problem.rank)


def formulate_nuclear(problem: MatrixCompletion, divisor: float) -> Formulation:
    return _formulate(problem, divisor, None)


def _formulate(problem: MatrixCompletion, divisor: float, rank: int | None) -> Formulation:
    require_cone(sum(problem.shape))
    from relaxations.completion_models import perspective_model

    table, nuclear = problem.data.dense() / divisor, problem.nuclear / divisor
    model = perspective_model(table, rank, ridge=problem.ridge, nuclear=nuclear)
    scale = divisor / problem.data.unit
    return Formulation(
        model, lambda: Residual(problem.working.entries(model.multipliers()) * scale)
    )


def offer_residual(run: Run) -> None:
    """The best fit's own residual, which is the best witness whenever the relaxation is tight."""
    problem = run.problem
    run.begin("residual bound")
    _note_size(run)
    run.offer_witness(Residual(residual(problem.working.matrix, *fitting.best_fit(run).factors())))


def solve(run: Run, name: str, share: float = 1.0) -> None:
    """Solve the relaxation from the best fit, offer its witness, and round its point."""
    problem = run.problem
    penalty, unit = fitting.penalty_of(problem), problem.data.unit
    if name == "nuclear-norm":
        penalty = replace(penalty, rank=problem.working.shape[1])
    if penalty.rank == 0:
        offer_residual(run)
        run.estimates[name] = run.upper
        return
    run.begin(f"{name} relaxation", share)
    _note_size(run)
    best, last, stalled = None, None, Stall(window=20, share=0.1)
    with single_blas_thread():
        for last in run.within_budget(_iterates(run, penalty)):
            best = last if best is None or last.dual > best.dual else best
            upper = run.upper / unit / unit
            if len(last.point.values) <= problem.working_rank:
                upper = min(upper, last.primal)
            wanted = 0.5 * run.settings.gap * upper
            if not run.settings.thorough and upper - last.primal > wanted:
                wanted = SHARE_OF_GAP * (upper - last.primal)
            spread = min(last.primal, upper) - best.dual
            if spread <= wanted or stalled(spread):
                run.estimates[name] = last.primal * unit * unit
                break
    assert best is not None
    assert last is not None
    run.offer_witness(Residual(best.residual))
    if run.settings.heuristic is None and not run.closed:
        fitting.offer(run, last.point.leading(problem.working_rank))
    if fitting.rank_binds(problem) and not (run.finished or run.settings.thorough):
        run.begin("rounding", 0.5)
        fitting.improve(run, last.point)


def _iterates(run: Run, penalty: SpectralPenalty) -> Iterator[Relaxed]:
    problem = run.problem
    start, (height, width) = fitting.best_fit(run), problem.working.shape
    cells = height * width
    filled_in = problem.observed >= DENSE_SHARE * cells and width <= DENSE_WIDTH
    if cells <= SMALL_CELLS or (filled_in and cells <= DENSE_CELLS):
        return perspective_admm(problem.working.dense(), penalty, start=start)
    from relaxations.perspective_factored import perspective_factored

    return perspective_factored(problem.working.matrix, penalty, start=start, rng=run.rng)


def _note_size(run: Run) -> None:
    problem = run.problem
    if problem.working.shape[1] > MAX_GRAM_SIDE:
        run.note(
            f"Both sides exceed {MAX_GRAM_SIDE:,}, so the checker bounds singular values by "
            "norms and not by a factorisation. The bound is valid, but may be much weaker."
        )
