import numpy as np
import pytest
from oracles import corrupted_table

import certlr
from certlr import SparsePlusLowRank
from relaxations.decomposition import split_admm


def test_proposition_18():
    problem = SparsePlusLowRank(np.eye(2), 1, 0, low_rank_ridge=1, sparse_ridge=1)
    report = certlr.certify(problem)
    assert (report.lower, report.upper) == pytest.approx((1.5, 1.5), rel=1e-4)
    assert certlr.relax(problem, "split", a=2).solve("clarabel").estimate == pytest.approx(1.5)
    # The thesis says 1.5 for (2.23), but X = I/3, P = I/2, Θ = 2I/9 is feasible and costs 4/3.
    for name, value in (("perspective-big-m", 4 / 3), ("lee-zou", 1.0)):
        result = certlr.relax(problem, name, spectral_bound=2, entry_bound=1).solve("clarabel")
        assert result.estimate == pytest.approx(value, rel=1e-6)
        assert result.lower <= 1.5


@pytest.mark.parametrize(
    ("name", "options"), [("perspective", {}), ("split", {}), ("split", {"a": 0.1})]
)
@pytest.mark.parametrize(("shape", "missing"), [((7, 7), 0), ((4, 9), 0), ((8, 5), 0.1)])
def test_the_structured_solver_reaches_the_cvxpy_value(name, options, shape, missing):
    table = corrupted_table(np.random.default_rng(1), *shape, missing=missing)
    problem = SparsePlusLowRank(table, 2, 5, low_rank_ridge=0.2, sparse_ridge=1.0)
    relaxation = certlr.relax(problem, name, **options)
    conic, structured = relaxation.solve("clarabel"), relaxation.solve("structured")
    assert structured.lower == pytest.approx(conic.estimate, rel=1e-5)
    assert conic.lower == pytest.approx(conic.estimate, rel=1e-4)


def test_an_invalid_big_m_raises_the_estimate_but_not_the_bound():
    problem = SparsePlusLowRank(corrupted_table(np.random.default_rng(0), 6, 5), 1, 3)
    upper = certlr.solve(problem, "alternating").objective
    for name in ("perspective-big-m", "lee-zou"):
        result = certlr.relax(problem, name, spectral_bound=0.1, entry_bound=0.1).solve("clarabel")
        assert result.lower <= upper < result.estimate


def test_the_penalty_form_is_the_lagrangian_of_the_budgets():
    problem = SparsePlusLowRank(corrupted_table(np.random.default_rng(0), 5, 4), 1, 3)
    budgeted = certlr.relax(problem, "perspective")
    value = budgeted.solve("clarabel").estimate
    rank, sparsity = (float(budgeted.model.constraints[at].dual_value) for at in (1, -1))
    priced = certlr.relax(problem, "penalty", rank_price=rank, sparsity_price=sparsity)
    assert priced.solve("clarabel").estimate == pytest.approx(value + rank + 3 * sparsity, rel=1e-5)


def test_the_split_bound_is_far_stronger_than_the_perspective_bound():
    problem = SparsePlusLowRank(certlr.datasets.sparse_low_rank(40, 2, 80).data, 2, 80)
    assert certlr.certify(problem, branch=False).gap < 0.02
    assert certlr.certify(problem, branch=False, relaxation="perspective").gap > 0.3


def test_partial_svds_reach_the_same_bound(monkeypatch):
    problem = SparsePlusLowRank(certlr.datasets.sparse_low_rank(120, 1, 100).data, 1, 100)
    full = certlr.relax(problem, "split", a=0.3).solve().lower
    monkeypatch.setattr(split_admm, "PARTIAL_FROM_SIDE", 10)
    assert certlr.relax(problem, "split", a=0.3).solve().lower == pytest.approx(full, rel=1e-5)


def test_scs_stopped_early_gives_a_true_bound():
    problem = SparsePlusLowRank(corrupted_table(np.random.default_rng(0), 6, 5), 1, 3)
    result = certlr.relax(problem, "split").solve("scs", max_iters=5)
    assert 0 <= result.lower <= certlr.solve(problem, "alternating").objective
