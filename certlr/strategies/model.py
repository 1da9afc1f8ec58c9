"""The strategy for a user's model: the convex bound, a point, bounds for the limits, a search."""

from functools import partial

import numpy as np

from certlr.engine.loop import follow
from certlr.engine.search.driver import Branching
from certlr.engine.steps import Step, fit, further_fit, run_structured
from certlr.engine.strategy import Grid, Strategy
from certlr.problems.conic import ConicProblem
from certlr.problems.validation import InputError
from certlr.strategies import model_advice, model_faces, model_parts
from certlr.strategies.model_parts import ModelRun
from certlr.working.conic import WorkingModel
from heuristics.conic import fits
from heuristics.conic.loss import ConicLoss, Values
from heuristics.iterates import Context, Iterates
from relaxations.bounds import Bound
from relaxations.branching import Brancher, Frame
from relaxations.conic import box_branching, convex, rank_blocks, ranks, supports

# Beyond this many cells, a node of the search on a rank takes seconds.
MOST_BRANCHED_CELLS = 1000
# Curvature is uneven if its median is this many times its least.
UNEVEN = 1.05
FEW_RESTARTS = partial(fits.restarts, patience=5)

ModelStep = Step[ConicProblem, ConicLoss, Values]


def _perspective(loss: ConicLoss, context: Context[Values]) -> Iterates[Values]:
    return ranks.envelope_bound(loss, context) if loss.ranks else supports.root_bound(loss, context)


def _perspective_obstacle(loss: ConicLoss) -> str | None:
    if loss.ranks:
        return None if any(ranks.even_weights(loss)) else "it needs curvature in all the matrix"
    return _search_obstacle(loss)


PERSPECTIVE = Bound(
    "perspective",
    "the convex envelope of the objective's curvature within the limits",
    solve=_perspective,
    obstacle=_perspective_obstacle,
)


def _search_obstacle(loss: ConicLoss) -> str | None:
    if not loss.has_limits:
        return "the model has no limit on a rank or on nonzeros"
    if not loss.ranks:
        return None if supports.curvature_for(loss) else "the objective is not proven convex"
    if loss.is_built_in:
        return None
    places = loss.ranks[0].places
    if not loss.is_bounded[places].any():
        return "branching on a rank needs a lower and an upper bound on the matrix's entries"
    if places.size > MOST_BRANCHED_CELLS:
        return f"branching on a rank is limited to {MOST_BRANCHED_CELLS:,} cells"
    return rank_blocks.obstacle(loss)


def _brancher(run: ModelRun, frame: Frame | None) -> Brancher[Values]:
    if not run.loss.ranks:
        return supports.brancher(run.loss, run.context, frame)
    return box_branching.BoxBrancher(run.loss, frame or box_branching.frame_of(run.loss))


def _can_start(run: ModelRun) -> bool:
    """A search over supports can find the first point itself, or prove that there is none."""
    loss = run.loss
    if model_parts.is_all_of_it(run):
        return False
    return not loss.ranks or (loss in rank_blocks.BEST and not loss.is_built_in)


def _is_searched(run: ModelRun) -> bool:
    return bool(run.settings.branch) and _search_obstacle(run.loss) is None


def _convex(run: ModelRun) -> None:
    activity, share = ("convex relaxation", 0.4) if run.loss.has_limits else ("solving", 1.0)
    run.begin(activity, share)
    iterates = convex.prove(run.loss, run.context, run.settings.conic)
    follow(run, iterates, take_points=run.heuristic is None)


def _needs_convex(run: ModelRun) -> bool:
    """The perspective bound is stronger, so this is for where that gave nothing."""
    if run.relaxation is not None or run.settings.conic is not None:
        return run.relaxation in (None, convex.CONVEX)
    return run.loss not in fits.RELAXED or run.lower == run.problem.floor


def _may_be_empty(run: ModelRun) -> bool:
    """Having no point suggests infeasibility, which the bounds for the limits can miss."""
    is_tried = "is not proven convex" in run.context.findings
    lacks_a_point = run.loss.has_limits and run.solution is None
    return lacks_a_point and run.relaxation is None and not is_tried


def _bound(family: Bound[ConicLoss, Values], share: float) -> ModelStep:
    def applies(run: ModelRun) -> bool:
        return run.relaxation in (None, family) and family.obstacle(run.loss) is None

    return Step(lambda run: run_structured(run, family, share), applies)


def _has_ranks(run: ModelRun) -> bool:
    return bool(run.loss.ranks)


def _blocks_may_gain(run: ModelRun) -> bool:
    """Where all cells have the same curvature, they serve only as the root of a search."""
    if not _has_ranks(run) or _is_searched(run):
        return False
    curvature, places = ranks.curvature_for(run.loss), run.loss.ranks[0].places
    if run.relaxation is not None or curvature is None:
        return True
    shares = curvature.curvatures[places] / run.loss.cells[places]
    return bool(shares.min() <= 0 or np.median(shares) > UNEVEN * shares.min())


def _needs_restarts(run: ModelRun) -> bool:
    return run.loss.has_limits and (_has_ranks(run) or not _is_searched(run))


GENERAL: list[ModelStep] = [
    _bound(PERSPECTIVE, 0.3),
    Step(_convex, _needs_convex),
    Step(model_faces.bound_on_a_face, model_faces.lacks_a_bound),
    fit(fits.ROUNDING, 0.4, when=lambda run: run.loss.has_limits or run.heuristic is not None),
    Step(_convex, _may_be_empty),
    further_fit("restarts", FEW_RESTARTS, 0.2, when=_has_ranks),
    _bound(rank_blocks.BLOCKS, 0.8).only(_blocks_may_gain),
    _bound(rank_blocks.BLOCKS, 0.3).only(lambda run: _has_ranks(run) and _is_searched(run)),
    further_fit("restarts", fits.restarts, 0.5, when=_needs_restarts),
]
PLAN: list[ModelStep] = [
    Step(model_parts.certify_contained, lambda run: run.plain and _has_ranks(run), even_late=True),
    Step(model_parts.certify_regression, lambda run: run.plain and not _has_ranks(run)),
    *(step.only(lambda run: not model_parts.is_all_of_it(run)) for step in GENERAL),
]


def _grid(problem: ConicProblem) -> Grid:
    raise InputError("a model has no parameters to tune or sweep")


STRATEGY = Strategy[ConicProblem, ConicLoss, Values](
    working=WorkingModel,
    heuristics=[fits.ROUNDING, fits.RESTARTS],
    relaxations=[convex.CONVEX, PERSPECTIVE, rank_blocks.BLOCKS],
    plan=PLAN,
    quick_fit=fits.ROUNDING,
    advise=model_advice.advise,
    grid=_grid,
    branching=Branching(_brancher, _search_obstacle, can_start=_can_start),
    finish=model_advice.note_solvers,
)
