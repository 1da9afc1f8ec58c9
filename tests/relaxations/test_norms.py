import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from oracles import random_table
from scipy import sparse

import certlr
from certlr import InputError, MaxNormCompletion
from certlr.working.norms import WorkingMaxNorm
from relaxations.norms import factored
from relaxations.norms.admm import structured_step

RNG = np.random.default_rng(0)
TABLE = random_table(RNG, 5, 7, missing=0.3)
CELLS = RNG.integers(0, 5, (2, 30))
REPEATED = sparse.coo_array(
    (TABLE[0, 0] + CELLS[0] - CELLS[1] + RNG.normal(size=30), CELLS), shape=(5, 6)
)
SETTINGS = [
    {"max_weight": 1.0},
    {"max_weight": 1.0, "trace_weight": 0.05},
    {"max_weight": 0.5, "trace_weight": 0.02, "entry_bound": 1.0},
    {"max_weight": 0.5, "trace_weight": 0.02, "entry_bound": 50.0},
    {"max_weight": 0.0, "trace_weight": 0.3},
    {"radius": 1.0},
    {"radius": 2.0, "trace_weight": 0.1, "entry_bound": 1.2},
]


def direct_optimum(data, max_weight=0.0, radius=None, trace_weight=0.0, entry_bound=None):
    """The definition, sample by sample."""
    cells = data.coords if sparse.issparse(data) else np.nonzero(~np.isnan(data))
    values, height = data.data if sparse.issparse(data) else data[cells], data.shape[0]
    gram = cp.Variable((sum(data.shape),) * 2, PSD=True)
    fit, largest = gram[:height, height:], cp.max(cp.diag(gram))
    cost = (
        cp.sum_squares(fit[cells] - values) / 2
        + max_weight * largest
        + trace_weight * cp.trace(gram)
    )
    limits = [largest <= (radius or 1e3), cp.abs(fit) <= (entry_bound or 1e3)]
    return cp.Problem(cp.Minimize(cost), limits).solve("CLARABEL")


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("data", [TABLE, REPEATED], ids=["once", "repeated"])
def test_all_three_solvers_agree_with_the_definition(data, settings):
    problem, optimum = MaxNormCompletion(data, **settings), direct_optimum(data, **settings)
    for heuristic in ("factored", "admm"):
        report = certlr.certify(problem, heuristic=heuristic, time_limit=20)
        assert report.status == "OPTIMAL"
        assert report.lower * (1 - 1e-7) <= optimum <= report.upper * (1 + 1e-7)
        assert np.abs(report.solution.dense()).max() <= settings.get("entry_bound", np.inf)
    conic = certlr.relax(problem, "semidefinite").solve("clarabel")
    assert conic.estimate == pytest.approx(optimum, rel=1e-5)
    assert conic.lower == pytest.approx(optimum, rel=1e-3)


def test_the_corrected_closed_forms_match_cvxpy():
    loss = WorkingMaxNorm(MaxNormCompletion(TABLE, max_weight=1.5, entry_bound=1.0)).loss
    target = np.cov(np.random.default_rng(0).normal(size=(12, 4)))
    gram, data = cp.Variable((12, 12), symmetric=True), loss.data
    cost = cp.sum_squares(gram[:7, 7:][data.rows, data.columns] - data.values) / 2
    cost += loss.max_weight * cp.norm_inf(cp.diag(gram)) + 0.7 / 2 * cp.sum_squares(gram - target)
    cp.Problem(cp.Minimize(cost), [cp.abs(gram[:7, 7:]) <= loss.entry_bound]).solve("CLARABEL")
    assert structured_step(loss, target, 0.7) == pytest.approx(gram.value, abs=1e-4)


@pytest.mark.parametrize("settings", [{}, {"max_weight": 1, "radius": 1}, {"max_weight": 0}])
def test_a_penalty_or_a_radius_is_needed(settings):
    with pytest.raises(InputError, match="max_weight"):
        MaxNormCompletion(TABLE, **settings)


def test_the_schemes_favour_the_first_two_tenths():
    counts = np.bincount(
        certlr.datasets.uneven_completion(200, 1, scheme=3, observed=0.5, repeats=True).data.row
    )
    assert [counts[:20].mean(), counts[20:40].mean()] / counts[40:].mean() == pytest.approx(
        [3, 9], rel=0.1
    )


def test_the_command_keeps_repeats_and_defaults_to_the_hybrid(cli):
    Path("in.csv").write_text("user,item,rating\nu,a,1\nu,a,3\nu,b,2\nv,a,3\nv,c,1\n")
    result = json.loads(
        cli("certify", "max-norm", "in.csv", "--json", "--center", "--certificate", "c").stdout
    )
    weights = result["parameters"]
    assert (result["observed"], result["status"]) == (5, "OPTIMAL")
    assert weights["trace_weight"] == pytest.approx(2e-4 * weights["max_weight"])
    assert cli("verify", "c", "--data", "in.csv").exit_code == 0
    assert (
        "each cell once"
        in cli("certify", "completion", "in.csv", "--rank", 1, "--duplicates", "keep").stderr
    )


@pytest.mark.parametrize("highest_rank", [1.0, 0.0], ids=["trimmed", "on the Gram matrix"])
def test_the_solvers_for_large_tables_agree_with_the_definition(highest_rank, monkeypatch):
    monkeypatch.setattr(factored, "LARGE_CELLS", 0)
    monkeypatch.setattr(factored, "GROWING_AGE", 0)
    monkeypatch.setattr(factored, "HIGH_RANK", highest_rank)
    monkeypatch.setattr(factored, "GRAM_GAP", 0.0)
    table = random_table(np.random.default_rng(1), 24, 6, missing=0.4)
    settings = {"max_weight": 2.0, "trace_weight": 0.02}
    report = certlr.certify(MaxNormCompletion(table, **settings), gap=1e-3)
    assert report.lower <= direct_optimum(table, **settings) * (1 + 1e-7) <= report.upper * 1.000001
    assert report.gap <= 1e-3


def test_cutting_eigenvalues_recovers_better_than_the_optimum():
    sample = certlr.datasets.uneven_completion(60, 2, observed=0.3)
    weight = 0.2 * np.linalg.norm(sample.data.data)
    problem = MaxNormCompletion(sample.data, max_weight=weight, trace_weight=2e-4 * weight)
    cut, best = certlr.solve(problem, "admm-published"), certlr.certify(problem, gap=1e-2)
    errors = [np.linalg.norm(each.solution.dense() - sample.truth.dense()) for each in (cut, best)]
    assert cut.objective >= best.lower
    assert errors[0] < errors[1]
