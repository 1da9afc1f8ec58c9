"""Alternating least squares with weights."""

import numpy as np

import certlr
from heuristics.weighted import als


def test_giving_up_the_transposed_data_between_stages_changes_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    table = rng.normal(size=(90, 3)) @ rng.normal(size=(3, 70))
    table[rng.random(table.shape) < 0.7] = np.nan
    weights = rng.uniform(0.5, 2, table.shape)
    problem = certlr.MatrixCompletion(table, 3, nuclear=1, weights=weights, offsets="both")
    kept = certlr.solve(problem, "als")
    monkeypatch.setattr(als, "MOST_KEPT_ENTRIES", 0)
    assert certlr.solve(problem, "als").objective == kept.objective
