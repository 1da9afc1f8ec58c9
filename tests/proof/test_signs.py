"""An objective may be negative, and a lower bound may be −∞."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

import certlr
from certlr import registry
from certlr.problems import Problem
from certlr.proof.arithmetic.ball import Ball, Unproven
from certlr.proof.bounds.tree import Tree, each_node
from certlr.proof.check import Bound, lower_bound, relative_gap, upper_bound
from certlr.proof.evidence import Checker, Witness


@dataclass(frozen=True, eq=False)
class Signed(Problem):
    """Its points and witnesses state their own values, in units of 4."""

    name, shape, observed, unit = "signed", (1, 1), 1, 2.0


@dataclass(frozen=True, eq=False)
class Stated(Witness):
    kind = "stated"

    value: float

    def bound(self, problem):
        return Ball(self.value, 0.25)


class StatedTree(Tree):
    def rules(self, problem):
        return StatedRules()


class StatedRules:
    root, witness_size = np.zeros(1), 1

    def bound(self, regions, witnesses):
        return each_node(self._node, regions, witnesses), regions

    def _node(self, region, witness):
        if witness[0] == 0:
            raise Unproven("it states nothing")
        return Ball(witness[0])


CHECKER = Checker(
    lambda _, point: Ball(point[0], 0.25),
    np.ndarray,
    (Stated, StatedTree),
)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    parts = {"problem": f"{__name__}:Signed", "checker": f"{__name__}:CHECKER"}
    monkeypatch.setitem(registry.PROBLEMS, "signed", parts)


def test_negative_bounds_are_not_raised_to_zero():
    assert upper_bound(Signed(), np.array([-2.0])) == Bound(-7, -5)
    assert lower_bound(Signed(), Stated(-3.0)) == Bound(-13, -15)
    assert lower_bound(Signed(), None) == Bound(-math.inf, -math.inf)
    with pytest.raises(Unproven, match="overflows"):
        lower_bound(Signed(), Stated(-1e308))


@pytest.mark.parametrize(
    ("uses", "value", "expected"), [(0, -3.0, -12), (0, 0.0, -math.inf), (-1, 3.0, -math.inf)]
)
def test_a_leaf_without_a_bound_is_not_taken_for_zero(uses, value, expected):
    leaf = StatedTree(np.array([-1]), np.array([uses]), np.array([[value]]), None)
    bound = lower_bound(Signed(), leaf)
    assert bound.claim <= bound.proven <= expected
    assert bound.claim == pytest.approx(expected)


@pytest.mark.parametrize(
    ("lower", "upper", "gap"), [(-4, -3, 0.25), (-1, 0, 1), (-1, 2, 1.5), (-math.inf, -1, math.inf)]
)
def test_the_gap_is_relative_to_the_larger_size(lower, upper, gap):
    assert relative_gap(Signed(), lower, upper) == gap


@pytest.mark.parametrize(("lower", "witness"), [(-math.inf, None), (-13.0, Stated(-3.0))])
def test_a_saved_claim_keeps_its_signs(lower, witness, tmp_path):
    certlr.Certificate(Signed(), lower, -7.0, np.array([-2.0]), witness).save(tmp_path / "c")
    verdict = certlr.verify(tmp_path / "c")
    assert (verdict.valid, verdict.lower, verdict.upper) == (True, lower, -7)


def test_a_leaf_is_rounded_down_where_its_unit_makes_it_underflow(monkeypatch):
    monkeypatch.setattr(Signed, "unit", 2.0**-537)
    leaf = StatedTree(np.array([-1]), np.array([0]), np.array([[2.75]]), None)
    assert lower_bound(Signed(), leaf).proven == 2 * math.ulp(0.0)
