"""A seeded slice of the soundness campaign, and proof that the campaign can fail."""

import math
from collections import Counter
from dataclasses import replace

import pytest
from campaign import BLOCK_KINDS, Mix, Unsound, examine, judging

from certlr.problems import Problem
from certlr.registry import PROBLEMS

SLICE = Mix(points=20, witnesses=15, claims=3)


def run_slice(name, instances=18):
    return sum((examine(name, seed, SLICE) for seed in range(instances)), Counter())


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_slice_of_the_soundness_campaign(name):
    counts = run_slice(name)
    assert counts["accepted"] > 100
    assert counts["uneven"] > 3
    assert counts["ranks" if name == "min-rank" else "optimal"] > 10
    assert (counts["infeasible"] > 0) == (name == "sensing")


@pytest.mark.parametrize("kind", BLOCK_KINDS)
def test_a_slice_of_the_campaign_on_blocks(kind):
    mix = Mix(points=0, witnesses=30, claims=3)
    counts = sum((examine(kind, seed, mix) for seed in range(8)), Counter())
    assert counts["spoiled witnesses"] > 30
    assert counts["optimal"] > 0


def test_a_lax_level_of_zero_is_found(monkeypatch):
    def small_beside_the_largest_entry(problem, objective):
        return objective <= 1e-15 * problem.data.largest**2

    monkeypatch.setattr(Problem, "counts_as_zero", small_beside_the_largest_entry)
    with pytest.raises(Unsound, match="OPTIMAL of a poor point"):
        run_slice("completion", instances=100)


@pytest.mark.parametrize(
    ("name", "function", "falsify", "fault"),
    [
        ("completion", "upper_bound", lambda bound: bound * (1 - 1e-12), "below the objective"),
        ("sparse-regression", "lower_bound", lambda bound: bound * (1 + 1e-6), "above the optimum"),
        *((kind, "lower_bound", lambda bound: bound * 1.01, "above the") for kind in BLOCK_KINDS),
        ("min-rank", "lower_bound", lambda bound: bound + 1, "above the optimum"),
        ("sensing", "lower_bound", lambda _: math.inf, "INFEASIBLE of a feasible"),
    ],
)
def test_a_false_bound_is_found(name, function, falsify, fault, monkeypatch):
    honest = getattr(judging, function)

    def dishonest(problem, evidence):
        bound = honest(problem, evidence)
        return replace(bound, proven=falsify(bound.proven))

    monkeypatch.setattr(judging, function, dishonest)
    with pytest.raises(Unsound, match=fault):
        run_slice(name, instances=100)
