"""The block bound's solvers, against finite differences, CVXPY and independent optima."""

import numpy as np
import pytest
from oracles import completion_optimum, corrupted_table, random_table

import certlr
from certlr import InputError, MatrixCompletion, SparsePlusLowRank, certify
from certlr.working.completion import WorkingCompletion
from certlr.working.sparse_low_rank import WorkingSplit
from heuristics.completion import fits
from heuristics.completion.variable_projection import _Reduced
from heuristics.iterates import Context
from heuristics.machine import threads
from heuristics.machine.budget import Budget
from relaxations.blocks.families import Family
from relaxations.blocks.formula import BlockFormula
from relaxations.completion import blocks
from relaxations.completion.block_branching import _Boxed
from relaxations.completion.block_costs import plain_costs
from relaxations.completion.summary import Summary
from relaxations.decomposition.blocks import _OutlierCosts

pytestmark = pytest.mark.patient

WEIGHTS = [{}, {"ridge": 0.05}, {"nuclear": 0.3}, {"ridge": 0.05, "nuclear": 0.3}]


def in_waves(rng, height, width, noise, patterns=4):
    """Each row has one of a few patterns of gaps, and none is complete."""
    table = random_table(rng, height, width, noise=noise, missing=0)
    table[np.eye(width, dtype=bool)[np.arange(height) % patterns]] = np.nan
    return table


TABLE = in_waves(np.random.default_rng(0), 16, 5, 0.3)


def costs_of(kind, rng):
    if kind == "outliers":
        working = WorkingSplit(SparsePlusLowRank(TABLE, 1, 3))
        best = working.restrict(certlr.solve(working.problem, "accelerated").solution)
        return _OutlierCosts(working.loss, best, True)
    loss = WorkingCompletion(MatrixCompletion(TABLE, 1, **({} if kind == "boxes" else kind))).loss
    if kind == "boxes":
        plain = plain_costs(loss, np.zeros(loss.shape), False)
        costs = _Boxed(plain, np.arange(5), np.sort(rng.normal(size=(2, 5)), axis=0))
        costs.start = lambda: rng.random(5)
        return costs
    context = Context(Budget(10), rng, 1e-4)
    fits.unchecked(fits.first_fit, loss, context)
    return blocks._Setting(loss, context).costs


@pytest.mark.parametrize("kind", [*WEIGHTS, "boxes", "outliers"], ids=str)
def test_gradients_match_finite_differences_on_any_number_of_threads(kind, monkeypatch):
    rng = np.random.default_rng(1)
    costs = costs_of(kind, rng)
    drawn = Family(costs.held, 1, rng).draw(np.ones(costs.held.shape), [])
    formula = BlockFormula(costs, [next(drawn) for _ in range(6)], 1)
    flat = formula.start(costs.start(), 2, rng)
    flat += 0.01 * rng.normal(size=len(flat))
    at = formula.evaluate(flat, 2)
    for part in range(4):
        move = np.zeros(len(flat))
        chosen = (*formula.cover.parts(move), formula.own(move))[part]
        chosen[:] = 3e-4 * rng.normal(size=len(chosen))
        ahead, behind = (formula.evaluate(flat + step, 2).value for step in (move, -move))
        assert (ahead - behind) / 2 == pytest.approx(at.slope @ move, rel=0.02, abs=1e-7)
    monkeypatch.setattr(threads, "THREAD_COST", 1)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    assert formula.evaluate(flat, 2).slope == pytest.approx(at.slope, abs=1e-12)


@pytest.mark.parametrize("weights", WEIGHTS, ids=str)
def test_a_table_without_complete_rows_closes_at_its_optimum(weights):
    report = certify(MatrixCompletion(TABLE, 1, **weights), relaxation="blocks", time_limit=20)
    optimum = completion_optimum(TABLE, 1, **weights)
    assert (report.status, report.certificate.witness.kind) == ("OPTIMAL", "blocks")
    assert optimum * (1 - 2e-4) <= certlr.verify(report.certificate).lower <= optimum


@pytest.mark.parametrize("weights", WEIGHTS, ids=str)
def test_the_structured_solver_reaches_the_cvxpy_value(weights):
    table = 7 * in_waves(np.random.default_rng(2), 9, 4, 1.0, patterns=3)
    relaxation = certlr.relax(MatrixCompletion(table, 2, **weights), "blocks")
    conic = relaxation.solve("clarabel")
    assert conic.lower == pytest.approx(conic.estimate, rel=2e-3)
    assert relaxation.solve(tolerance=1e-4, time_limit=2).lower == pytest.approx(
        conic.estimate, rel=0.01
    )
    assert relaxation.variables["X"].shape == table.shape


@pytest.mark.parametrize(("seed", "solver"), [(8, "scs"), (12, "clarabel")])
def test_a_block_that_does_nothing_does_not_spoil_the_witness(seed, solver):
    table = 7 * in_waves(np.random.default_rng(seed), 9, 4, 1.0, patterns=3)
    conic = certlr.relax(MatrixCompletion(table, 2, ridge=0.05), "blocks").solve(solver)
    assert conic.lower == pytest.approx(conic.estimate, rel=0.05)


def test_summaries_keep_each_patterns_gram_matrix():
    loss = WorkingCompletion(
        MatrixCompletion(in_waves(np.random.default_rng(0), 400, 5, 1), 2)
    ).loss
    table = Summary.of(loss).table
    assert len(table) == 16
    for column in range(4):
        before, after = (np.nan_to_num(t[np.isnan(t[:, column])]) for t in (loss.table, table))
        assert after.T @ after == pytest.approx(before.T @ before)


def test_a_table_that_summarises_to_one_row_is_solved():
    report = certify(MatrixCompletion(np.ones((4, 3)), 2, ridge=1), relaxation="blocks")
    assert report.lower == pytest.approx(6, rel=1e-3)


def test_a_table_without_blocks_is_refused_by_name():
    band = np.where(np.eye(6) + np.eye(6, k=1) > 0, 1.0, np.nan)
    with pytest.raises(InputError, match="no fully observed block"):
        certlr.relax(MatrixCompletion(band, 1), "blocks")


HARD = in_waves(np.random.default_rng(7), 30, 7, 3.0, patterns=6)
# Equal rows leave summaries that are zero, whose boxes have no width.
HARD = np.vstack([HARD, *[[0.1, 0.1, 0.1, 0.1, 0.1, np.nan, np.nan]] * 3])


def test_boxes_raise_the_bound_and_the_advice_names_where_the_gap_sits():
    problem = MatrixCompletion(HARD, 2)
    report = certify(problem, node_limit=40, time_limit=60)
    root = max(step.lower for step in report.history if step.nodes == 0)
    assert report.certificate.witness.kind == "boxes"
    assert root < certlr.verify(report.certificate).lower <= completion_optimum(HARD, 2)
    assert "Half of the gap sits in" in report.advice


def test_naming_a_conic_solver_builds_no_model_of_blocks():
    report = certify(MatrixCompletion(HARD, 2), solver="scs", time_limit=20)
    assert report.certificate.witness.kind == "pattern"


def test_the_relaxed_point_leads_out_of_a_poor_minimum():
    working = WorkingCompletion(MatrixCompletion(TABLE, 1))
    context = Context(Budget(20), np.random.default_rng(0), 1e-4, upper=working.loss.energy)
    stage = next(
        stage for stage, done in blocks._Setting(working.loss, context).stages(context) if done
    )
    *_, last, _ = blocks.descend_from(working.loss, context, stage.row_space())
    assert working.own(last.objective) == pytest.approx(completion_optimum(TABLE, 1))


def test_blocks_beat_the_split_bound_where_every_row_has_gaps():
    table = corrupted_table(np.random.default_rng(0), 14, 12)
    table[np.arange(14), np.arange(14) % 12] = np.nan
    problem = SparsePlusLowRank(table, 1, 4)
    split, best = certify(problem, relaxation="split"), certify(problem, branch=False, time_limit=3)
    assert best.certificate.witness.kind == "blocks"
    assert certlr.verify(best.certificate).gap < split.gap / 3


@pytest.mark.parametrize("weights", WEIGHTS[2:], ids=str)
def test_the_newton_system_of_variable_projection_matches_finite_differences(weights):
    reduced = _Reduced(WorkingCompletion(MatrixCompletion(TABLE, 2, **weights)).loss)
    right, move = np.random.default_rng(0).normal(size=(2, 5, 2))
    hessian = reduced.system(reduced.at(right), newton=True)[0]
    ahead, behind = (
        reduced.system(reduced.at(right + t * move), newton=False)[1] for t in (1e-6, -1e-6)
    )
    assert (behind - ahead) / 2e-6 == pytest.approx(hessian @ move.T.ravel(), abs=1e-6)
