"""The strategy for `MatrixCompletion`: a fit, cheap bounds, stronger ones, restarts, a search."""

from functools import partial
from pkgutil import resolve_name
from typing import Any, cast

from certlr.engine.steps import Step, bound, fit, further_bound, further_fit, if_they_gain, solve
from certlr.engine.strategy import Strategy
from certlr.problems.completion import MatrixCompletion
from certlr.proof.arithmetic.gram import MAX_GRAM_SIDE
from certlr.strategies import grids
from certlr.strategies.completion_advice import advise
from certlr.strategies.completion_search import (
    BRANCHING,
    CompletionRun,
    by_blocks,
    is_small,
    will_branch,
)
from certlr.strategies.precision import beyond_precision
from certlr.working.completion import WorkingCompletion
from heuristics.algebra.factors import Factors
from heuristics.completion import fits
from heuristics.completion.baselines import BASELINES
from heuristics.completion.loss import CompletionLoss
from heuristics.iterates import Heuristic, Solver
from relaxations.completion import pattern, pattern_views
from relaxations.completion.blocks import BEFORE_SEARCH, BLOCKS
from relaxations.completion.perspective import NUCLEAR_NORM, PERSPECTIVE, own_residual

CompletionStep = Step[MatrixCompletion, CompletionLoss, Factors]
Plan = list[CompletionStep]

FIRST_FIT = Heuristic("fit", "the closed form, or the best local method", fits.first_fit)
FEW_RESTARTS = partial(fits.restarts, per_minimum=4)


def _automatic(run: CompletionRun) -> bool:
    return run.relaxation is None and run.settings.conic is None


def _patterned(run: CompletionRun) -> bool:
    return run.relaxation is None and pattern_views.promising(run.loss)


def _mostly_complete(run: CompletionRun) -> bool:
    return _automatic(run) and _patterned(run) and pattern_views.complete_share(run.loss) > 0.5


def _partly_complete(run: CompletionRun) -> bool:
    return _automatic(run) and _patterned(run) and not _mostly_complete(run)


def _has_residual_bound(run: CompletionRun) -> bool:
    return _automatic(run) and (run.loss.penalised or run.loss.rank == 0)


def _may_be_local(run: CompletionRun) -> bool:
    return run.loss.rank_binds and not fits.has_closed_form(run.loss)


def _uses_blocks(run: CompletionRun) -> bool:
    """Not for a caller who named a conic solver, since their CVXPY model is soon too large."""
    is_provable = not beyond_precision(run.problem.data, run.upper - run.lower)
    return _automatic(run) and is_provable and BLOCKS.obstacle(run.loss) is None


def _blocks_go_first(loss: CompletionLoss) -> bool:
    """They run restarts themselves if they leave a gap. With a penalty they need a good fit."""
    return is_small(loss) and not loss.penalised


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


def _other_minima(restarts: Solver[CompletionLoss, Factors], share: float) -> CompletionStep:
    """The relaxations' values do not depend on the fit, but their starts and stops do."""
    fitting: Plan = [
        further_fit("polish", fits.polish, 0.5),
        further_fit("restarts", restarts, share),
    ]
    return if_they_gain(
        fitting, then=[step.only(_automatic) for step in BOUNDS], when=_may_be_local
    )


PLAN: Plan = [
    Step(_note_size, even_late=True),
    fit(FIRST_FIT, 0.5),
    *BOUNDS,
    further_bound(pattern.WHILE_STEADY, 0.2, when=_mostly_complete),
    further_bound(pattern.WHILE_QUICK, 0.1, when=_partly_complete),
    _other_minima(FEW_RESTARTS, 0.2).only(
        lambda run: _uses_blocks(run) and not _blocks_go_first(run.loss)
    ),
    _other_minima(fits.restarts, 0.8).only(lambda run: not _uses_blocks(run)),
    further_bound(BEFORE_SEARCH, 0.9, when=will_branch).only(_uses_blocks),
    further_bound(BLOCKS, 1.0, when=lambda run: not will_branch(run)).only(_uses_blocks),
    further_bound(pattern.PATTERN, 0.7, when=lambda run: _patterned(run) and not by_blocks(run)),
]
#: For the problems that contain a completion, whose checkers take no blocks.
WITHOUT_BLOCKS: Plan = [
    fit(FIRST_FIT, 0.5),
    *BOUNDS,
    further_bound(pattern.PATTERN, 0.7, when=_patterned),
    _other_minima(fits.restarts, 0.8),
]


def _instead(problem: MatrixCompletion) -> Strategy[MatrixCompletion, Any, Any] | None:
    """That strategy also proves a nuclear weight's bound on a larger table than this one can."""
    is_large = problem.nuclear and not problem.ridge and problem.working.shape[1] > MAX_GRAM_SIDE
    if problem.is_plain and not is_large:
        return None
    return cast(
        Strategy[MatrixCompletion, Any, Any], resolve_name("certlr.strategies.weighted:STRATEGY")
    )


STRATEGY = Strategy(
    working=WorkingCompletion,
    heuristics=[fits.ALS, fits.VARIABLE_PROJECTION, *BASELINES],
    relaxations=[PERSPECTIVE, NUCLEAR_NORM, pattern.PATTERN, BLOCKS],
    plan=PLAN,
    quick_fit=FIRST_FIT,
    advise=advise,
    grid=lambda problem: {"rank": grids.ranks(problem), "nuclear": grids.nuclear_weights(problem)},
    branching=BRANCHING,
    instead=_instead,
)
