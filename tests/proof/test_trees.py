"""A tree's bound is its least leaf's, and the two halves of every split cover their region."""

from dataclasses import dataclass

import numpy as np
import pytest

import certlr
from certlr.proof.arithmetic.ball import Ball, Unproven
from certlr.proof.bounds import sparse_low_rank, tree
from certlr.proof.bounds.ratios import Ratios
from certlr.proof.bounds.subspace import Subspaces, split_charts

NEVER_NEGATIVE = certlr.MatrixCompletion([[1]], 1)


class StatedBounds:
    """Rules under which a node's witness is its bound: a centre and a radius."""

    root, witness_size = np.zeros(1), 2

    def bound(self, regions, witnesses):
        return Ball(*witnesses.T), regions

    def split(self, regions, codes):
        return regions, regions


@dataclass(frozen=True, eq=False)
class StatedTree(tree.Tree):
    def rules(self, problem):
        return StatedBounds()


def least_leaf(splits, bounds, node=0):
    if splits[node] < 0:
        return bounds[node]
    first = 2 * np.count_nonzero(splits[:node] >= 0) + 1
    return max(bounds[node], min(least_leaf(splits, bounds, child) for child in (first, first + 1)))


@pytest.mark.parametrize("level", [None, 2.5])
@pytest.mark.parametrize("batch_cells", [1, 1000])
def test_the_least_leaf_with_the_best_bound_on_its_path(level, batch_cells, monkeypatch):
    monkeypatch.setattr(tree.Tree, "batch_cells", batch_cells)
    rng, splits = np.random.default_rng(0), np.array([0, 0, 0, -1, 0, -1, 0, -1, -1, -1, -1])
    for _ in range(15):
        witnesses = rng.uniform([1, 0], [5, 0.3], (11, 2))
        witnesses[0], uses = [0.5, 0.1], np.where(rng.random(11) < 0.2, -1, np.arange(11))
        proven, claimed = (
            min(least_leaf(splits, (uses >= 0) * (witnesses @ [1, -radii])), level or np.inf)
            for radii in (1, 3)
        )
        stated = StatedTree(splits, uses, witnesses, level)
        found, claim = stated.least_leaf(NEVER_NEGATIVE)
        assert proven - 1e-12 <= found <= proven
        assert claim == pytest.approx(claimed)
        assert claim < found
        ball = stated.bound(NEVER_NEGATIVE)
        assert (ball.centre, ball.radius) == (found, 0)


@pytest.mark.parametrize(
    ("splits", "witnesses", "reason"),
    [
        ([0, -1], np.ones((1, 2)), "do not cover"),
        ([-1, 0, -1], np.ones((1, 2)), "precedes its parent"),
        ([-1], np.ones((1, 3)), "do not fit"),
        ([-2], np.ones((1, 2)), "out of range"),
    ],
)
def test_arrays_that_are_no_tree(splits, witnesses, reason):
    with pytest.raises(Unproven, match=reason):
        StatedTree(np.array(splits), np.zeros(len(splits), int), witnesses, None).bound(None)


def test_the_roots_hold_every_row_space():
    assert Subspaces(4, 2, np.zeros((0, 4))).root.tolist() == [0, 6] + [-1] * 4 + [1] * 4
    ratios = Ratios(certlr.MatrixCompletion(np.ones((3, 3)), 1))
    assert ratios.root.tolist() == [0, 6, -1, -1, 1, 1]


def test_halves_of_charts_and_boxes():
    below, above = split_charts(np.tile([2, 7, -1, 0.25, 0.5, 1], (3, 1)), np.arange(3))
    assert below.tolist() == [
        [2, 4, -1, 0.25, 0.5, 1],
        [2, 7, -1, 0.25, -0.25, 1],
        [2, 7, -1, 0.25, 0.5, 0.625],
    ]
    assert above.tolist() == [
        [4, 7, -1, 0.25, 0.5, 1],
        [2, 7, -0.25, 0.25, 0.5, 1],
        [2, 7, -1, 0.625, 0.5, 1],
    ]


def test_halves_of_a_support_and_a_row_space():
    problem = certlr.SparsePlusLowRank(np.eye(2), 1, 1)
    rules = sparse_low_rank.SplitTree(None, None, None, None, np.zeros((0, 2))).rules(problem)
    first, second = rules.split(np.tile(rules.root, (2, 1)), np.array([3, 5]))
    assert first.tolist() == [[0, 0, 0, -1, 0, 2, -1, 1], [0, 0, 0, 0, 0, 2, -1, 0]]
    assert second.tolist() == [[0, 0, 0, 1, 0, 2, -1, 1], [0, 0, 0, 0, 0, 2, 0, 1]]
    with pytest.raises(Unproven, match="does not exist"):
        tree.split_support(np.zeros((1, 8)), np.array([4]), 4)
