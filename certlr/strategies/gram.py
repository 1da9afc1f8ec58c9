"""What the strategies that solve a `GramProgram` share."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from certlr.problems.base import MatrixProblem
from certlr.problems.solutions import LowRank
from certlr.problems.validation import Floats
from certlr.proof.evidence import Witness
from certlr.run import Run, Stall
from heuristics.factors import Svd, product_svd, sketched_svd
from heuristics.threads import single_blas_thread
from relaxations.gram_factored import Iterate
from relaxations.gram_program import Multipliers


def first_factor(run: Run, data: Any, rank: int) -> Floats:
    """From the caller's start if there is one, and otherwise from the data's SVD."""
    if run.start is None or run.start.rank == 0:
        return stacked(sketched_svd(data, rank, run.rng))
    return stacked(product_svd(*run.problem.working.restrict(run.start)))


def stacked(svd: Svd) -> Floats:
    """Balanced factors, one above the other."""
    return np.vstack([svd.left, svd.right]) * np.sqrt(svd.values)


def lift(problem: MatrixProblem, factor: Floats) -> LowRank:
    """Both factors take the same share of the unit, since Z is their Gram matrix."""
    root, height = problem.data.unit**0.5, problem.working.shape[0]
    halves = (factor[:height], factor[height:])[:: -1 if problem.working.transposed else 1]
    left, right = (np.zeros((side, factor.shape[1])) for side in problem.shape)
    left[problem.working.rows], right[problem.working.columns] = halves[0] * root, halves[1] * root
    return LowRank(left, right, problem.data.labels)


def follow(
    run: Run,
    name: str,
    iterates: Iterable[Iterate],
    witness: Callable[[Multipliers], Witness],
    scale: float,
    constant: float = 0.0,
) -> list[float]:
    """Solve until the gap closes, and offer both sides. Values become scale·(value + constant)."""
    problem = run.problem
    history, stalled, due = list[float](), Stall(window=150, share=0.05), run.seconds + 3
    point = dual = None
    with single_blas_thread():
        for iterate in run.within_budget(iterates):
            point = iterate if point is None or iterate.primal < point.primal else point
            dual = iterate if dual is None or iterate.dual > dual.dual else dual
            history.append(scale * (iterate.primal + constant))
            upper = min(point.primal + constant, run.upper / scale)
            spread = upper - max(dual.dual + constant, run.lower / scale)
            if spread <= 0.9 * run.settings.gap * upper or run.seconds > due:
                run.offer_point(lift(problem, point.factor))
                lower = run.offer_witness(witness(dual.witness)) or 0.0
                dual, due = (
                    dual._replace(dual=lower / scale - constant),
                    run.seconds + max(5, 20 * run.reserve),
                )
            if run.closed or stalled(spread):
                run.estimates[name] = scale * upper
                break
    if point is not None and dual is not None and not run.closed:
        run.offer_point(lift(problem, point.factor))
        run.offer_witness(witness(dual.witness))
    return history
