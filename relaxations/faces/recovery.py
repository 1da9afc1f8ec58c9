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
from relaxations.faces.reduction import (
    MAX_SIDE,
    Face,
    estimate_rank,
    find_face,
    is_noisy,
    reduced_system,
)
from relaxations.faces.tangent import least_norm_witness, tightened

# The fit on a face has the face's rank once its further singular values sum to this share of σ₁.
EXCESS_RANK = 1e-6
# Polishing runs to this tolerance, or this many sweeps. From a face it needs few.
POLISH_TOLERANCE, POLISH_SWEEPS = 1e-8, 200
# A core has this many bicliques. It must reach every line in this many rounds, and then fit to
# within this share of the data.
CORE, MOST_GROWTH_ROUNDS, EXACT_FIT = 3, 8, 1e-10


def likely_rank(loss: NormLoss, rng: np.random.Generator) -> int | None:
    if loss.rank_hint is not None:
        return min(loss.rank_hint, loss.data.shape[1])
    return estimate_rank(loss, rng) if loss.data.shape[0] <= MAX_SIDE else None


def likely_face(loss: NormLoss, context: Context[Factors]) -> Face | None:
    rank = likely_rank(loss, context.rng)
    return None if rank is None else find_face(loss, rank, context.rng, context.budget.spent)


def point_on(
    loss: NormLoss, context: Context[Factors], face: Face, *, as_published: bool = False
) -> Svd:
    """Sketched least squares on the face, refined if that exceeds the rank."""
    system = reduced_system(loss.data, face, context.rng)
    entries = np.linalg.lstsq(system.matrix, system.target)[0]
    core = np.asarray(entries, dtype=np.float64).reshape(face.left.shape[1], -1)
    values = np.linalg.svdvals(core)
    if values[face.rank :].sum() > EXCESS_RANK * values[0] and not context.budget.spent():
        from relaxations.faces.models import refined, refined_as_published

        refine = refined_as_published if as_published else partial(refined, excess_rank=EXCESS_RANK)
        core = refine(face, system, core)
    return face.lifted(core)


def polished_on(loss: NormLoss, context: Context[Factors], face: Face) -> Svd:
    """Least squares fits the rows and columns that the face missed, and then all in turn."""
    data, right = loss.data, point_on(loss, context, face).leading(face.rank).right
    left = data.solve_rows(right, 0.0, data.matrix @ right)
    point = Factors(left, data.solve_columns(left, 0.0, data.matrix.T @ left))
    return _polished(loss, context, point, face.rank)


def grown_from_core(loss: NormLoss, context: Context[Factors], rank: int) -> tuple[Svd, int] | None:
    """Exact data need only a few bicliques, from whose face least squares reaches line after line.

    Gives the point and the count of bicliques, if that reaches every line and fits the data.
    """
    if is_noisy(loss) or not (
        face := find_face(loss, rank, context.rng, context.budget.spent, CORE)
    ):
        return None
    data, right = loss.data, point_on(loss, context, face).leading(rank).right
    seen, columns = data.like(np.ones(len(data.values))), face.reached[1]
    for _ in range(MOST_GROWTH_ROUNDS):
        rows = seen @ columns > rank
        left = rows[:, None] * data.solve_rows(right, 0.0, data.matrix @ right)
        columns = seen.T @ rows > rank
        right = columns[:, None] * data.solve_columns(left, 0.0, data.matrix.T @ left)
        if rows.all() and columns.all():
            point = _polished(loss, context, Factors(left, right), rank)
            fits = loss.excess(point.factors()) <= EXACT_FIT * np.linalg.norm(data.values)
            return (point, len(face.bicliques)) if fits else None
    return None


def _polished(loss: NormLoss, context: Context[Factors], point: Factors, rank: int) -> Svd:
    completion = CompletionLoss(loss.data.matrix, loss.layout, rank)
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


def _as_published(cut: bool, loss: NormLoss, context: Context[Factors]) -> Iterates[Factors]:
    face = _required_face(loss, context)
    point = point_on(loss, context, face, as_published=True)
    yield Iterate((point.leading(face.rank) if cut else point).factors())


def as_published(*, cut: bool) -> Heuristic[NormLoss, Factors]:
    summary, solve = "the same, refined by the paper's own rule", partial(_as_published, cut)
    return Heuristic("facial-reduction-published", summary, solve, takes_start=False)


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
        point = point.with_values(point.values / scale)
        return residual_evidence(tightened(loss, point, least_norm_witness(loss.data, point)))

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
