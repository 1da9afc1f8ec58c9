"""A seeded slice of the soundness campaign, and proof that the campaign can fail."""

import math
from collections import Counter
from dataclasses import replace

import pytest
from campaign import (
    BLOCK_KINDS,
    MODEL_KINDS,
    SIDE_KINDS,
    SUBSET_KINDS,
    WEIGHTED_KINDS,
    Mix,
    Unsound,
    examine,
    judging,
)

from certlr.problems import ConicProblem, Problem
from certlr.proof.conic import lagrangian, points
from certlr.registry import PROBLEMS

SLICE = Mix(points=20, witnesses=15, claims=3)


def run_slice(name, instances=18, mix=SLICE):
    return sum((examine(name, seed, mix) for seed in range(instances)), Counter())


@pytest.mark.parametrize("name", [name for name in PROBLEMS if name not in MODEL_KINDS])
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


@pytest.mark.parametrize("kind", WEIGHTED_KINDS)
def test_a_slice_of_the_campaign_on_weighted_completions(kind):
    counts = run_slice(kind, 14, Mix(points=8, witnesses=15, claims=2))
    assert counts[kind.removeprefix("completion/")] > 3
    assert counts["spoiled witnesses"] > 30
    assert counts["optimal"] > 14


@pytest.mark.parametrize("kind", [*SUBSET_KINDS, *SIDE_KINDS])
def test_a_slice_of_the_campaign_on_subsets_and_columns(kind):
    counts = run_slice(kind, 16, Mix(points=8, witnesses=40, claims=2))
    assert counts[kind.partition("/")[2]] > 3
    assert counts["spoiled witnesses"] > 30
    assert counts["optimal"] > 16


#: For each kind of model, its count of instances and what they must meet.
MODEL_SLICES = {
    "model": (25, ["witness multipliers", "witness infeasible", "a ray", "maximised", "uneven"]),
    "model/cones": (24, ["witness multipliers", "witness infeasible", "a ray", "uneven"]),
    "model/supports": (16, ["witness tree", "a split by sign", "a level"]),
    "model/ranks": (5, ["a closed term"]),
    "model/blocks": (6, ["a term of blocks"]),
    "model/boxes": (5, ["witness boxes"]),
    "model/built-in": (10, ["built-in pattern", "built-in split"]),
    "model/regression": (14, ["built-in subsets"]),
    "model/faces": (12, ["witness face"]),
}


@pytest.mark.parametrize("kind", MODEL_KINDS)
def test_a_slice_of_the_campaign_on_models(kind):
    instances, traits = MODEL_SLICES[kind]
    counts = run_slice(kind, instances, Mix(points=8, witnesses=12, claims=2))
    assert counts["spoiled witnesses"] > 2 * instances
    assert counts["optimal"] > instances
    assert [trait for trait in traits if not counts[trait]] == []


@pytest.mark.parametrize(
    ("kind", "owner", "name", "lie", "fault"),
    [
        ("model", lagrangian.Lagrangian, "_cost_of_tolerance", 0.0, "above the optimum"),
        ("model/cones", lagrangian, "are_inside", True, "above the optimum|INFEASIBLE of"),
        ("model/ranks", lagrangian, "dominates", True, "above the optimum|INFEASIBLE of"),
        ("model", points, "_require_constraints", None, "below the objective"),
        ("model/supports", ConicProblem, "counts_as_zero", True, "OPTIMAL of a poor point"),
    ],
)
def test_a_fault_in_the_checker_of_models_is_found(kind, owner, name, lie, fault, monkeypatch):
    def solved_honestly(*arguments, **options):
        monkeypatch.setattr(owner, name, honest)
        report = solved(*arguments, **options)
        monkeypatch.setattr(owner, name, lambda *_, **__: lie)
        return report

    honest, solved = getattr(owner, name), judging.solved
    monkeypatch.setattr(judging, "solved", solved_honestly)
    with pytest.raises(Unsound, match=fault):
        run_slice(kind, instances=100)


def test_a_model_on_which_the_solver_diverges():
    assert examine("model", 1029, Mix(points=5, witnesses=5, claims=1))["accepted"] > 0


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
        *(
            (kind, "lower_bound", lambda bound: bound * 1.01, "above the")
            for kind in (*BLOCK_KINDS, *WEIGHTED_KINDS, *SUBSET_KINDS, *SIDE_KINDS)
        ),
        ("min-rank", "lower_bound", lambda bound: bound + 1, "above the optimum"),
        ("sensing", "lower_bound", lambda _: math.inf, "INFEASIBLE of a feasible"),
        ("model", "lower_bound", lambda _: math.inf, "INFEASIBLE of a feasible"),
        ("model/cones", "upper_bound", lambda _: -math.inf, "UNBOUNDED of a bounded"),
        *(
            (kind, "lower_bound", lambda x: max(0.99 * x, 1.01 * x), "above the")
            for kind in MODEL_KINDS
        ),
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
