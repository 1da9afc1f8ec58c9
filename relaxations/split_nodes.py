"""The split bound at a node where part of the support is decided."""

from typing import Any, NamedTuple

import numpy as np

from heuristics.alternating_minimisation import Instance
from heuristics.factors import Floats
from relaxations.conic import solve_model
from relaxations.split_admm import SplitAdmm
from relaxations.split_steps import FREE, IN
from relaxations.split_weights import Odds, uniform_roots

STEPS_PER_LOOK, MOST_LOOKS = 4, 30
# A node is left once solving it further would gain less than this share of what it lacks.
WORTHWHILE = 0.1


class SupportNode(NamedTuple):
    bound: float
    witness: Floats
    roots: tuple[Floats, Floats]
    #: X, G and the odds, for the children to start from.
    point: Floats
    residual: Floats
    odds: Odds
    #: For each entry, how much it is worth splitting on.
    scores: Floats


def most_fractional(support: Floats, sizes: Floats) -> Floats:
    """The thesis's rule."""
    return support * (1 - support) + 1e-9 * sizes


def most_slack(support: Floats, sizes: Floats) -> Floats:
    """The thesis's rule, weighted by the squared error: about what relaxing the entry gains."""
    return support * (1 - support) * sizes * sizes + 1e-9 * sizes


def split_node(
    instance: Instance,
    kinds: Any,
    odds: Odds,
    start: tuple[Floats, Floats],
    cutoff: float,
    *,
    plain: bool,
) -> SupportNode:
    """By ADMM from the parent's X and G. With `plain`, a stays at λ; otherwise it is re-tuned."""
    roots = uniform_roots(instance, instance.ridge) if plain else odds.roots()
    admm, before = SplitAdmm(instance, kinds, roots, *start), -np.inf
    settled = not (kinds == FREE).any()
    for look in range(MOST_LOOKS):
        values = admm.advance(STEPS_PER_LOOK)
        lacking, odds = cutoff - values.dual, odds.moved(values)
        moving = settled and values.dual - before > WORTHWHILE * lacking
        if (
            lacking <= 0
            or look == MOST_LOOKS - 1
            or (values.primal - values.dual < WORTHWHILE * lacking and not moving)
        ):
            break
        before = values.dual
        if not plain:
            admm.reweigh(odds.roots())
    point, residual = admm.iterate()
    rule = most_fractional if plain else most_slack
    scores = rule(admm.support, np.abs(instance.table - point))
    return SupportNode(values.dual, admm.witness, admm.roots, point, residual, odds, scores)


def conic_node(
    instance: Instance, kinds: Any, odds: Odds, solver: str, seconds: float, *, plain: bool
) -> SupportNode:
    """By a CVXPY model: with `plain`, the thesis's (2.35).

    Raises `ArithmeticError` if that fails.
    """
    from relaxations.sparse_low_rank_models import perspective_model, split_model

    limits = (1.0 * (kinds == IN), 1.0 * ((kinds == IN) | (kinds == FREE)))
    roots = uniform_roots(instance, instance.ridge) if plain else odds.roots()
    model = (
        perspective_model(instance, limits=limits)
        if plain
        else split_model(instance, roots, limits)
    )
    outcome = solve_model(model.problem, solver, seconds, {})
    if outcome.interrupted:
        raise KeyboardInterrupt
    if outcome.value is None:
        raise ArithmeticError(outcome.status)
    root, point = np.outer(*roots), model.variables["X"].value
    witness = model.multipliers() / root if plain else model.multipliers()
    scores = most_fractional(model.variables["Z"].value, np.abs(instance.table - point))
    residual = root * (witness - root * point)
    return SupportNode(outcome.value * (1 - 1e-6), witness, roots, point, residual, odds, scores)
