"""The relaxation of inductive completion, which drops the rank: alternation with a growing rank."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from heuristics.factors import gram_svd, krylov_svd
from heuristics.inductive_als import Inductive, InductiveAls

SWEEPS_PER_REPORT, KRYLOV_STEPS = 5, 8
MOST_NORMAL_CELLS = 100_000_000


def inductive_factored(
    solver: InductiveAls, fit: Inductive, rng: np.random.Generator
) -> Iterator[tuple[Inductive, float]]:
    """Yields each iterate with the estimated bound of its residual, both times nm."""
    widest = int((MOST_NORMAL_CELLS / max(solver.data.shape)) ** 0.5)
    while True:
        errors, rank = fit.errors, fit.left.shape[1]
        image, basis = (
            errors if solver.features is None else errors @ solver.features,
            gram_svd(fit.loadings).left,
        )
        count = min(len(basis) - rank, max(4, rank // 3))
        outside = krylov_svd(
            image, rng.standard_normal((len(basis), count)), basis, steps=KRYLOV_STEPS
        )
        largest = gram_svd(image @ np.hstack([basis, outside.right])).values.max(initial=0.0)
        inner, squares = errors.data @ solver.data.data.data, errors.data @ errors.data
        yield fit, float(inner * inner / (squares + solver.gamma * largest**2 + 1e-300))

        slope = np.vdot(fit.left, fit.left) / solver.gamma
        new = outside.above(1.001 * slope).leading(max(widest - rank, 0))
        if len(new.values):
            reach = np.sum(solver.right(new.right) ** 2, axis=0) + 1 / solver.gamma
            left = new.left * (new.values - slope) / reach / len(reach)
            fit = solver.at(np.hstack([fit.left, left]), np.hstack([fit.loadings, new.right]))
        *_, fit = fit, *islice(solver.sweeps(fit), SWEEPS_PER_REPORT)
