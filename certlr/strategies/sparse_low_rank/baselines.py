"""The published baselines, each cut to a feasible point and scored on certlr's objective."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from certlr.problems.validation import Floats, non_negative, positive, whole_number
from certlr.run import Run
from certlr.strategies.sparse_low_rank.fitting import follow, instance_of
from heuristics import robust_pca
from heuristics.alternating_minimisation import Instance, Parts, alternate, largest_entries
from heuristics.factors import Svd, product_svd


def godec(run: Run, *, tolerance: float = 1e-6, iterations: int = 500) -> list[float]:
    problem = run.problem
    plain = replace(instance_of(problem), ridge=0.0, sparse_ridge=0.0)

    def iterates() -> robust_pca.Iterates:
        factors = None if (start := _start(run)) is None else start.factors()
        for parts in alternate(plain, run.rng, start=factors, tolerance=0.0, iterations=10**9):
            outliers = np.zeros(plain.table.shape)
            outliers.reshape(-1)[parts.cells] = parts.values
            yield product_svd(parts.left, parts.right), outliers

    return _run(run, iterates(), tolerance, iterations)


def pcp(
    run: Run, *, smoothing: float | None = None, tolerance: float = 1e-6, iterations: int = 500
) -> list[float]:
    problem = run.problem
    instance = instance_of(problem)
    if smoothing is None:  # √(2n) times the noise, which is estimated from a first fit.
        *_, parts = alternate(instance, run.rng, tolerance=1e-3)
        errors = np.abs(instance.observed(instance.table - parts.left @ parts.right.T))
        noise = 1.4826 * np.median(errors if instance.gaps is None else errors[~instance.gaps])
        level = float(np.sqrt(2 * len(errors)) * max(noise, 1e-4))
    else:
        level = positive("smoothing", smoothing) / problem.data.unit
    return _run(
        run, robust_pca.stable_pcp(instance, _start(run), smoothing=level), tolerance, iterations
    )


def accaltproj(
    run: Run,
    *,
    incoherence: float = 5.0,
    decay: float = 0.7,
    tolerance: float = 1e-6,
    iterations: int = 100,
) -> list[float]:
    problem = run.problem
    iterates = robust_pca.accelerated_projections(
        instance_of(problem),
        _start(run),
        run.rng,
        incoherence=positive("incoherence", incoherence),
        decay=min(positive("decay", decay), 1.0),
    )
    # While the threshold is above every error, X stands still without having converged.
    return _run(run, iterates, tolerance, iterations, least=30)


def descent(
    scaled: bool,
    run: Run,
    *,
    share: float | None = None,
    step: float = 0.5,
    tolerance: float = 1e-6,
    iterations: int = 500,
) -> list[float]:
    problem = run.problem
    instance = instance_of(problem)
    share = instance.sparsity / (2 * problem.observed) if share is None else share
    iterates = robust_pca.factored_descent(
        instance,
        _start(run),
        share=non_negative("share", share),
        step=positive("step", step),
        scaled=scaled,
    )
    return _run(run, iterates, tolerance, iterations)


def _start(run: Run) -> Svd | None:
    if run.start is None or run.start.low_rank.rank == 0:
        return None
    return product_svd(*run.problem.working.restrict(run.start.low_rank))


def _run(
    run: Run, iterates: robust_pca.Iterates, tolerance: float, iterations: int, least: int = 1
) -> list[float]:
    """Stops once X moves by less than `tolerance` of its norm."""
    problem = run.problem
    tolerance = non_negative("tolerance", tolerance)
    most = whole_number("iterations", iterations, least=1)

    def feasible() -> Iterator[Parts]:
        last: Any = 0.0
        for done, (svd, outliers) in enumerate(islice(iterates, most)):
            yield _cut(instance_of(problem), svd, outliers)
            point = svd.dense()
            if done >= least and np.linalg.norm(point - last) <= tolerance * np.linalg.norm(point):
                return
            last = point

    return follow(run, feasible())


def _cut(instance: Instance, svd: Svd, outliers: Floats) -> Parts:
    svd = svd.leading(instance.rank)
    cells, values = largest_entries(outliers, instance.sparsity)
    errors = instance.observed(instance.table - svd.dense()).reshape(-1)
    errors[cells] -= values
    ridges = instance.ridge * svd.values @ svd.values + instance.sparse_ridge * values @ values
    return Parts(*svd.factors(), cells, values, float(errors @ errors + ridges))
