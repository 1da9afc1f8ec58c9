"""The CVXPY models of sparse plus low rank, each with the way to its witness.

They are stated for the working matrix's orientation: without empty rows and columns, and tall.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from certlr.problems import SparsePlusLowRank
from certlr.problems.validation import non_negative, positive
from certlr.proof.sparse_low_rank import Split
from certlr.run import Run, Settings
from certlr.strategies.base import Formulation, require_cone
from certlr.strategies.sparse_low_rank import split as structured
from certlr.strategies.sparse_low_rank.fitting import instance_of
from heuristics.alternating_minimisation import Instance
from relaxations.conic import Model
from relaxations.split_weights import uniform_roots


def needs_ridge(problem: SparsePlusLowRank) -> str | None:
    return None if problem.low_rank_ridge > 0 else "without a low_rank_ridge it proves nothing"


def split(problem: SparsePlusLowRank, divisor: float, *, a: float | None = None) -> Formulation:
    instance = _scaled(problem, divisor)
    if a is None:
        run = Run(problem, Settings(gap=1e-7, thorough=True))
        structured.solve(run)
        tuned: Any = run.witness
        roots = (tuned.row_roots, tuned.column_roots)
    else:
        roots = structured.fixed_roots(instance, a)
    model, scale = _models().split_model(instance, roots), divisor / problem.data.unit
    return Formulation(model, lambda: Split(model.multipliers() * scale, *roots))


def perspective(problem: SparsePlusLowRank, divisor: float) -> Formulation:
    return _by_residual(problem, divisor, _models().perspective_model(_scaled(problem, divisor)))


def big_m(
    problem: SparsePlusLowRank,
    divisor: float,
    *,
    spectral_bound: float | None = None,
    entry_bound: float | None = None,
) -> Formulation:
    bounds = _bounds(problem, divisor, spectral_bound, entry_bound)
    model = _models().perspective_model(_scaled(problem, divisor), big_m=bounds)
    return _by_residual(problem, divisor, model)


def lee_zou(
    problem: SparsePlusLowRank,
    divisor: float,
    *,
    spectral_bound: float | None = None,
    entry_bound: float | None = None,
) -> Formulation:
    bounds = _bounds(problem, divisor, spectral_bound, entry_bound)
    model = _models().lee_zou_model(_scaled(problem, divisor), bounds)
    return _by_residual(problem, divisor, model)


def penalty(
    problem: SparsePlusLowRank,
    divisor: float,
    *,
    rank_price: float | None = None,
    sparsity_price: float | None = None,
) -> Formulation:
    if rank_price is None or sparsity_price is None:
        require_cone(sum(problem.working.shape))
        shadow = _shadow_prices(problem)
        rank_price = shadow[0] if rank_price is None else rank_price
        sparsity_price = shadow[1] if sparsity_price is None else sparsity_price
    given = {"rank_price": rank_price, "sparsity_price": sparsity_price}
    prices = tuple(non_negative(name, price) / divisor**2 for name, price in given.items())
    model = _models().perspective_model(_scaled(problem, divisor), prices=prices)
    return _by_residual(problem, divisor, model)


def _models() -> Any:
    from relaxations import sparse_low_rank_models

    return sparse_low_rank_models


def _scaled(problem: SparsePlusLowRank, divisor: float) -> Instance:
    require_cone(sum(problem.working.shape))
    instance = instance_of(problem)
    return replace(instance, table=instance.table * (problem.data.unit / divisor))


def _by_residual(problem: SparsePlusLowRank, divisor: float, model: Model) -> Formulation:
    """Any model's residual is a witness for (2.20), which rests on no big-M."""
    instance = instance_of(problem)
    roots = uniform_roots(instance, instance.ridge)
    scale = divisor / problem.data.unit / roots[0][0]
    return Formulation(model, lambda: Split(model.multipliers() * scale, *roots))


def _bounds(
    problem: SparsePlusLowRank, divisor: float, spectral: float | None, entry: float | None
) -> tuple[float, float]:
    """By default, bounds that every optimum meets.

    No multiple of the best X does better, so λ‖X‖² = Σ w·X·(D − X) ≤ ‖D‖²/4. An outlier is
    (D − X)/(1 + μ).
    """
    valid = float(np.linalg.norm(problem.data.values) or 1.0) / (2 * problem.low_rank_ridge**0.5)
    spectral = valid if spectral is None else positive("spectral_bound", spectral)
    if entry is None:
        entry = (problem.data.largest + spectral) / (1 + problem.sparse_ridge)
    return spectral / divisor, positive("entry_bound", entry) / divisor


def _shadow_prices(problem: SparsePlusLowRank) -> tuple[float, float]:
    """The multipliers of (2.20)'s two budgets. At these prices (2.25) has the same solution."""
    run = Run(problem, Settings(gap=1e-6, thorough=True))
    structured.solve_perspective(run)
    witness: Any = run.witness
    scaled = witness.multiplier * problem.data.unit  # The residual over √λ.
    by_rank = np.append(np.linalg.svdvals(scaled) ** 2, 0.0)
    by_entry = np.append(np.sort(scaled**2, axis=None)[::-1], 0.0)
    rank_price = by_rank[min(problem.rank, len(by_rank) - 1)]
    squared = by_entry[min(problem.sparsity, len(by_entry) - 1)] * problem.low_rank_ridge
    return rank_price, squared / problem.sparse_ridge if problem.sparse_ridge else 0.0
