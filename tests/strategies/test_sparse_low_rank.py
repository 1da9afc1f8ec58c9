"""Heuristics, edge cases, candidates, cross-validation and the command line."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import corrupted_table, split_objective

import certlr
from certlr import InputError, SparsePlusLowRank
from heuristics.decomposition import alternating, loss

RNG = np.random.default_rng(0)
CLEAN = RNG.standard_normal((60, 2)) @ RNG.standard_normal((2, 80))
SPIKES = 15.0 * RNG.choice([-1, 0, 1], CLEAN.shape, p=[0.005, 0.99, 0.005])
SMALL = corrupted_table(RNG, 7, 5)


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("method", certlr.methods(SparsePlusLowRank).heuristics)
def test_every_heuristic_recovers_an_easy_instance(method, missing):
    gaps = (np.random.default_rng(1).random(CLEAN.shape) < missing) & (SPIKES == 0)
    table, count = np.where(gaps, np.nan, CLEAN + SPIKES), np.count_nonzero(SPIKES)
    problem = SparsePlusLowRank(table, 2, count, low_rank_ridge=1e-4, sparse_ridge=1e-3)
    options = {"share": 0.05} if method in ("fast-rpca", "scaled-gd") else {}
    result = certlr.solve(problem, method, **options)
    low_rank, outliers = result.solution.low_rank.dense(), result.solution.sparse.toarray()
    assert np.linalg.norm(low_rank - CLEAN) < 0.1 * np.linalg.norm(CLEAN)
    assert np.array_equal(outliers != 0, SPIKES != 0)
    assert result.objective == pytest.approx(split_objective(table, low_rank, outliers, 1e-4, 1e-3))


def test_alternation_descends_and_working_in_blocks_changes_nothing(monkeypatch):
    problem = SparsePlusLowRank(CLEAN + SPIKES, 1, 100)
    whole = certlr.solve(problem, "accelerated")
    monkeypatch.setattr(alternating, "DENSE_CELLS", 200)
    monkeypatch.setattr(loss, "BLOCK_CELLS", 200)
    assert certlr.solve(problem, "accelerated").history == pytest.approx(whole.history)
    assert (np.diff(whole.history) <= 1e-9).all()
    assert certlr.solve(problem, "alternating").objective == pytest.approx(whole.objective)


@pytest.mark.parametrize(("rank", "sparsity"), [(0, 0), (0, 4), (2, 0), (9, 4), (1, 99), (9, 99)])
def test_cases_with_one_constraint_close(rank, sparsity):
    report = certlr.certify(SparsePlusLowRank(SMALL, rank, sparsity), branch=False)
    assert report.status == "OPTIMAL"


@pytest.mark.parametrize("table", [np.zeros((3, 4)), SMALL[:1], [[2.0]]])
def test_degenerate_tables_close(table):
    assert certlr.certify(SparsePlusLowRank(table, 1, 1)).status == "OPTIMAL"


@pytest.mark.parametrize(
    "change", [np.transpose, np.flipud, lambda t: t * 1e-150, lambda t: t * 1e150]
)
def test_the_gap_is_invariant(change):
    first, second = (
        certlr.certify(SparsePlusLowRank(table, 1, 4, sparse_ridge=0.5), branch=False).gap
        for table in (SMALL, change(SMALL))
    )
    assert first == pytest.approx(second, abs=1e-3)


def test_without_ridges_the_advice_names_them():
    report = certlr.certify(SparsePlusLowRank(SMALL, 1, 2, low_rank_ridge=0, sparse_ridge=0))
    assert report.lower == 0
    assert "needs a low_rank_ridge" in report.advice


def test_candidates_with_one_part_or_both():
    problem = SparsePlusLowRank(CLEAN + SPIKES, 2, 10)
    both = certlr.certify(problem, candidate=(CLEAN, SPIKES), time_limit=0)
    alone = certlr.certify(problem, candidate=CLEAN, time_limit=0)
    assert both.candidate_moved == pytest.approx(15 * (np.count_nonzero(SPIKES) - 10) ** 0.5)
    assert alone.candidate_moved == 0
    assert alone.candidate_objective < both.candidate_objective
    found = alone.solution
    assert found.at(*np.indices(found.shape)) == pytest.approx(found.dense())


def test_cross_validation_does_not_shrink_a_clean_signal():
    table = CLEAN + SPIKES
    table[::7, ::9] = np.nan
    problem = SparsePlusLowRank(table, 2, np.count_nonzero(SPIKES))
    choice = certlr.bi_cross_validate(problem, grid=[0.01, 3.0], folds=8)
    assert choice.problem.low_rank_ridge == 0.01
    assert choice.scores[0.01, choice.problem.sparse_ridge] == min(choice.scores.values())
    assert (choice.folds, len(choice.scores)) == (8, 4)


@pytest.mark.parametrize("options", [{"sparsity": -1}, {"rank": 1.5}, {"sparse_ridge": np.nan}])
def test_bad_arguments_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        SparsePlusLowRank(SMALL, **{"rank": 1, "sparsity": 1} | options)


def test_the_command_writes_both_parts_and_names_the_outliers(cli):
    frame = pd.DataFrame(np.outer([1, 2, 3, 4], [1, 2, 3.0]), list("abcd"), ["x", "=y", "z"])
    frame.loc["b", "=y"] += 3
    frame.to_csv("in.csv")
    words = ("certify", "sparse-low-rank", "in.csv", "--rank", 1, "--sparsity", "8%")
    ridges = ("--low-rank-ridge", 1e-6, "--sparse-ridge", 1e-4)
    result = cli(
        *words,
        *ridges,
        "--time-limit",
        2,
        "--output",
        "o.csv",
        "--outliers",
        "list.csv",
        "--certificate",
        "c",
    )
    low_rank, outliers = (pd.read_csv(name, index_col=0) for name in ("o.csv", "o-sparse.csv"))
    assert (low_rank + outliers).to_numpy() == pytest.approx(frame.to_numpy(), abs=1e-2)
    assert "row 'b', column '=y': 7" in result.stdout
    assert Path("list.csv").read_text().splitlines()[1].startswith("b,'=y,7.0,4.0")
    assert cli("verify", "c", "--data", "in.csv").exit_code == 0
    tuned = json.loads(cli(*words, "--cross-validate", "--gap", 0.5, "--json").stdout)
    assert tuned["largest_outliers"]["row"] == ["b"]
    assert "--sparsity is a count" in cli(*words[:-1], "many").stderr
