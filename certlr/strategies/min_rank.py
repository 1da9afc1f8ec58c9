"""The strategy for `MinimumRankCompletion`: fits of low rank, and proofs against a lower one."""

import math

from certlr.engine.run import Run
from certlr.engine.steps import Step, bound, fit, further_fit, if_they_gain, solve
from certlr.engine.strategy import Strategy
from certlr.problems.min_rank import MinimumRankCompletion
from certlr.strategies import faces, grids
from certlr.strategies.nesting import certified
from certlr.working.norms import WorkingMinimumRank
from heuristics.algebra.factors import Factors
from heuristics.completion.loss import CompletionLoss
from heuristics.faces.rank_search import RANK_SEARCH
from heuristics.iterates import Context, Evidence, Iterate, Iterates
from heuristics.norms.loss import NormLoss
from relaxations.bounds import Bound, Model
from relaxations.completion import pattern_views
from relaxations.faces.disjoint_blocks import rule_out_ranks
from relaxations.faces.recovery import FOR_RANK, as_published, face_model

RankRun = Run[MinimumRankCompletion, NormLoss, Factors]
RankStep = Step[MinimumRankCompletion, NormLoss, Factors]

# A completion's bound need only clear the noise, so it is taken to no finer a gap than this.
PATTERN_GAP = 1e-2


def _without_witness(loss: NormLoss, scale: float) -> Model[None]:
    """Its value is a nuclear norm, and says nothing of the rank."""
    return face_model(loss, scale).reading(lambda witness: None)


REDUCED: Bound[NormLoss, Factors] = Bound(
    "facial-reduction",
    "the nuclear-norm SDP on the face; gives no bound",
    _without_witness,
)


def _by_face(run: RankRun) -> None:
    if (found := faces.recover(run)) is not None:
        point, account = found
        verdict = "within" if run.offer(point) < math.inf else "not within"
        run.note(f"{account} Its point is {verdict} the noise.")


def _by_patterns(loss: NormLoss, context: Context[Factors]) -> Iterates[Factors]:
    """A rank is needed if the pattern bound at one less exceeds the squared noise."""
    for rank in range(int(min(context.upper, loss.data.shape[1])), max(int(context.lower), 1), -1):
        lesser = CompletionLoss(loss.data.matrix, loss.layout, rank - 1)
        if pattern_views.promising(lesser):
            inner = certified(lesser, context, PATTERN_GAP)
            if inner.evidence is not None and inner.lower > (loss.noise or 0.0) ** 2:
                yield Iterate(witness=Evidence("pattern", {**inner.evidence.fields, "rank": rank}))
                return
            yield Iterate(inner.context.best)


def _note_route(run: RankRun) -> None:
    found = next((each for each in run.history if each.upper == run.upper), None)
    if found is not None and found.activity == "rank search" and run.solution is not None:
        run.note("The answer came from least squares at one rank after another.")


def _advise(run: RankRun) -> list[str]:
    if run.solution is None:
        return ["No fit within the noise was found. If the data are noisy, pass the noise's norm."]
    share = min(run.context.findings.get("share of noise", 0.0), 1)
    return [
        f"Rank {run.upper - 1:.0f} is not ruled out: the fully observed blocks that were found "
        f"force only {share:.0%} of the squared noise on it. More observed entries or a smaller "
        "noise would help."
    ]


BLOCKS: RankStep = solve("bicliques", rule_out_ranks, 0.5, even_late=True)
STRATEGY = Strategy[MinimumRankCompletion, NormLoss, Factors](
    working=WorkingMinimumRank,
    heuristics=[FOR_RANK, as_published(cut=True), RANK_SEARCH],
    relaxations=[REDUCED],
    plan=[
        Step(_by_face, when=lambda run: run.heuristic is None, even_late=True),
        fit(FOR_RANK, faces.SHARE, when=lambda run: run.heuristic is not None),
        bound(REDUCED, when=lambda run: bool(run.relaxation or run.settings.conic)),
        BLOCKS,
        if_they_gain([further_fit("rank search", RANK_SEARCH.solve, 0.6)], then=[BLOCKS]),
        solve("pattern bound", _by_patterns, 0.9),
    ],
    quick_fit=RANK_SEARCH,
    advise=_advise,
    grid=lambda problem: {"noise": grids.shares_of_norm(problem, *grids.NOISE_SHARES)},
    finish=_note_route,
)
