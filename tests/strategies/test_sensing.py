import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import certlr
from certlr import CompressedSensing, InputError
from certlr.engine.run import Run, Settings
from certlr.working.sensing import WorkingSensing
from relaxations.sparse.sensing_rounding import basis_pursuit

SAMPLE = certlr.datasets.sensing(12, 20, 3, noise=0.5)
NOISY = CompressedSensing(
    SAMPLE.matrix, SAMPLE.measurements, tolerance=4, weights=np.linspace(1, 2, 20)
)


@pytest.mark.parametrize("method", certlr.methods(CompressedSensing).heuristics)
def test_every_heuristic_recovers_a_noiseless_signal(method):
    sample = certlr.datasets.sensing(40, 80, 4, noise=0)
    result = certlr.solve(CompressedSensing(sample.matrix, sample.measurements), method)
    assert result.solution == pytest.approx(sample.truth, abs=1e-7)
    assert np.count_nonzero(result.solution) == 4


def test_the_relaxations_agree_and_are_ordered():
    cone = certlr.relax(NOISY, "perspective")
    conic, structured = cone.solve("clarabel"), cone.solve("structured")
    squares = certlr.relax(NOISY, "semidefinite").solve("clarabel")
    assert [structured.lower, conic.lower] == pytest.approx([conic.estimate] * 2, rel=1e-5)
    assert squares.lower == pytest.approx(squares.estimate, rel=1e-3)
    assert conic.estimate <= squares.estimate * (1 + 1e-6)
    assert squares.lower <= certlr.certify(NOISY).upper


def test_a_big_m_raises_only_the_estimate():
    problem = replace(NOISY, gamma=100)
    plain = certlr.relax(problem, "perspective").solve().lower
    result = certlr.relax(problem, "big-m", entry_bound=3).solve("clarabel")
    assert result.lower <= plain * (1 + 1e-6) < result.estimate


def test_basis_pursuit_matches_cvxpy():
    x = cp.Variable(20)
    fit = cp.sum_squares(SAMPLE.matrix @ x - SAMPLE.measurements) <= 4
    value = cp.Problem(cp.Minimize(cp.norm1(x)), [fit]).solve("CLARABEL")
    run = Run(WorkingSensing(NOISY), Settings())
    assert np.abs(basis_pursuit(run.loss, run.context)).sum() == pytest.approx(value, rel=1e-4)


def test_the_backbone_finds_points_but_the_bound_covers_every_column():
    report = certlr.certify(NOISY, heuristic="backbone")
    assert report.lower == pytest.approx(certlr.relax(NOISY, "perspective").solve().lower)
    assert report.upper <= certlr.solve(NOISY, "bpd").objective


def test_a_feasibility_cut_closes_several_nodes_with_one_witness():
    shared = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        problem = CompressedSensing(
            rng.normal(size=(9, 12)), rng.normal(size=9), tolerance=0.3, gamma=1e3
        )
        report = certlr.certify(problem)
        tree = report.certificate.witness
        shared += np.count_nonzero(tree.uses >= 0) - len(tree.witnesses)
        assert report.status == "OPTIMAL"
    assert shared > 0


@pytest.mark.parametrize(("vector", "tolerance"), [([0, 0], None), ([3, 4], 25), ([3, 4], 30)])
def test_measurements_within_the_tolerance_give_zero(vector, tolerance):
    report = certlr.certify(CompressedSensing(np.eye(2), vector, tolerance=tolerance))
    assert (report.status, report.upper, report.solution.tolist()) == ("OPTIMAL", 0, [0, 0])


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_scaling_the_system_changes_nothing(scale):
    problem = CompressedSensing(
        NOISY.matrix * scale,
        NOISY.measurements * scale,
        tolerance=4 * scale**2,
        weights=NOISY.weights,
    )
    assert certlr.certify(problem).lower == pytest.approx(certlr.certify(NOISY).lower)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tolerance": 0}, "default"),
        ({"gamma": 0}, "gamma"),
        ({"weights": [1, 0]}, "none may be 0"),
        ({"measurements": [1, 2, 3]}, "2 rows"),
        ({"matrix": [[1, np.nan], [0, 1]]}, "NaN"),
        ({"matrix": np.diag([1, 1e-200])}, "column 1"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        CompressedSensing(**{"matrix": np.eye(2), "measurements": [1, 2]} | options)


def test_an_infeasible_candidate_is_fitted_again():
    report = certlr.certify(NOISY, candidate=0.5 * SAMPLE.truth)
    assert report.candidate_moved > 0
    assert report.lower <= report.candidate_objective < np.inf


def test_many_right_hand_sides_share_one_matrix():
    vectors = np.column_stack([SAMPLE.measurements, 2 * SAMPLE.matrix[:, 7], np.zeros(12)])
    reports = certlr.certify_many(SAMPLE.matrix, vectors, tolerance=[4, 1e-6, 1])
    with ThreadPoolExecutor(2) as pool:
        again = certlr.certify_many(SAMPLE.matrix, vectors, tolerance=[4, 1e-6, 1], executor=pool)
    assert [np.flatnonzero(r.solution).tolist() for r in reports[1:]] == [[7], []]
    assert [r.upper for r in reports] == [r.upper for r in again]
    assert reports[0].problem.matrix is reports[2].problem.matrix


def test_the_command_matches_by_label_and_verifies_against_both_files(cli):
    rows, columns = [f"r{i}" for i in range(12)], [f"c{j}" for j in range(20)]
    pd.DataFrame(SAMPLE.matrix, rows, columns).to_csv("A.csv")
    vectors = pd.DataFrame({"p": 2 * SAMPLE.matrix[:, 7], "q": SAMPLE.matrix[:, 3]}, rows)[::-1]
    vectors[["p"]].to_csv("b.csv")
    vectors.to_csv("both.csv")
    result = cli("certify", "sensing", "A.csv", "b.csv", "--output", "x.csv", "--certificate", "c")
    assert "'c7': 2" in result.stdout
    assert pd.read_csv("x.csv", index_col=0).x["c7"] == pytest.approx(2)
    assert cli("verify", "c", "--data", "A.csv", "--data", "b.csv").exit_code == 0
    assert "2 file(s)" in cli("verify", "c", "--data", "A.csv").stdout
    graded = cli("certify", "sensing", "A.csv", "b.csv", "--candidate", "x.csv", "--json")
    assert json.loads(graded.stdout)["candidate_moved"] == 0

    many = cli("certify", "sensing", "A.csv", "both.csv", "--json", "--certificate", "m.certlr")
    assert json.loads(many.stdout)["reports"]["q"]["support"] == ["c3"]
    assert cli("verify", "m-2.certlr", "--data", "A.csv", "--data", "both.csv").exit_code == 0
    Path("b.csv").write_text(Path("b.csv").read_text().replace("r11", "other"))
    assert "no row for these rows: r11" in cli("certify", "sensing", "A.csv", "b.csv").stderr
