"""The CVXPY models of sparse plus low rank, each with the way to its witness.

They are stated for the working matrix's orientation: without empty rows and columns, and tall.
"""

from dataclasses import replace
from typing import Any

from certlr.problems import SparsePlusLowRank
from certlr.problems.validation import InputError, non_negative, positive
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
    bounds = _bounds(divisor, spectral_bound, entry_bound)
    model = _models().perspective_model(_scaled(problem, divisor), big_m=bounds)
    return _by_residual(problem, divisor, model)


def lee_zou(
    problem: SparsePlusLowRank,
    divisor: float,
    *,
    spectral_bound: float | None = None,
    entry_bound: float | None = None,
) -> Formulation:
    bounds = _bounds(divisor, spectral_bound, entry_bound)
    model = _models().lee_zou_model(_scaled(problem, divisor), bounds)
    return _by_residual(problem, divisor, model)


def penalty(
    problem: SparsePlusLowRank,
    divisor: float,
    *,
    rank_price: float | None = None,
    sparsity_price: float | None = None,
) -> Formulation:
    given = _required(rank_price=rank_price, sparsity_price=sparsity_price)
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


def _bounds(divisor: float, spectral: float | None, entry: float | None) -> tuple[float, ...]:
    given = _required(spectral_bound=spectral, entry_bound=entry)
    return tuple(positive(name, bound) / divisor for name, bound in given.items())


def _required(**options: Any) -> dict[str, Any]:
    if None in options.values():
        raise InputError(f"this model needs {' and '.join(options)}; pass them to certlr.relax")
    return options
