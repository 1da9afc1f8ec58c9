"""The thesis's Algorithms 2 and 4, against enumeration."""

import numpy as np
import pytest
from oracles import corrupted_table, sensing_optimum, split_optimum

import certlr
from relaxations.branching import FREE, IN
from relaxations.sparse.sensing_subtree import _choose


@pytest.mark.parametrize("seed", range(3))
def test_algorithm_4_finds_and_proves_the_optimum(seed):
    sample = certlr.datasets.sensing(8, 10, 3, noise=0.5, seed=seed)
    matrix, vector = sample.matrix, sample.measurements
    problem = certlr.CompressedSensing(matrix, vector, tolerance=0.1 * vector @ vector, gamma=30)
    report = certlr.certify(problem, heuristic="rounding", relaxation="algorithm-4", branch=True)
    optimum = sensing_optimum(matrix, vector, problem.tolerance, 30, np.ones(10))
    assert (report.status, report.nodes > 1) == ("OPTIMAL", True)
    assert certlr.verify(report.certificate).lower <= optimum
    assert report.upper == pytest.approx(optimum, rel=1e-4)


def test_algorithm_4_splits_the_most_fractional_column():
    kinds, point = np.array([FREE, FREE, IN, FREE], np.int8), np.array([0.9, -0.45, 0.5, 0.1])
    assert (_choose(kinds, point, True), _choose(kinds, point, False)) == (1, 0)


@pytest.mark.parametrize("seed", range(2))
def test_algorithm_2_narrows_the_gap_around_the_optimum(seed):
    table = corrupted_table(np.random.default_rng(seed), 4, 4)
    problem = certlr.SparsePlusLowRank(table, 1, 2, low_rank_ridge=0.5, sparse_ridge=0.5)
    options = {"heuristic": "alternating", "relaxation": "algorithm-2"}
    root, report = (certlr.certify(problem, node_limit=n, **options) for n in (0, 150))
    optimum = split_optimum(table, 1, 2, 0.5, 0.5, starts=2, sweeps=40)
    assert root.lower < certlr.verify(report.certificate).lower <= optimum
    assert report.upper == pytest.approx(optimum, rel=1e-3)
