"""Every yes or no of the checker falls on the safe side, however close the call.

Each case sits just on the wrong side of a threshold, and must be refused even when any one
operation is blurred. Just on the right side, it must be accepted.
"""

import math
from fractions import Fraction

import formulas
import numpy as np
import pytest
from blurring import blurred_results
from oracles import exact, exact_least_squares

import certlr
from certlr.proof import check
from certlr.proof.arithmetic import least_squares
from certlr.proof.arithmetic.ball import Ball, Unproven
from certlr.proof.bounds import max_norm, min_rank, nuclear_norm, sensing
from certlr.proof.check import lower_bound, relative_gap, upper_bound

RNG = np.random.default_rng(0)
TABLE, LEFT, RIGHT = (3 * RNG.standard_normal(shape) for shape in ((5, 3), (5, 2), (3, 2)))
VECTOR, SIGNAL = 9 * RNG.standard_normal(5), RNG.standard_normal(3)
POINT, ZERO = certlr.LowRank(LEFT, RIGHT), certlr.LowRank(LEFT[:, :0], RIGHT[:, :0])
#: Its largest entry is in its last row, and is as large as any on the diagonal of Z.
ALIGNED = certlr.LowRank(np.arange(1.0, 6)[:, None], -np.array([[1.0], [5], [2]]))
CLOSE = 1e-9


def assert_turns_at(limit, call, *, accepted_above):
    safe = 1 if accepted_above else -1
    assert call(limit * (1 + safe * CLOSE))
    assert not any(blurred_results(lambda: call(limit * (1 - safe * CLOSE))))


def test_a_point_within_the_noise():
    assert_turns_at(
        np.linalg.norm(LEFT @ RIGHT.T - TABLE),
        lambda noise: upper_bound(certlr.MinimumRankCompletion(TABLE, noise=noise), POINT),
        accepted_above=True,
    )


BLOCKS = min_rank.Bicliques(2, np.array([[2, 3], [3, 3]]), np.arange(5), np.tile(np.arange(3), 2))
PATTERN = min_rank.Pattern(False, np.arange(3), np.full(5, -1), np.zeros((0, 1, 3)), rank=2)


@pytest.mark.parametrize(
    ("witness", "parts"),
    [(BLOCKS, [TABLE[:2], TABLE[2:]]), (PATTERN, [TABLE])],
    ids=["blocks", "pattern"],
)
def test_a_rank_that_is_ruled_out(witness, parts):
    assert_turns_at(
        math.sqrt(sum(formulas.tail(part.T @ part, 1) for part in parts)),
        lambda noise: (
            lower_bound(certlr.MinimumRankCompletion(TABLE, noise=noise), witness).proven == 2
        ),
        accepted_above=False,
    )


def test_the_zero_matrix_is_not_taken_for_a_fit():
    assert_turns_at(
        np.linalg.norm(TABLE),
        lambda noise: upper_bound(certlr.MinimumRankCompletion(TABLE, noise=noise), ZERO),
        accepted_above=True,
    )
    assert_turns_at(
        np.linalg.norm(TABLE),
        lambda noise: (
            upper_bound(certlr.NuclearNormCompletion(TABLE, noise=noise), ZERO).proven == 0
        ),
        accepted_above=True,
    )


def test_a_point_within_the_radius():
    assert_turns_at(
        np.sum(np.vstack([LEFT, RIGHT]) ** 2, axis=1).max(),
        lambda radius: upper_bound(certlr.MaxNormCompletion(TABLE, radius=radius), POINT),
        accepted_above=True,
    )


@pytest.mark.parametrize("point", [POINT, ALIGNED], ids=["any", "aligned"])
def test_a_point_within_the_entry_bound(point, monkeypatch):
    monkeypatch.setattr(max_norm, "BLOCK", 1)

    def call(bound):
        return upper_bound(certlr.MaxNormCompletion(TABLE, max_weight=1, entry_bound=bound), point)

    assert_turns_at(np.abs(point.dense()).max(), call, accepted_above=True)


def test_a_zero_factor_is_within_any_entry_bound():
    problem = certlr.MaxNormCompletion(TABLE, max_weight=1, entry_bound=1e-3)
    assert upper_bound(problem, certlr.LowRank(LEFT, 0 * RIGHT)).proven < math.inf


@pytest.mark.parametrize(
    ("table", "point"),
    [(TABLE, POINT), (0 * TABLE, POINT), (TABLE, ZERO)],
    ids=["any", "no data", "no point"],
)
def test_a_point_outside_the_noise_has_a_caveat(table, point):
    def fits(share):
        noise = share * np.linalg.norm(point.dense() - table)
        return nuclear_norm.caveat(certlr.NuclearNormCompletion(table, noise=noise), point) is None

    assert fits(1 + CLOSE)
    assert not any(blurred_results(lambda: fits(0.9999)))


def test_a_signal_within_the_tolerance():
    assert_turns_at(
        np.sum((TABLE @ SIGNAL - VECTOR) ** 2),
        lambda limit: upper_bound(certlr.CompressedSensing(TABLE, VECTOR, tolerance=limit), SIGNAL),
        accepted_above=True,
    )


def test_a_residual_and_a_tolerance_that_both_overflow_once_scaled():
    problem = certlr.CompressedSensing([[1e-150]], [1e-150], tolerance=1e10, gamma=1e118)
    assert upper_bound(problem, np.array([1e154])).proven < math.inf
    with pytest.raises(Unproven, match="not within the tolerance"):
        upper_bound(problem, np.array([1e160]))


@pytest.mark.parametrize("route", ["floats", "rationals"])
def test_a_system_that_nothing_solves(route, monkeypatch):
    matrix = TABLE
    if route == "floats":
        monkeypatch.setattr(least_squares, "MAX_EXACT_RANK", 0)
    else:
        matrix = np.column_stack([TABLE, 2 * TABLE[:, 0]])
    residual = exact(matrix) @ exact_least_squares(exact(matrix), exact(VECTOR)) - exact(VECTOR)

    def call(tolerance):
        problem = certlr.CompressedSensing(matrix, VECTOR, tolerance=tolerance)
        return lower_bound(problem, sensing.Inconsistent(np.arange(5))).proven == math.inf

    assert_turns_at(float(residual @ residual), call, accepted_above=False)


def test_a_wrong_factorisation_cannot_prove_a_system_inconsistent(monkeypatch):
    factorise = np.linalg.qr
    monkeypatch.setattr(np.linalg, "qr", lambda matrix: [part / 10 for part in factorise(matrix)])
    least = np.linalg.lstsq(TABLE, VECTOR)[1].item()
    assert not least_squares.misses_by_more_than(TABLE, VECTOR, 1.01 * least)


def test_a_column_is_decided_only_if_the_other_choice_reaches_the_level():
    matrix, vector = np.outer([1, 0], np.linspace(0.01, 1.4, 40)), np.array([0.9, 0.3])
    duals = np.array([[1.0, 0.5]])
    problem = certlr.CompressedSensing(matrix, vector, tolerance=0.01, gamma=4.0)
    costs, free = formulas.sensing_costs(2 * matrix, duals[0]), np.zeros((1, 40), np.int8)
    bound = formulas.sensing_bound(2 * matrix, vector, 0.01, duals[0], free[0])

    def decided(room):
        tree = sensing.SupportTree(None, None, None, bound + room)
        return tree.rules(problem).bound(free.copy(), duals)[1][0]

    for room in (-1.0, 0.5):
        allowed = np.where(np.abs(costs) >= room, -np.sign(costs), 0)
        assert np.array_equal(decided(room), allowed)
        for choices in blurred_results(lambda room=room: decided(room), share=0.3):
            assert np.all((choices == 0) | (choices == allowed))


@pytest.mark.parametrize("unit", [1.0, 8.0, 2.0**-530])
@pytest.mark.parametrize("direction", [1, -1])
def test_the_last_step_from_a_ball_to_a_float(unit, direction):
    for centre, radius in np.random.default_rng(0).random((20, 2)) * [1, 0.1]:
        bound = check._outward(Ball(centre, radius), unit, direction, 0.0)
        for found, radii in ((bound.proven, 1), (bound.claim, 3)):
            end = max(Fraction(centre) + direction * radii * Fraction(radius), 0)
            inwards = math.nextafter(found, -direction * math.inf)
            assert direction * found >= direction * end * Fraction(unit) ** 2 > direction * inwards


def test_the_gap_is_rounded_up():
    problem = certlr.MatrixCompletion(TABLE, 1)
    for lower, upper in np.sort(np.random.default_rng(0).random((20, 2))):
        gap = relative_gap(problem, lower, upper)
        assert math.nextafter(gap, 0) < 1 - Fraction(lower) / Fraction(upper) <= gap
