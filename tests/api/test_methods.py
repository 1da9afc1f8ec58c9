"""Every listed method works through `certify`, with the options that the docs promise."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from makers import MAKERS
from oracles import random_table

import certlr
from certlr import InputError, certify
from certlr.api.choices import named, strategy_of
from certlr.engine.run import Run, Settings
from certlr.engine.steps import run_heuristic
from relaxations.subsets import roots

TABLE = random_table(np.random.default_rng(0), 9, 7, noise=0.1, missing=0.1)
SAMPLE = certlr.datasets.sensing(12, 9, 3, noise=0.3)
ENERGY = SAMPLE.measurements @ SAMPLE.measurements
PROBLEMS = {name: make(TABLE, 0.3) for name, make in MAKERS.items()} | {
    "nuclear-norm": certlr.NuclearNormCompletion(TABLE, noise=0.9, rank_hint=2),
    "sensing": certlr.CompressedSensing(SAMPLE.matrix, SAMPLE.measurements, tolerance=0.2 * ENERGY),
    "regression": certlr.SparseRegression(SAMPLE.matrix, SAMPLE.measurements, 3, ridge=1),
}


WITHOUT_A_MODEL = [
    ("sparse-low-rank", "blocks"),
    ("regression", "elimination"),
    ("predictive", "columns"),
]


def listed(kind):
    return [(n, m) for n, each in PROBLEMS.items() for m in getattr(certlr.methods(each), kind)]


@pytest.mark.parametrize(("name", "relaxation"), listed("relaxations"))
def test_every_listed_relaxation_proves_something(name, relaxation):
    report = certify(PROBLEMS[name], relaxation=relaxation, gap=1e-2, time_limit=3)
    assert 0 < report.lower <= report.upper


def test_the_default_prices_give_the_bound_of_the_budgets():
    problem = certlr.SparsePlusLowRank(TABLE, 1, 3, low_rank_ridge=0.3)
    priced, plain = (certlr.relax(problem, n).solve("clarabel") for n in ("penalty", "perspective"))
    assert priced.lower == pytest.approx(plain.lower, rel=1e-3)


@pytest.mark.parametrize("relaxation", ["perspective-big-m", "lee-zou"])
def test_the_default_big_m_is_valid(relaxation):
    problem = PROBLEMS["sparse-low-rank"]
    assert certlr.relax(problem, relaxation).solve("clarabel").estimate <= certify(problem).upper


@pytest.mark.parametrize(("name", "heuristic"), listed("heuristics"))
def test_a_named_heuristic_uses_the_start_or_says_that_it_cannot(name, heuristic):
    problem, strategy = PROBLEMS[name], strategy_of(type(PROBLEMS[name]))
    method = named("heuristic", heuristic, problem, lambda each: each.heuristics)
    linear = name in ("sensing", "regression")
    start = (
        1.0 * (SAMPLE.truth == 0)
        if linear
        else np.random.default_rng(1).standard_normal(TABLE.shape)
    )
    if not method.takes_start:
        report = certify(problem, heuristic=heuristic, start=start, gap=0.5)
        assert any("did not use the start" in note for note in report.notes)
        return
    if name == "sensing":  # Of two equal columns, each keeps to the one that it started on.
        doubled = replace(problem, matrix=np.tile(SAMPLE.matrix, 2), weights=1.0)
        for start in (np.kron(half, SAMPLE.truth) for half in np.eye(2)):
            run = Run(strategy.working(doubled), Settings(time_limit=0))
            run.context.start = run.working.restrict(start)
            run_heuristic(run, method)
            assert not run.solution[start == 0].any()
        return
    offered, working = [], strategy.working(problem)
    for point in (None, working.restrict(working.project(start)[0])):
        run = Run(working, Settings(time_limit=0))
        run.context.start = point
        history = run_heuristic(run, method)
        offered.append((history, [step.upper for step in run.history]))
    assert offered[0] != offered[1]


def test_naming_the_structured_solver_starts_no_search():
    problem = certlr.SparseRegression(SAMPLE.matrix, SAMPLE.measurements, 5, ridge=0.01)
    assert certify(problem, solver="structured").nodes == 0 < certify(problem).nodes


def test_a_conic_solver_takes_the_options_of_cvxpy(capsys):
    relaxation = certlr.relax(PROBLEMS["completion"], "nuclear-norm")
    assert relaxation.solve("scs", verbose=False, warm_start=True, ignore_dpp=True).lower > 0
    assert not capsys.readouterr().out
    relaxation.solve("scs", verbose=True)
    assert "SCS" in capsys.readouterr().out
    for solver in ("scs", "clarabel"):
        with pytest.raises(InputError, match="refused an option"):
            relaxation.solve(solver, colour="red")


@pytest.mark.parametrize(
    ("name", "method"), [x for x in listed("relaxations") if x not in WITHOUT_A_MODEL]
)
def test_a_model_that_drops_the_constraints_proves_nothing_stale(name, method):
    relaxation = certlr.relax(PROBLEMS[name], method)
    relaxation.solve("scs", max_iters=50)
    relaxation.model = cp.Problem(cp.Minimize(cp.square(cp.Variable() - 1)))
    result = relaxation.solve("scs")
    assert (result.estimate, result.lower) == (pytest.approx(0, abs=1e-6), None)
    with pytest.raises(InputError, match=r"cvxpy\.Problem"):
        relaxation.model = "minimise x"


@pytest.mark.parametrize("first_working", [1, 256])
def test_a_wide_regression_reaches_the_cvxpy_value(first_working, monkeypatch):
    monkeypatch.setattr(roots, "MOST_WORKING", first_working)
    sample = certlr.datasets.sensing(20, 60, 3)
    problem = certlr.SparseRegression(sample.matrix, sample.measurements, 3, ridge=2)
    relaxation = certlr.relax(problem, "perspective")
    assert relaxation.solve().lower == pytest.approx(
        relaxation.solve("clarabel").estimate, rel=1e-4
    )
