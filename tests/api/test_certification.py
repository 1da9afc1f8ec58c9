"""`certify` and its report: budgets, candidates, advice and warnings."""

import json
import signal
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from oracles import completion_objective, random_table

import certlr
from certlr import InputError, MatrixCompletion, Status, certify
from certlr.reporting import progress
from certlr.reporting.text import gap_text, rounded_down, rounded_up

EASY = random_table(np.random.default_rng(0), 30, 5, missing=0.08)
HARD = random_table(np.random.default_rng(0), 14, 12, noise=1.0, missing=0.4)


def test_a_time_limit_of_zero_gives_valid_bounds():
    report = certify(MatrixCompletion(HARD, 2, ridge=0.01), time_limit=0)
    assert report.status is Status.TIME_LIMIT
    assert "time limit" in report.advice
    assert certlr.verify(report.certificate).upper == report.upper < np.nansum(HARD**2)


@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_returns_the_bounds_so_far(presses):
    left = [presses]

    def press(step):
        while step.activity == "perspective relaxation" and left[0]:
            left[0] -= 1
            signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    report = certify(MatrixCompletion(HARD, 2, ridge=0.2), progress=press)
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler
    assert report.status is Status.INTERRUPTED
    assert certlr.verify(report.certificate).lower == report.lower > 0


def test_history_tightens_and_a_seed_repeats():
    problem = MatrixCompletion(HARD, 2, ridge=0.05)
    first, second = (certify(problem, seed=3, branch=False) for _ in range(2))
    history = pd.DataFrame(first.history)
    assert history.lower.is_monotonic_increasing
    assert history.upper.is_monotonic_decreasing
    assert (first.lower, first.upper) == (second.lower, second.upper) == first.history[-1][1:3]


def test_following_the_advice_closes_the_gap():
    weight, gaps = 0.0, []
    for _ in range(4):
        report = certify(MatrixCompletion(HARD, 2, nuclear=weight), branch=False)
        gaps.append(report.gap)
        if report.advice:
            assert report.status is Status.GAP_REMAINS
            weight = float(report.advice.split("nuclear weight of about ")[1].split()[0])
    assert gaps[0] > 0.01
    assert gaps[-1] <= 1e-4


def test_progress_goes_to_standard_error_only_when_asked(capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    certify(MatrixCompletion(EASY, 2))
    assert capsys.readouterr() == ("", "")
    certify(MatrixCompletion(EASY, 2), progress=True)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "gap" in printed.err


def test_a_feasible_candidate_is_graded_as_it_is():
    left, values, right = np.linalg.svd(np.nan_to_num(EASY), full_matrices=False)
    left, right = left[:, :2] * values[:2], right[:2]
    objective = completion_objective(EASY, left @ right)
    for candidate in ((left, right), (left, right.T), left @ right):
        report = certify(MatrixCompletion(EASY, 2), candidate=candidate)
        assert report.candidate_moved == 0
        assert report.candidate_gap == pytest.approx(1 - report.lower / objective)
        assert report.candidate_gap > 0.01 > report.gap


def test_a_full_rank_candidate_is_projected_after_matching_labels():
    frame = pd.DataFrame(EASY, columns=list("abcde"))
    imputed = frame.fillna(0)
    report = certify(MatrixCompletion(frame, 2), candidate=imputed.iloc[::-1, ::-1])
    plain = certify(MatrixCompletion(frame, 2), candidate=imputed.to_numpy())
    assert report.candidate_moved == pytest.approx(np.linalg.norm(np.linalg.svd(imputed)[1][2:]))
    assert report.candidate_objective == pytest.approx(plain.candidate_objective)
    assert "moved by" in str(report)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"candidate": EASY}, "NaN"),
        ({"candidate": np.ones((5, 30))}, "but the data are"),
        ({"candidate": (np.ones((30, 2)), np.ones((4, 2)))}, "factors are"),
        ({"relaxation": "perspective"}, "does not apply"),
        ({"relaxation": "lp"}, "unknown relaxation"),
        ({"heuristic": "guess"}, "unknown heuristic"),
        ({"solver": "cplex"}, "unknown solver"),
        ({"branch": "yes"}, "branch must be"),
        ({"branch": False, "node_limit": 5}, "node_limit does not apply"),
        ({"node_limit": -1}, "node_limit must be"),
        ({"executor": 4}, "executor must be"),
        ({"gap": -1}, "gap must be"),
        ({"time_limit": np.nan}, "time_limit must be"),
    ],
)
def test_bad_options_are_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        certify(MatrixCompletion(EASY, 2), **options)


def test_methods_lists_what_suits_the_instance():
    assert set(certlr.methods(MatrixCompletion(EASY, 2)).relaxations) == {"pattern", "blocks"}
    assert len(certlr.methods(MatrixCompletion).relaxations) == 4


def test_absurd_fills_are_counted_named_and_can_be_clipped():
    frame = pd.DataFrame({"x": [1, 2, 3, 10], "<b>\x1b[2J": [2, 4, 6, np.nan]}, index=list("abcd"))
    report = certify(MatrixCompletion(frame, 1))
    assert "1 of 1 fill" in report.warnings[0]
    assert "20 at row d" in report.warnings[0]
    assert report.filled().iloc[3, 1] == pytest.approx(20)
    assert report.filled(clip=True).iloc[3, 1] == 6
    assert "\x1b" not in str(report)
    assert "<b>" not in report._repr_html_()
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["status"] == "OPTIMAL"


def test_undetermined_rows_columns_and_blocks_are_named():
    table = np.full((8, 7), np.nan)
    table[:3, :3], table[3:6, 3:6], table[6, 0] = EASY[:3, :3], EASY[3:6, :3], 1.0
    report = certify(MatrixCompletion(table, 2))
    warnings = "\n".join(report.warnings)
    assert np.isfinite(report.filled()).all()
    assert "Nothing is observed in 1 row: 7" in warnings
    assert "Nothing is observed in 1 column: 6" in warnings
    assert "than the rank (2) in 1 row: 6" in warnings
    assert "2 blocks that share no row or column, starting at columns 0, 3" in warnings


def test_an_infimum_that_is_not_attained_is_flagged():
    report = certify(MatrixCompletion([[0, 1], [1, np.nan]], 1))
    assert report.lower == 0
    assert "grow without limit" in " ".join(report.warnings)


def test_printed_numbers_are_rounded_outward():
    rng = np.random.default_rng(0)
    for value in rng.random(300) * 10.0 ** rng.integers(-300, 300, 300):
        assert Decimal(rounded_down(value)) <= Decimal(value) <= Decimal(rounded_up(value))
        assert float(rounded_up(value)) == pytest.approx(value, rel=1e-7)
    assert [gap_text(gap) for gap in (0, 1.01e-5, 0.12301, 1)] == ["0", "1.1e-5", "12.4%", "100%"]
