"""Facial reduction, for the two problems that ask for agreement with the data within a noise."""

from typing import Any

import numpy as np

from certlr.problems.base import MatrixProblem
from certlr.problems.validation import InputError
from certlr.run import Run
from certlr.text import counted, listing
from heuristics.als import alternating_least_squares
from heuristics.factors import Svd, product_svd
from heuristics.sampled import Sampled, solve_each
from heuristics.threads import single_blas_thread
from relaxations.facial_reduction import MAX_SIDE, Face, estimate_rank, find_face, reduced_system


def noise_of(problem: Any) -> float:
    """For the working matrix."""
    return min(problem.noise / problem.data.unit, 1e100)


def likely_rank(run: Run, data: Sampled) -> int | None:
    problem = run.problem
    if problem.rank_hint is not None:
        return min(problem.rank_hint, data.shape[1])
    variance = noise_of(problem) ** 2 / problem.observed
    return estimate_rank(data, variance, run.rng) if data.shape[0] <= MAX_SIDE else None


def face_of(run: Run, data: Sampled, rank: int | None) -> Face | None:
    problem = run.problem
    variance = noise_of(problem) ** 2 / problem.observed
    return None if rank is None else find_face(data, rank, variance, run.rng, run.should_stop)


def required_face(run: Run, data: Sampled) -> Face:
    face = face_of(run, data, likely_rank(run, data))
    if face is None:
        raise InputError(
            "facial reduction found no fully observed block with sides above the rank, or a side "
            f"exceeds {MAX_SIDE:,}; pass a rank_hint, or use the default method"
        )
    return face


def point_on(run: Run, data: Sampled, face: Face) -> Svd:
    """Sketched least squares on the face, refined if that exceeds the rank."""
    system = reduced_system(data, face, run.rng)
    core: Any = np.linalg.lstsq(system[0], system[1])[0].reshape(face.left.shape[1], -1)
    values = np.linalg.svd(core, compute_uv=False)
    if values[face.rank :].sum() > 1e-6 * values[0] and not run.should_stop():
        from relaxations.facial_models import refined

        core = refined(face, system, core)
    return face.lifted(core)


def polished(run: Run, data: Sampled, face: Face, point: Svd) -> Svd:
    """Least squares fits the rows and columns that were missed, and then all of them in turn."""
    left, right = point.leading(face.rank).factors()
    left = solve_each(data.normals(right, 0), 0.0, data.data @ right)
    right = solve_each(data.normals(left, 1), 0.0, data.data.T @ left)
    fits = alternating_least_squares(
        data.data,
        face.rank,
        ridge=0,
        nuclear=0,
        rng=run.rng,
        start=(left, right),
        tolerance=1e-8,
        sweeps=200,
    )
    with single_blas_thread():
        *_, fit = run.within_budget(fits)
    return product_svd(fit.left, fit.right).above(0.0)


def account(problem: MatrixProblem, face: Face) -> str:
    """What the bicliques did and did not reach."""
    working, labels, missed = problem.working, problem.data.labels, []
    reached = face.reached[:: -1 if working.transposed else 1]
    sides = ((working.rows, labels.row, "row"), (working.columns, labels.column, "column"))
    for (kept, name, noun), side in zip(sides, reached, strict=True):
        if len(absent := kept[~side]):
            missed.append(
                f"{counted(len(absent), noun)} ({listing(map(name, absent), len(absent))})"
            )
    reach = f"missed {' and '.join(missed)}" if missed else "reached every row and column"
    used = counted(len(face.bicliques), "biclique")
    return f"Facial reduction at rank {face.rank} used {used}, which {reach}."


def details(problem: MatrixProblem, face: Face) -> dict[str, Any]:
    """The bicliques as positions in the data, and the side of the reduced SDP."""
    working = problem.working
    oriented = (each.transposed() if working.transposed else each for each in face.bicliques)
    bicliques = [
        each._replace(rows=working.rows[each.rows], columns=working.columns[each.columns])
        for each in oriented
    ]
    return {"bicliques": bicliques, "face_size": face.left.shape[1] + face.right.shape[1]}
