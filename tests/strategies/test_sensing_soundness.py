from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from forgery import forge, shaken
from oracles import exact, sensing_instance, sensing_optimum

import certlr
from certlr import CompressedSensing
from certlr.proof.arithmetic.ball import Unproven
from certlr.proof.bounds.sensing import Inconsistent
from certlr.proof.check import lower_bound, upper_bound


def problem_of(matrix, measurements, tolerance, gamma, weights):
    return CompressedSensing(
        matrix, measurements, tolerance=tolerance, gamma=gamma, weights=weights
    )


@pytest.mark.parametrize("seed", range(300))
def test_agreement_with_enumeration(seed):
    instance = sensing_instance(seed)
    report, optimum = certlr.certify(problem_of(*instance)), sensing_optimum(*instance)
    assert report.status == ("INFEASIBLE" if optimum == np.inf else "OPTIMAL")
    assert report.lower <= optimum * (1 + 1e-9)
    assert report.upper == pytest.approx(optimum, rel=1e-4)
    assert certlr.verify(report.certificate).valid
    if report.solution is not None:
        errors = exact(instance[0]) @ exact(report.solution) - exact(instance[1])
        assert errors @ errors <= Fraction(instance[2])


@pytest.fixture(scope="module")
def searched():
    sample = certlr.datasets.sensing(10, 14, 4, seed=1)
    instance = sample.matrix, sample.measurements, 8.0, 30.0, np.ones(14)
    return certlr.certify(problem_of(*instance)), sensing_optimum(*instance)


def test_any_tree_gives_a_true_bound_or_none(searched):
    (report, optimum), rng, bounds = searched, np.random.default_rng(0), []
    good = report.certificate.witness
    for _ in range(60):
        columns = np.where(good.splits < 0, -1, rng.integers(14, size=len(good.splits)))
        for change in (
            {"witnesses": shaken(rng, good.witnesses)},
            {"splits": np.where(rng.random(len(columns)) < 0.1, columns, good.splits)},
            {"uses": rng.permutation(good.uses)},
            {},
        ):
            level = rng.choice([None, 1e9, float(optimum * rng.uniform(0.8, 1.3))])
            with suppress(Unproven):
                bounds.append(
                    lower_bound(report.problem, replace(good, level=level, **change)).proven
                )
    assert 0.9 * optimum < max(bounds) <= optimum


def remove_a_leaf(_, arrays):
    arrays.update(
        {f"witness/{name}": arrays[f"witness/{name}"][:-1] for name in ("splits", "uses")}
    )


def cut_off_a_subtree(_, arrays):
    arrays["witness/splits"][np.flatnonzero(arrays["witness/splits"] >= 0)[-1]] = -1
    remove_a_leaf(_, arrays)
    remove_a_leaf(_, arrays)


def alter_a_split(_, arrays):
    arrays["witness/splits"][0] = (arrays["witness/splits"][0] + 1) % 14


def orphan_the_root(_, arrays):
    arrays["witness/splits"][[0, -1]] = arrays["witness/splits"][[-1, 0]]


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (remove_a_leaf, "do not cover"),
        (cut_off_a_subtree, "witness proves"),
        (alter_a_split, "witness proves"),
        (orphan_the_root, "precedes its parent"),
        (lambda _, a: a["witness/splits"].put(0, 14), "does not exist"),
        (
            lambda _, a: a.update({"witness/witnesses": a["witness/witnesses"][::-1]}),
            "witness proves",
        ),
        (lambda _, a: a["witness/uses"].put(0, 10**6), "out of range"),
        (lambda m, _: m["witness"].update(level="9"), "level is not a finite"),
        (
            lambda m, _: m.update(lower=1.01 * m["lower"]) or m["witness"].update(level=99.0),
            "witness proves",
        ),
        (lambda _, a: a.update({"point/x": a["point/x"] * 0.999}), "not within the tolerance"),
    ],
)
def test_forged_trees_are_rejected(searched, tmp_path, edit, reason):
    searched[0].certificate.save(tmp_path / "a")
    assert certlr.verify(tmp_path / "a").valid
    assert reason in certlr.verify(forge(tmp_path / "a", edit)).reason


def test_any_semidefinite_witness_gives_a_true_bound_or_none(searched):
    (report, optimum), rng, bounds = searched, np.random.default_rng(0), []
    options = {"relaxation": "semidefinite", "solver": "clarabel"}
    good = certlr.certify(report.problem, **options).certificate.witness
    for _ in range(60):
        for change in (
            {"diagonal": shaken(rng, good.diagonal)},
            {"centre": shaken(rng, good.centre)},
            {"multiplier": float(good.multiplier * rng.uniform(-1, 3))},
        ):
            with suppress(Unproven):
                bounds.append(lower_bound(report.problem, replace(good, **change)).proven)
    assert 0.5 * optimum < max(bounds) <= optimum


def test_feasibility_is_decided_exactly_at_the_boundary():
    problem = CompressedSensing([[1.0], [1.0]], [1.0, 3.0], tolerance=2.0, gamma=1.0)
    assert upper_bound(problem, np.array([2.0])).proven == pytest.approx(5)
    with pytest.raises(Unproven, match="not within"):
        upper_bound(problem, np.nextafter([2.0], 3))
    with pytest.raises(Unproven, match="may meet"):
        lower_bound(problem, Inconsistent(np.arange(2)))
    assert certlr.certify(replace(problem, tolerance=np.nextafter(2, 0))).status == "INFEASIBLE"


def test_a_system_that_needs_a_huge_x_is_not_called_infeasible():
    problem = CompressedSensing([[1, 1], [1, 1 + 2**-52], [0, 0]], [0, 1, 0], tolerance=0.01)
    assert certlr.certify(problem).status != "INFEASIBLE"
    with pytest.raises(Unproven):
        lower_bound(problem, Inconsistent(np.arange(3)))
    with pytest.raises(Unproven, match="must rise"):
        lower_bound(problem, Inconsistent(np.array([1, 1])))


@pytest.mark.parametrize("shape", [(300, 60), (60, 300)])
def test_large_infeasible_systems_are_proven_so(shape, tmp_path):
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal(shape)
    matrix[1], matrix[:, 3], matrix[:, 5] = matrix[0], matrix[:, 2], 0
    report = certlr.certify(CompressedSensing(matrix, np.arange(shape[0]), tolerance=0.1))
    report.certificate.save(tmp_path / "a")
    assert (report.status, certlr.verify(tmp_path / "a").lower) == ("INFEASIBLE", np.inf)
    assert "Least squares leaves" in report.advice
    assert report.to_dict()["upper"] is None
