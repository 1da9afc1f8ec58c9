import json

import numpy as np
import pandas as pd
import pytest
from oracles import random_table
from scipy.optimize import minimize

import certlr
from certlr import InductiveCompletion, InputError, MatrixCompletion, PredictiveCompletion, datasets
from certlr.strategies import predictive_columns


def best_of(objective, size):
    starts = np.random.default_rng(0).standard_normal((3, size))
    return min(
        minimize(objective, start, method="BFGS", options={"maxiter": 150}).fun for start in starts
    )


@pytest.mark.parametrize("seed", range(8))
def test_predictive_bounds_enclose_an_independent_optimum(seed):
    rng, nuclear = np.random.default_rng(seed), [0.5, 0.0][seed % 4 == 3]
    table, side = random_table(rng, 5, 3), rng.standard_normal((5, 2))
    table[4] = np.nan if seed % 2 else table[4]

    def objective(fit, predicted):
        return (
            np.nansum((fit - table) ** 2)
            + 0.7 * np.sum((side - predicted) ** 2)
            + nuclear * np.linalg.norm(fit, "nuc")
        )

    report = certlr.certify(PredictiveCompletion(table, side, 1, side_weight=0.7, nuclear=nuclear))
    optimum = best_of(lambda x: objective(np.outer(x[:5], x[5:8]), np.outer(x[:5], x[8:])), 10)
    assert 0 < report.lower <= optimum
    assert report.upper <= optimum * 1.001
    assert report.upper == pytest.approx(
        objective(report.solution.dense(), report.solution.predict())
    )


@pytest.mark.parametrize("seed", range(8))
def test_inductive_bounds_enclose_an_independent_optimum(seed):
    rng, gamma = np.random.default_rng(seed), [0.5, 100.0][seed % 2]
    table, features = random_table(rng, 4, 5), rng.standard_normal((5, 3)) if seed % 4 < 2 else None
    basis = np.eye(5) if features is None else features

    def objective(left, loadings):
        error = np.nansum((left @ (basis @ loadings).T - table) ** 2)
        return (error + np.sum(left**2) * np.sum(loadings**2) / gamma) / 20

    report = certlr.certify(InductiveCompletion(table, 1, features=features, gamma=gamma))
    optimum = best_of(lambda x: objective(x[:4, None], x[4:, None]), 4 + basis.shape[1])
    assert 0 < report.lower <= optimum
    assert report.upper == pytest.approx(objective(report.solution.left, report.solution.loadings))
    assert np.linalg.norm(report.solution.loadings) == pytest.approx(1)


@pytest.mark.parametrize("described", [False, True])
@pytest.mark.parametrize("shape", [(7, 4), (4, 7)])
def test_the_inductive_solver_reaches_the_cvxpy_value(described, shape):
    rng = np.random.default_rng(0)
    features = rng.standard_normal((shape[1], 3)) if described else None
    relaxation = certlr.relax(
        InductiveCompletion(random_table(rng, *shape), 1, features=features, gamma=20),
        "perspective",
    )
    conic = relaxation.solve("clarabel")
    assert [relaxation.solve().lower, conic.lower] == pytest.approx([conic.estimate] * 2, rel=1e-4)


def test_the_predictive_sdp_tends_to_the_structured_bound():
    rng = np.random.default_rng(0)
    problem = PredictiveCompletion(
        random_table(rng, 6, 4), rng.standard_normal((6, 3)), 2, side_weight=1, nuclear=3
    )
    loose, tight = (
        certlr.relax(problem, "perspective", big_m=m).solve("clarabel") for m in (1e3, None)
    )
    assert loose.lower == pytest.approx(loose.estimate, rel=1e-3)
    assert loose.estimate <= tight.estimate * (1 + 1e-6) <= certlr.certify(problem).upper
    assert certlr.relax(problem, "perspective").solve().lower >= loose.lower * (1 - 1e-4)


PREDICTIVE = datasets.predictive_completion(150, 40, 2, 10, observed=0.4, noise=0.1)
INDUCTIVE = datasets.inductive_completion(150, 40, 2, 6, observed=0.4)
EASY = {
    "completion": (MatrixCompletion(PREDICTIVE.data, 2, nuclear=0.01), PREDICTIVE),
    "predictive": (
        PredictiveCompletion(PREDICTIVE.data, PREDICTIVE.side, 2, side_weight=0.01, nuclear=0.01),
        PREDICTIVE,
    ),
    "inductive": (InductiveCompletion(INDUCTIVE.data, 2, features=INDUCTIVE.side), INDUCTIVE),
}


@pytest.mark.parametrize(
    ("name", "method"), [(n, m) for n, (p, _) in EASY.items() for m in certlr.methods(p).heuristics]
)
def test_every_heuristic_recovers_an_easy_instance(name, method):
    problem, sample = EASY[name]
    found, truth = certlr.solve(problem, method).solution.dense(), sample.truth.dense()
    assert np.linalg.norm(found - truth) < 0.1 * np.linalg.norm(truth)


def test_new_columns_follow_from_their_features():
    problem = InductiveCompletion(
        INDUCTIVE.data[:, :30], 2, features=INDUCTIVE.side[:30], gamma=1e8
    )
    report = certlr.certify(problem, gap=1e-3)
    assert report.status == "OPTIMAL"
    assert report.solution.complete(INDUCTIVE.side[30:]) == pytest.approx(
        INDUCTIVE.truth.dense()[:, 30:], rel=1e-3
    )


def test_frames_are_matched_by_label():
    table, side = (
        pd.DataFrame(np.eye(3), list("abc")),
        pd.DataFrame({"y": [3.0, 2, 1, 9]}, list("cbaz")),
    )
    assert PredictiveCompletion(table, side, 1, side_weight=1, nuclear=1).side.ravel().tolist() == [
        1,
        2,
        3,
    ]
    with pytest.raises(InputError, match="no row labelled 'c'"):
        PredictiveCompletion(table, side[1:], 1, side_weight=1, nuclear=1)
    with pytest.raises(InputError, match="4 rows for the data's 3 columns"):
        InductiveCompletion(table, 1, features=side.to_numpy())


def test_both_commands_match_files_by_label(cli):
    truth, names = INDUCTIVE.truth.dense()[:20], [f"f{j}" for j in range(40)]
    frame = pd.DataFrame(truth, [f"u{i}" for i in range(20)], names)
    frame.iloc[:, :30].mask(np.eye(20, 30) > 0).to_csv("in.csv")
    pd.DataFrame(INDUCTIVE.side, names).add_prefix("g")[::-1].to_csv("features.csv")
    frame[["f39"]][::-1].to_csv("side.csv")
    common = ("in.csv", "--rank", 2, "--json", "--certificate", "c")

    result = cli(
        "certify", "inductive", *common, "--features", "features.csv", "--new-columns", "new.csv"
    )
    assert json.loads(result.stdout)["status"] == "OPTIMAL"
    assert pd.read_csv("new.csv", index_col=0).f35.to_numpy() == pytest.approx(
        truth[:, 35], rel=1e-3
    )
    assert cli("verify", "c", "--data", "in.csv", "--data", "features.csv").exit_code == 0

    cli("certify", "predictive", *common, "--side", "side.csv", "--predictions", "y.csv")
    assert pd.read_csv("y.csv", index_col=0).f39.to_numpy() == pytest.approx(truth[:, 39], rel=1e-2)
    assert cli("verify", "c", "--data", "in.csv", "--data", "side.csv").exit_code == 0
    assert cli("verify", "c", "--data", "in.csv", "--data", "in.csv").exit_code == 1


def test_an_offset_in_the_targets_is_pointed_out():
    table = random_table(np.random.default_rng(0), 30, 6, noise=0, missing=0)
    for offset in (0, 10):
        problem = PredictiveCompletion(
            table, table[:, :2] + offset, 2, side_weight=1e-3, nuclear=0.2
        )
        assert ("no intercept" in " ".join(certlr.certify(problem).warnings)) == bool(offset)


@pytest.mark.parametrize("most_moves", [10**9, 0], ids=["optimised", "read off the fit"])
def test_the_column_bound_beats_the_papers(most_moves, monkeypatch):
    monkeypatch.setattr(predictive_columns, "MOST_MOVES", most_moves)
    sample = datasets.predictive_completion(400, 200, 2, 150, observed=0.5)
    problem = PredictiveCompletion(sample.data, sample.side, 2, side_weight=0.01, nuclear=0.2)
    shared, apart = (
        certlr.certify(problem, relaxation=name, time_limit=10)
        for name in ("columns", "perspective")
    )
    assert apart.lower < certlr.verify(shared.certificate).lower <= apart.upper
    assert shared.gap < apart.gap / 2
