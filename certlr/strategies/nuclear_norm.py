"""The strategy for `NuclearNormCompletion`: facial reduction, and a factored solver behind it."""

from certlr.engine.loop import follow
from certlr.engine.run import Run
from certlr.engine.steps import Step, bound, fit, solve
from certlr.engine.strategy import Strategy
from certlr.problems.nuclear_norm import NuclearNormCompletion
from certlr.proof.bounds.nuclear_norm import caveat
from certlr.solutions import LowRank
from certlr.strategies import faces, grids
from certlr.working.norms import WorkingNuclearNorm
from heuristics.algebra.factors import Factors
from heuristics.faces import interpolation
from heuristics.machine.budget import Budget
from heuristics.norms.loss import NormLoss
from relaxations.bounds import Bound
from relaxations.completion.perspective import residual_evidence
from relaxations.faces.recovery import FOR_NUCLEAR_NORM, as_published, face_model, witness_at_best
from relaxations.faces.tangent import least_norm_witness
from relaxations.norms.factored import FACTORED, continue_factored, whole_model

NuclearRun = Run[NuclearNormCompletion, NormLoss, Factors]

# The factored solver starts from the face's point and witness only if they leave at most this gap.
USEFUL_GAP = 0.5
# Factors that miss the data by this share of their norm are no answer at all.
FAR = 1e-3
# Making the answer fit may overrun the time limit by about this many seconds.
FINISHING_SECONDS = 0.5

UNREDUCED = Bound(
    "nuclear-norm",
    "the problem itself, as an unreduced SDP",
    whole_model,
    FACTORED.solve,
    pace=FACTORED.pace,
)
REDUCED: Bound[NormLoss, Factors] = Bound(
    "facial-reduction", "the SDP on the face; its value assumes the rank", face_model
)


def _by_face_or_factors(run: NuclearRun) -> None:
    loss, context, why = run.loss, run.context, "no face was found"
    iterates = None
    if (found := faces.recover(run)) is not None:
        (point, account), why = found, "the face's point was not proven optimal"
        run.note(account)
        run.offer(point)
        run.begin("least-norm witness", 0.5)
        residual = least_norm_witness(loss.data, point.svd(), context.budget.spent)
        run.offer_witness(residual_evidence(residual))
        if run.gap <= USEFUL_GAP:
            iterates = continue_factored(loss, context, point.svd(), residual)
    if run.closed:
        run.note("The answer came from facial reduction, polished by least squares.")
    elif not run.expired:
        run.note(f"The factored solver took over, since {why}.")
        run.begin(FACTORED.name)
        follow(run, iterates or FACTORED.solve(loss, context), FACTORED.pace)


def _fits(run: NuclearRun) -> bool:
    return isinstance(run.solution, LowRank) and caveat(run.problem, run.solution) is None


def _finish(run: NuclearRun) -> None:
    """Make the point fit the data. The checker only charges it for the distance that is left."""
    first, was_closed = run.context.best, run.closed
    if first is None or _fits(run):
        return
    budget = Budget(max(run.budget.remaining, FINISHING_SECONDS))
    nearest = interpolation.at_same_rank(run.loss, first, budget)
    run.forget_solution()
    run.offer(nearest)
    if _fits(run) and run.closed >= was_closed:
        return
    moved = interpolation.at_any_rank(run.loss, first, max(budget.remaining, FINISHING_SECONDS))
    if moved is not None or interpolation.relative_miss(run.loss, nearest) > FAR:
        run.forget_solution()
    if moved is not None:
        run.offer(moved)


def _advise(run: NuclearRun) -> list[str]:
    if run.context.best is None:
        return ["No matrix that fits the data was found. If they are noisy, pass the noise's norm."]
    return [
        "The problem is convex, so the gap is the solver's alone. The answer has rank "
        f"{run.context.best.rank}; if the data are noisy, a larger noise lowers that and converges "
        "sooner."
    ]


STRATEGY = Strategy[NuclearNormCompletion, NormLoss, Factors](
    working=WorkingNuclearNorm,
    heuristics=[FOR_NUCLEAR_NORM, as_published(cut=False), FACTORED],
    relaxations=[UNREDUCED, REDUCED],
    plan=[
        Step(_by_face_or_factors, when=lambda run: run.plain, even_late=True),
        # The rest serves a caller who named a method.
        bound(UNREDUCED, when=lambda run: bool(run.settings.conic) or run.relaxation is REDUCED),
        fit(FOR_NUCLEAR_NORM, when=lambda run: run.relaxation is REDUCED),
        fit(FACTORED, when=lambda run: not run.plain and run.relaxation is not REDUCED),
        solve("least-norm witness", witness_at_best, when=lambda run: run.witness is None),
    ],
    quick_fit=FACTORED,
    advise=_advise,
    grid=lambda problem: {"noise": grids.shares_of_norm(problem, *grids.NOISE_SHARES)},
    finish=_finish,
)
