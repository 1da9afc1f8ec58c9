"""The relaxation of inductive completion, which drops the rank. Its witness is the residual G."""

from itertools import islice

import numpy as np

from heuristics.algebra.factors import Factors, gram_svd, krylov_svd
from heuristics.arrays import TINY
from heuristics.iterates import Context, Evidence, Iterate, Iterates, Pace
from heuristics.machine.threads import single_blas_thread
from heuristics.side.inductive import spectral_start, sweeps
from heuristics.side.loss import InductiveLoss
from relaxations.bounds import Bound, Model
from relaxations.completion.perspective import residual_evidence
from relaxations.conic.solving import require_cone

# The bound is estimated once in this many sweeps.
SWEEPS_PER_REPORT = 5
# New directions are sought by this many Krylov steps: at least this many, and a third of the rank.
KRYLOV_STEPS, LEAST_DIRECTIONS = 8, 4
# A direction is added only if it is this many times as strong as the penalty's slope.
CLEARLY_STRONGER = 1.001
# The rank grows only until the rows' normal matrices have this many cells, which is 800 MB.
MOST_NORMAL_CELLS = 100_000_000
# The advice needs one digit of a singular value, which this many power steps give.
POWER_STEPS = 20


def _solve(loss: InductiveLoss, context: Context[Factors]) -> Iterates[Factors]:
    """Alternation with a growing rank. The bound is ⟨G,A⟩²/(‖G‖² + γσ₁(GB)²)."""
    rng, widest = context.rng, int((MOST_NORMAL_CELLS / max(loss.data.shape)) ** 0.5)
    with single_blas_thread():
        state = spectral_start(loss, rng) if context.best is None else loss.at(context.best)
        while True:
            errors, (left, loadings), rank = state.errors, state.point, state.point.rank
            image = errors if loss.features is None else errors @ loss.features
            basis = gram_svd(loadings).left
            count = min(len(basis) - rank, max(LEAST_DIRECTIONS, rank // 3))
            probe = rng.standard_normal((len(basis), count))
            outside = krylov_svd(image, probe, basis, steps=KRYLOV_STEPS)
            largest = gram_svd(image @ np.hstack([basis, outside.right])).largest * (loss.rank > 0)
            inner, squares = errors.data @ loss.data.values, errors.data @ errors.data
            bound = float(inner * inner / (squares + loss.gamma * largest**2 + TINY))
            in_order = errors.T.tocsr() if loss.completion.layout.transposed else errors
            witness = residual_evidence(in_order.data) if errors.data.any() else None
            point = state.point if rank <= loss.rank else None
            yield Iterate(point, state.objective, witness, bound, ceiling=state.objective)
            if witness is None:
                return

            slope = np.vdot(left, left) / loss.gamma
            new = outside.above(CLEARLY_STRONGER * slope).leading(max(widest - rank, 0))
            if new.rank:
                curvatures = np.sum(loss.right(new.right) ** 2, axis=0) + 1 / loss.gamma
                step = new.left * (new.values - slope) / curvatures / new.rank
                state = loss.at(state.point.plus(Factors(step, new.right)))
            *_, state = state, *islice(sweeps(loss, state), SWEEPS_PER_REPORT)


def tight_gamma(loss: InductiveLoss, point: Factors, rng: np.random.Generator) -> float:
    """About the gamma below which the point's own residual is a tight witness: ‖U‖²/σ₁(GB)."""
    state, probe = loss.at(point), 1 + rng.standard_normal((loss.data.shape[0], 1))
    for _ in range(POWER_STEPS):
        image = loss.by_feature(state.errors.T @ (probe / (np.linalg.norm(probe) + TINY)))
        probe = state.errors @ loss.right(image)
    return float(np.sum(state.point.left**2) / (np.linalg.norm(image) + TINY))


def _model(loss: InductiveLoss, scale: float) -> Model[Evidence]:
    """(‖WBᵀ − A‖²_Ω + ‖W‖²_*/γ)/(nm), where ‖W‖²_* is the least tr Θ with tr P = 1.

    P stands for SSᵀ, and [[Θ, W], [Wᵀ, P]] ⪰ 0.
    """
    (height, width), features = loss.completion.layout.shape, loss.all_features
    count = width if features is None else features.shape[1]
    require_cone(height + count)
    import cvxpy as cp

    from relaxations.conic.pieces import Term, perspective_squares, squared_errors

    weights = cp.Variable((height, count), name="W")
    shares = cp.Variable((count, count), symmetric=True, name="P")
    fit = squared_errors(
        loss.completion.times(scale), weights if features is None else weights @ features.T
    )
    penalty = perspective_squares(weights, Term(shares, (cp.trace(shares) == 1,)))
    cells = height * width
    problem = ((fit + penalty * (1 / loss.gamma)) * (1 / cells)).minimised()
    return Model(problem, lambda: residual_evidence(fit.residual() * (cells / scale)))


PERSPECTIVE = Bound(
    "perspective",
    "drops the rank, which leaves a squared nuclear norm",
    _model,
    _solve,
    pace=Pace(stall_steps=6, thorough_stall=(30, 0.1)),
)
