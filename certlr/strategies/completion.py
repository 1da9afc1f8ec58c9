"""The strategy for `MatrixCompletion`: a fit, cheap bounds, stronger ones, restarts, a search."""

from certlr.engine.run import Run
from certlr.engine.search.driver import Branching
from certlr.engine.steps import Step, bound, fit, further_bound, further_fit, if_they_gain, solve
from certlr.engine.strategy import Strategy
from certlr.problems.completion import MatrixCompletion
from certlr.proof.arithmetic.gram import MAX_GRAM_SIDE
from certlr.proof.bounds.ratios import MAX_WIDTH
from certlr.proof.bounds.subspace import MAX_CHARTS, Subspaces, searchable
from certlr.strategies import grids
from certlr.strategies.completion_advice import advise
from certlr.strategies.precision import beyond_precision
from certlr.working.completion import WorkingCompletion
from certlr.working.ratios import GuidedRatios
from heuristics.algebra.factors import Factors
from heuristics.completion import fits
from heuristics.completion.baselines import BASELINES
from heuristics.completion.loss import CompletionLoss
from heuristics.iterates import Heuristic
from relaxations.branching import Brancher, Frame
from relaxations.completion import pattern, pattern_views
from relaxations.completion.branching import RowSpaceBrancher, narrowest_view
from relaxations.completion.perspective import NUCLEAR_NORM, PERSPECTIVE, own_residual
from relaxations.completion.ratios import RatioBrancher

CompletionRun = Run[MatrixCompletion, CompletionLoss, Factors]
Plan = list[Step[MatrixCompletion, CompletionLoss, Factors]]

# After a better point, the pattern bound is raised again only if the gap is below this.
WORTH_ANOTHER_ASCENT = 0.1
# A node's witness holds a number for each observed entry, so a larger table's tree is too large.
MAX_SEARCH_CELLS = 100_000
# Unasked, only a row space with this many degrees of freedom, and this many rows, is searched.
PROMISING_DIMENSION, PROMISING_ROWS = 6, 300

FIRST_FIT = Heuristic("fit", "the closed form, or the best local method", fits.first_fit)


def _automatic(run: CompletionRun) -> bool:
    return run.relaxation is None and run.settings.conic is None


def _patterned(run: CompletionRun) -> bool:
    return run.relaxation is None and pattern_views.promising(run.loss)


def _has_residual_bound(run: CompletionRun) -> bool:
    return _automatic(run) and (run.loss.penalised or run.loss.rank == 0)


def _may_be_local(run: CompletionRun) -> bool:
    return run.loss.rank_binds and not fits.has_closed_form(run.loss)


def _note_size(run: CompletionRun) -> None:
    if run.loss.penalised and run.loss.shape[1] > MAX_GRAM_SIDE:
        run.note(
            f"Both sides exceed {MAX_GRAM_SIDE:,}, so the checker bounds singular values by "
            "norms and not by a factorisation. The bound is valid, but may be much weaker."
        )


#: Witnesses that are read off the best fit come first, since they often close the gap.
BOUNDS: Plan = [
    solve("residual bound", own_residual, when=_has_residual_bound, even_late=True),
    solve("pattern bound", pattern.closed_form, when=lambda r: _automatic(r) and _patterned(r)),
    bound(PERSPECTIVE, 0.5, when=_patterned),
    bound(PERSPECTIVE, 0.9, when=lambda run: not _patterned(run)),
    further_fit("rounding", fits.rounding, 0.5, even_late=True),
]
PLAN: Plan = [
    Step(_note_size, even_late=True),
    fit(FIRST_FIT, 0.5),
    *BOUNDS,
    further_bound(pattern.PATTERN, 0.7, when=_patterned),
    if_they_gain(
        [further_fit("polish", fits.polish, 0.8), further_fit("restarts", fits.restarts, 0.8)],
        when=_may_be_local,
        # The relaxations' values do not depend on the fit, but their starts and stops do.
        then=[
            *(step.only(_automatic) for step in BOUNDS),
            further_bound(pattern.PATTERN, 0.7, when=_patterned).only(
                lambda run: _automatic(run) and run.gap < WORTH_ANOTHER_ASCENT
            ),
        ],
    ),
]


def _brancher(run: CompletionRun, frame: Frame | None) -> Brancher[Factors]:
    loss = run.loss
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


def _search_is_promising(loss: CompletionLoss) -> bool:
    dimension = loss.rank * (len(narrowest_view(loss).columns) - loss.rank)
    return dimension <= PROMISING_DIMENSION and loss.shape[0] <= PROMISING_ROWS


STRATEGY = Strategy(
    working=WorkingCompletion,
    heuristics=[fits.ALS, fits.VARIABLE_PROJECTION, *BASELINES],
    relaxations=[PERSPECTIVE, NUCLEAR_NORM, pattern.PATTERN],
    plan=PLAN,
    quick_fit=FIRST_FIT,
    advise=advise,
    grid=lambda problem: {"rank": grids.ranks(problem), "nuclear": grids.nuclear_weights(problem)},
    branching=Branching(_brancher, _search_obstacle, _search_is_promising),
)
