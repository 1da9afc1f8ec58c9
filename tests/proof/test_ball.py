"""Every operation encloses its exact result, at the corners of its inputs too."""

import operator

import numpy as np
import pytest
from oracles import exact

from certlr.proof.arithmetic.ball import Ball, Unproven, total


def ball_and_member(rng, shape, *, positive=False):
    centre = rng.standard_normal(shape) * 10.0 ** rng.choice([-165, -30, 0, 0, 8, 120])
    centre = np.abs(centre) if positive else centre
    radius = np.abs(centre) * rng.choice([0, 1e-16, 1e-3, 0.5])
    return Ball(centre, radius), exact(centre) + exact(radius) * exact(rng.choice([-1, 1], shape))


def encloses(ball, value):
    return np.all(abs(exact(ball.centre) - value) <= exact(ball.radius))


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.matmul])
def test_binary_operations(operation):
    rng = np.random.default_rng(0)
    for _ in range(150):
        (a, x), (b, y) = ball_and_member(rng, (4, 4)), ball_and_member(rng, (4, 4))
        assert encloses(operation(a, b), operation(x, y))


def test_division_roots_sums_and_clipping():
    rng = np.random.default_rng(1)
    for _ in range(150):
        (a, x), (b, y) = ball_and_member(rng, 9), ball_and_member(rng, 9, positive=True)
        assert encloses(a / b, x / y)
        assert encloses(a.sum(), x.sum())
        assert encloses(total(a[i] for i in range(9)), x.sum())
        assert encloses(a.dot(b), x @ y)
        assert encloses(a.clip(least=0, most=1), np.clip(x, 0, 1))
        assert np.all(exact(np.maximum(b.sqrt().low, 0)) ** 2 <= y)
        assert np.all(y <= exact(b.sqrt().high) ** 2)


def test_cancellation_is_covered():
    assert encloses(Ball([1e16, 1.0, -1e16]).sum(), 1)


def test_balls_stay_narrow():
    ball = (Ball([1.0, 2.0]) * 3 - 1).squares().sqrt() / 7
    assert ball.radius < 1e-14


def test_division_by_a_ball_around_zero_is_refused():
    with pytest.raises(Unproven, match="not proven positive"):
        Ball(1.0) / Ball(1.0, 2.0)


@pytest.mark.parametrize("operation", [Ball.dot, operator.matmul, lambda a, b: (a * b).sum()])
def test_a_sum_that_overflows_on_the_way_gives_no_bound(operation):
    first, second = Ball([1e154, 1e154, -1e154, -1e154]), Ball(np.full(4, 1.5e154))
    with np.errstate(all="ignore"):
        ball = operation(first, second)
        assert not ball.low > 0  # The exact sum is 0.
        assert not ball.high < 0
        assert not np.isfinite(operation(first[:2], second[:2]).radius)
