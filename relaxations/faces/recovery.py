"""Facial reduction as a heuristic, and as a relaxation, for the least nuclear norm or rank."""

import math
from functools import partial

import numpy as np

from heuristics.algebra.factors import Factors, Svd
from heuristics.completion.als import alternating_least_squares
from heuristics.completion.loss import CompletionLoss
from heuristics.iterates import Context, Evidence, Heuristic, Iterate, Iterates
from heuristics.machine.budget import Budget
from heuristics.norms.loss import NormLoss
from heuristics.options import Unsuitable
from relaxations.bicliques import Biclique
from relaxations.bounds import Model
from relaxations.completion.perspective import residual_evidence
from relaxations.faces.reduction import MAX_SIDE, Face, estimate_rank, find_face, reduced_system
from relaxations.faces.tangent import least_norm_witness

# The fit on a face has the face's rank once its further singular values sum to this share of σ₁.
EXCESS_RANK = 1e-6
# Polishing runs to this tolerance, or this many sweeps. From a face it needs few.
POLISH_TOLERANCE, POLISH_SWEEPS = 1e-8, 200


def likely_rank(loss: NormLoss, rng: np.random.Generator) -> int | None:
    if loss.rank_hint is not None:
        return min(loss.rank_hint, loss.data.shape[1])
    return estimate_rank(loss, rng) if loss.data.shape[0] <= MAX_SIDE else None


def likely_face(loss: NormLoss, context: Context[Factors]) -> Face | None:
    rank = likely_rank(loss, context.rng)
    return None if rank is None else find_face(loss, rank, context.rng, context.budget.spent)


def point_on(loss: NormLoss, context: Context[Factors], face: Face) -> Svd:
    """Sketched least squares on the face, refined if that exceeds the rank."""
    system = reduced_system(loss.data, face, context.rng)
    entries = np.linalg.lstsq(system.matrix, system.target)[0]
    core = np.asarray(entries, dtype=np.float64).reshape(face.left.shape[1], -1)
    values = np.linalg.svdvals(core)
    if values[face.rank :].sum() > EXCESS_RANK * values[0] and not context.budget.spent():
        from relaxations.faces.models import refined

        core = refined(face, system, core, EXCESS_RANK)
    return face.lifted(core)


def polished_on(loss: NormLoss, context: Context[Factors], face: Face) -> Svd:
    """Least squares fits the rows and columns that the face missed, and then all in turn."""
    data, right = loss.data, point_on(loss, context, face).leading(face.rank).right
    left = data.solve_rows(right, 0.0, data.matrix @ right)
    point = Factors(left, data.solve_columns(left, 0.0, data.matrix.T @ left))
    completion = CompletionLoss(data.matrix, loss.layout, face.rank)
    sweeps = alternating_least_squares(
        completion, context.rng, point.svd(), tolerance=POLISH_TOLERANCE, sweeps=POLISH_SWEEPS
    )
    for iterate in context.budget.within(sweeps):
        point = iterate.point or point
    return point.svd()


def witness_at_best(loss: NormLoss, context: Context[Factors]) -> Iterates[Factors]:
    if context.best is not None and context.best.rank:
        residual = least_norm_witness(loss.data, context.best.svd(), context.budget.spent)
        yield Iterate(witness=residual_evidence(residual))


def _recover(
    cut: bool, loss: NormLoss, context: Context[Factors], *, polish: bool
) -> Iterates[Factors]:
    face = _required_face(loss, context)
    point = polished_on(loss, context, face) if polish else point_on(loss, context, face)
    yield Iterate((point.leading(face.rank) if cut else point).factors())


_facial_reduction = partial(
    Heuristic[NormLoss, Factors],
    "facial-reduction",
    "least squares on the face that bicliques expose",
    takes_start=False,
)
FOR_NUCLEAR_NORM = _facial_reduction(partial(_recover, False, polish=False))
FOR_RANK = _facial_reduction(partial(_recover, True, polish=True))


def face_model(loss: NormLoss, scale: float) -> Model[Evidence]:
    """Its value assumes the rank. The witness is one for the whole problem, built at its point."""
    from relaxations.faces.models import reduced_model

    face = _required_face(loss, Context(Budget(math.inf), np.random.default_rng(0), 0.0))
    scaled = loss.times(scale)
    model = reduced_model(face, reduced_system(scaled.data, face, None), scaled.noise or 0.0)

    def witness() -> Evidence:
        point = face.lifted(model.read()).leading(face.rank)
        return residual_evidence(least_norm_witness(loss.data, point))

    layout = loss.layout
    oriented = (each.transposed() if layout.transposed else each for each in face.bicliques)
    bicliques = [Biclique(layout.rows[rows], layout.columns[columns]) for rows, columns in oriented]
    size = face.left.shape[1] + face.right.shape[1]
    return Model(model.problem, witness, {"bicliques": bicliques, "face_size": size})


def _required_face(loss: NormLoss, context: Context[Factors]) -> Face:
    if (face := likely_face(loss, context)) is None:
        raise Unsuitable(
            "facial reduction found no fully observed block with sides above the rank, or a side "
            f"exceeds {MAX_SIDE:,}; pass a rank_hint, or use the default method"
        )
    return face
