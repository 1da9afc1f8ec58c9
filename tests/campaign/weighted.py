"""Completions with weights, offsets, counts and a metric, stated a second time in rationals."""

import math
from fractions import Fraction

import numpy as np
from oracles import exact

import certlr
from campaign.cases import NUCLEAR_SLACK, Case, negligible_loss, nuclear, product, squares
from campaign.tables import pick, random_table


def case_of(table, **settings):
    problem, seen = certlr.MatrixCompletion(table.values, **settings), ~np.isnan(table.values)
    weights = settings.get("weights")
    weights = exact(np.ones(seen.sum()) if weights is None else weights[seen])
    data, (by_row, by_column) = exact(table.values[seen]), map(exact, problem.line_weights)
    metric = exact(np.eye(seen.shape[1]) if problem.metric is None else problem.metric)

    def objective(point):
        if problem.rank is not None and point.rank > problem.rank:
            return math.inf
        matrix = fit = product(point)
        value = Fraction(problem.ridge) * squares(matrix)
        if problem.offsets is not None:
            offsets = exact(point.row_offsets), exact(point.column_offsets)
            is_used = [any(each) for each in offsets]
            if point.mean != problem.mean or (np.greater(is_used, problem.fits_offsets)).any():
                return math.inf
            fit = matrix + Fraction(point.mean) + offsets[0][:, None] + offsets[1]
            value += Fraction(problem.offset_ridge) * sum(map(squares, offsets))
        if problem.nuclear:
            scaled = (by_row[:, None] * matrix * by_column) @ metric
            value += Fraction(problem.nuclear) * nuclear(scaled)
        return value + weights @ (fit[seen] - data) ** 2

    negligible = negligible_loss(table.values) * min(weight for weight in weights if weight)
    slack = NUCLEAR_SLACK if problem.nuclear else 0
    return Case(problem, table.layout, objective, math.inf, negligible, slack, options=OPTIONS)


OPTIONS = {"time_limit": 0.3}


def some_weights(rng, table):
    weights = 2.0 ** rng.integers(-3, 4, table.values.shape) * pick(rng, 1, 1e-6, 1e9)
    is_kept = rng.random(weights.shape) < pick(rng, 1, 0.85)
    return weights * is_kept if is_kept[~np.isnan(table.values)].any() else weights


def some_offsets(rng, *kinds):
    offsets = pick(rng, *kinds)
    return {"offsets": offsets, "offset_ridge": pick(rng, 0, 0, 0.5) * (offsets is not None)}


def penalised(rng):
    """The rank seldom binds, so that the residual's bound is tight."""
    table = random_table(rng)
    settings = some_offsets(rng, None, "columns", "rows", "both")
    weights = some_weights(rng, table) if rng.random() < 0.5 or not settings["offsets"] else None
    size = 1 if weights is None else weights.max()
    settings |= {"weights": weights, "rank": pick(rng, None, None, 0, 2)}
    settings["nuclear"] = pick(rng, 0.1, 1) * size * table.scale
    width = table.values.shape[1]
    metric = np.eye(width) + rng.standard_normal((width, width)) / 4
    ridges = {"ridge": 0.5 * size}, {"ridge": 0.5 * size, "nuclear": 0}
    settings |= pick(rng, {}, {"count_power": pick(rng, 0.5, 1)}, {"metric": metric}, *ridges)
    return case_of(table, **settings)


def bordered(rng):
    """Offsets and rank 1 fit a table of two rows or columns exactly, which needs no witness."""
    table = random_table(rng)
    while min(table.values.shape) < 3:
        table = random_table(rng)
    settings = some_offsets(rng, "columns", "columns", "rows", "both")
    weights = some_weights(rng, table) if rng.random() < 0.3 else None
    nuclear = pick(rng, 0, 0, 0.02) * table.scale * (1 if weights is None else weights.max())
    return case_of(table, rank=1, weights=weights, nuclear=nuclear, **settings)


def blocks(rng):
    table = random_table(rng)
    return case_of(table, rank=1, weights=some_weights(rng, table))


WEIGHTED_KINDS = {
    "completion/weighted-residual": penalised,
    "completion/bordered": bordered,
    "completion/weighted-blocks": blocks,
}


def kinds_in(witness):
    """Its own kind, and that of any witness within it."""
    inner = getattr(witness, "inner", {})
    return [kind for kind in (getattr(witness, "kind", None), inner.get("kind")) if kind]
