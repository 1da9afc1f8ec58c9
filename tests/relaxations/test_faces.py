from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from oracles import completion_optimum, random_table

import certlr
from certlr import InputError, MinimumRankCompletion, NuclearNormCompletion
from certlr.datasets import normal_completion
from certlr.proof.arithmetic.ball import Unproven
from certlr.proof.bounds.min_rank import Bicliques
from certlr.proof.check import lower_bound
from relaxations.bicliques import maximal_bicliques
from relaxations.faces import null_spaces
from relaxations.faces.models import refined
from relaxations.faces.null_spaces import Exposure
from relaxations.faces.reduction import Face, System

EXAMPLE = np.array(
    [
        [-5, 15, 10, -20, -21, -6],
        [4, 0, 4, 4, 6, 6],
        [-3, -35, -38, 32, 27, -8],
        [5, -5, 0, 10, 12, 7],
        [0, -30, -30, 30, 27, -3],
        [3, -5, -2, 8, 9, 4],
        [5, 5, 10, 0, 3, 8],
    ],
    dtype=float,
)
SEEN = np.array(
    [
        [c == "1" for c in row]
        for row in ("101101", "111111", "100110", "101110", "010010", "111101", "110110")
    ]
)


def error(found, sample):
    return np.linalg.norm(found.dense() - sample.truth.dense()) / np.linalg.norm(
        sample.truth.dense()
    )


def test_example_2_1():
    rows, columns = [0, 1, 5], [0, 2, 3, 5]
    assert (rows, columns) in [
        (each.rows.tolist(), each.columns.tolist()) for each in maximal_bicliques(SEEN)
    ]
    left, _, right = np.linalg.svd(EXAMPLE[np.ix_(rows, columns)])
    true_left, _, true_right = np.linalg.svd(EXAMPLE)
    for span, factor in ((left, true_left[rows]), (right.T, true_right.T[columns])):
        exposing = Exposure(np.arange(len(span)), span[:, :2], 1.0).vector()
        assert np.trace(exposing) == pytest.approx(len(span) - 2)
        assert np.abs(exposing @ factor[:, :2]).max() < 1e-12


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_facial_reduction_alone_recovers_the_matrix_and_its_rank(rank):
    sample = normal_completion(80, 120, rank, observed=0.6)
    problem = NuclearNormCompletion(sample.data)
    assert error(certlr.solve(problem, "facial-reduction").solution, sample) < 1e-10
    relaxation = certlr.relax(problem, "facial-reduction")
    result, norm = relaxation.solve("clarabel"), np.linalg.norm(sample.truth.dense(), "nuc")
    assert (relaxation.face_size, relaxation.variables["R"].shape[0]) == (2 * rank, 2 * rank)
    assert [result.estimate, result.lower] == pytest.approx([norm, norm], rel=1e-6)
    table = problem.data.dense()
    assert all(np.isfinite(table[np.ix_(*each)]).all() for each in relaxation.bicliques)
    report = certlr.certify(MinimumRankCompletion(sample.data))
    assert (report.lower, report.upper) == (rank, rank)


def test_sparse_exposing_vectors_give_the_same_face(monkeypatch):
    monkeypatch.setattr(null_spaces, "DENSE_SIDE", 0)
    monkeypatch.setattr(null_spaces, "SPARSE_SHARE", np.inf)
    sample = normal_completion(80, 120, 2, observed=0.6)
    assert (
        error(certlr.solve(NuclearNormCompletion(sample.data), "facial-reduction").solution, sample)
        < 1e-10
    )


def test_rows_that_bicliques_miss_are_named_and_still_fitted():
    table = normal_completion(40, 30, 2, observed=0.8).data.toarray()
    table[table == 0], table[7, 2:], table[7, :2] = np.nan, np.nan, 1.0
    report = certlr.certify(MinimumRankCompletion(table))
    assert "missed 1 row (7)" in report.notes[0]
    assert (report.status, report.upper) == ("OPTIMAL", 2)


def test_noisy_data_give_the_rank_and_a_close_fit():
    sample = normal_completion(150, 200, 3, observed=0.5, noise=0.01)
    entries = sample.data.tocoo()
    noise = np.linalg.norm(entries.data - sample.truth.at(entries.row, entries.col))
    report = certlr.certify(MinimumRankCompletion(sample.data, noise=noise))
    assert (report.lower, report.upper) == (3, 3)
    assert error(report.solution, sample) < 0.03


def test_refinement_trades_a_little_error_for_a_lower_rank():
    core, face = np.diag([5.0, 0.1]), Face(np.eye(2), np.eye(2), 1, [], (None, None))
    values = np.linalg.svdvals(refined(face, System(np.eye(4), core.ravel(), 1.0), core, 1e-3))
    assert values == pytest.approx([4.9, 0], abs=1e-2)


@pytest.mark.parametrize("noise", [0.0, 0.7])
@pytest.mark.parametrize("seed", range(5))
def test_without_a_face_the_nuclear_norm_matches_cvxpy(seed, noise):
    table = random_table(np.random.default_rng(seed), 6, 8, missing=0.5)
    matrix, seen = cp.Variable(table.shape), np.nonzero(~np.isnan(table))
    fit = cp.norm(matrix[seen] - table[seen]) <= noise if noise else matrix[seen] == table[seen]
    optimum = cp.Problem(cp.Minimize(cp.normNuc(matrix)), [fit]).solve("CLARABEL")
    problem = NuclearNormCompletion(table, noise=noise)
    report, conic = certlr.certify(problem), certlr.relax(problem, "nuclear-norm").solve("clarabel")
    assert report.status == "OPTIMAL"
    assert report.lower * (1 - 1e-6) <= optimum <= report.upper * (1 + 1e-6)
    assert [conic.estimate, conic.lower] == pytest.approx([optimum] * 2, rel=1e-5)


def test_least_nuclear_norm_and_least_rank_can_differ():
    table = [[1, 3], [3, np.nan]]
    by_norm, by_rank = (
        certlr.certify(kind(table)) for kind in (NuclearNormCompletion, MinimumRankCompletion)
    )
    assert (by_norm.status, by_norm.upper) == ("OPTIMAL", pytest.approx(6, rel=1e-4))
    assert (by_rank.lower, by_rank.upper, by_rank.filled()[1, 1]) == (1, 1, pytest.approx(9))


@pytest.mark.parametrize("seed", range(10))
def test_no_rank_below_the_bound_fits(seed):
    table = random_table(np.random.default_rng(seed), 7, 5, rank=3, noise=0.1, missing=0.15)
    report = certlr.certify(MinimumRankCompletion(table, noise=[0.5, 2.0][seed % 2]))
    assert 1 <= report.lower <= report.upper <= 4
    assert (
        report.lower == 1
        or completion_optimum(table, int(report.lower) - 1) > report.problem.noise**2
    )
    assert np.nansum((report.solution.dense() - table) ** 2) <= report.problem.noise**2


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (
            {
                "shapes": np.array([[2, 2], [2, 2]]),
                "rows": np.array([0, 1, 0, 1]),
                "columns": np.array([0, 1, 0, 1]),
            },
            "two blocks",
        ),
        ({"rows": np.array([0, 0])}, "twice in one"),
        ({"columns": np.array([0, 2]), "rows": np.array([0, 2])}, "not observed"),
        ({"rank": 3}, "may be within the noise"),
        ({"rank": 2.0}, "out of range"),
    ],
)
def test_blocks_must_be_observed_and_share_no_entry(change, reason):
    problem = MinimumRankCompletion([[1, 0, 0], [0, 1, 0], [0, 0, np.nan]], noise=0.9)
    witness = Bicliques(2, np.array([[2, 2]]), np.arange(2), np.arange(2))
    assert lower_bound(problem, witness).claim == 2
    with pytest.raises(Unproven, match=reason):
        lower_bound(problem, replace(witness, **change))


def test_a_noise_of_zero_is_refused_for_the_rank():
    with pytest.raises(InputError, match="default"):
        MinimumRankCompletion(EXAMPLE, noise=0)


def test_the_commands_say_what_was_proven(cli):
    np.savetxt("in.csv", np.where(SEEN, EXAMPLE, np.nan), delimiter=",")
    assert (
        "The minimum rank is 2:"
        in cli("certify", "min-rank", "in.csv", "--output", "out.csv").stdout
    )
    assert np.loadtxt("out.csv", delimiter=",") == pytest.approx(EXAMPLE, abs=1e-5)
    assert "OPTIMAL" in cli("certify", "nuclear-norm", "in.csv", "--certificate", "c").stdout
    assert cli("verify", "c", "--data", "in.csv").exit_code == 0


def test_exact_data_are_reached_from_three_bicliques():
    sample = normal_completion(80, 120, 3, observed=0.45)
    report = certlr.certify(NuclearNormCompletion(sample.data), gap=1e-6)
    assert "used 3 bicliques" in report.notes[0]
    assert (report.status, error(report.solution, sample) < 1e-9) == ("OPTIMAL", True)


@pytest.mark.parametrize("seed", range(3))
def test_the_reduced_relaxation_is_as_tight_as_the_unreduced_one(seed):
    problem = NuclearNormCompletion(normal_completion(25, 30, 2, observed=0.6, seed=seed).data)
    reduced, whole = (
        certlr.relax(problem, name).solve("clarabel").lower
        for name in ("facial-reduction", "nuclear-norm")
    )
    assert reduced == pytest.approx(whole, rel=1e-5)


def test_the_published_refinement_recovers_noisy_data():
    sample = normal_completion(60, 80, 2, observed=0.6, noise=0.01)
    entries = sample.data.tocoo()
    noise = np.linalg.norm(entries.data - sample.truth.at(entries.row, entries.col))
    problem = NuclearNormCompletion(sample.data, noise=noise, rank_hint=2)
    assert error(certlr.solve(problem, "facial-reduction-published").solution, sample) < 0.05
