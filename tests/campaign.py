"""The soundness campaign: tiny instances and spoiled witnesses, against exact arithmetic."""

from contextlib import suppress
from dataclasses import fields, replace
from fractions import Fraction

import numpy as np
from forgery import shaken
from oracles import exact, random_table, regression_optimum, sensing_instance, sensing_optimum

import certlr
from certlr.problems import PROBLEMS
from certlr.proof.ball import Unproven
from certlr.proof.check import lower_bound

SLACK = Fraction(1, 10**11)


def product(point):
    return exact(point.left) @ exact(point.right).T if point.rank else exact(np.zeros(point.shape))


def loss(table, fit):
    return ((fit - exact(np.nan_to_num(table)))[~np.isnan(table)] ** 2).sum()


def nuclear(matrix, scale):
    return Fraction(np.linalg.norm((matrix / Fraction(scale)).astype(float), "nuc")) * Fraction(
        scale
    )


# Each gives a problem, and a function from its point to that point's objective.


def completion(rng, table, scale):
    ridge, weight = rng.choice([0, 1e-3, 1]), rng.choice([0, 0, 0.5]) * scale
    problem = certlr.MatrixCompletion(table, rng.integers(1, 3), ridge=ridge, nuclear=weight)
    return (
        problem,
        lambda x: (
            loss(table, fit := product(x))
            + Fraction(ridge) * (fit**2).sum()
            + Fraction(weight) * nuclear(fit, scale)
        ),
    )


def sparse_low_rank(rng, table, _):
    ridges = rng.choice([0.01, 0.5]), rng.choice([0, 0.2, 5])
    problem = certlr.SparsePlusLowRank(
        table, rng.integers(3), rng.integers(4), low_rank_ridge=ridges[0], sparse_ridge=ridges[1]
    )

    def objective(point):
        parts = product(point.low_rank), exact(point.sparse.toarray())
        return loss(table, sum(parts)) + sum(
            w * (p**2).sum() for w, p in zip(exact(ridges), parts, strict=True)
        )

    return problem, objective


def predictive(rng, table, scale):
    side, weight = scale * rng.standard_normal((len(table), 3)), rng.choice([0, 0.5]) * scale
    problem = certlr.PredictiveCompletion(
        table, side, rng.integers(1, 3), side_weight=0.25, nuclear=weight
    )
    return (
        problem,
        lambda x: (
            loss(table, fit := product(x))
            + loss(side, fit @ exact(x.coefficients)) / 4
            + Fraction(weight) * nuclear(fit, scale)
        ),
    )


def inductive(rng, table, _):
    features, gamma = (
        rng.standard_normal((table.shape[1], 2)) if rng.random() < 0.5 else None,
        rng.choice([1.0, 1e6]),
    )
    basis = exact(np.eye(table.shape[1]) if features is None else features)

    def objective(point):
        if point.rank == 0:
            return loss(table, product(point)) / table.size
        left, loadings = exact(point.left), exact(point.loadings)
        penalty = (left**2).sum() * (loadings**2).sum() / Fraction(gamma)
        return (loss(table, left @ (basis @ loadings).T) + penalty) / table.size

    return certlr.InductiveCompletion(
        table, rng.integers(1, 3), features=features, gamma=gamma
    ), objective


def max_norm(rng, table, scale):
    given = {
        rng.choice(["max_weight", "radius"]).item(): scale,
        "trace_weight": rng.choice([0, 0.1]) * scale,
    }
    problem = certlr.MaxNormCompletion(
        table, entry_bound=[None, 0.7 * scale][rng.integers(2)], **given
    )

    def objective(point):
        rows, fit = (
            [
                sum(row**2)
                for row in exact(np.vstack([point.left, point.right]) if point.rank else [[0]])
            ],
            product(point),
        )
        assert max(rows) <= (problem.radius or np.inf)
        assert np.abs(fit).max() <= (problem.entry_bound or np.inf)
        return (
            loss(table, fit) / 2
            + Fraction(problem.max_weight or 0) * max(rows)
            + Fraction(problem.trace_weight) * sum(rows)
        )

    return problem, objective


def nuclear_norm(rng, table, scale):
    noise = rng.choice([0, 0.5]) * scale

    def objective(point):
        fit = product(point)
        errors = (exact(np.nan_to_num(table)) - fit) * ~np.isnan(table)
        size = float((errors**2).sum() / Fraction(scale) ** 2) ** 0.5 * scale
        return nuclear(fit + errors * Fraction(max(1 - noise / size, 0) if size else 0), scale)

    return certlr.NuclearNormCompletion(table, noise=noise), objective


def min_rank(rng, table, scale):
    problem = certlr.MinimumRankCompletion(table, noise=rng.choice([1e-6, 0.5, 2]) * scale)

    def objective(point):
        assert loss(table, product(point)) <= Fraction(problem.noise) ** 2
        return Fraction(point.rank)

    return problem, objective


def sensing(rng, _, scale):
    matrix, vector, tolerance, gamma, weights = instance = sensing_instance(rng.integers(10**6))
    problem = certlr.CompressedSensing(
        matrix * scale, vector * scale, tolerance=tolerance * scale**2, gamma=gamma, weights=weights
    )

    def objective(point):
        errors = exact(problem.matrix) @ exact(point) - exact(problem.measurements)
        assert errors @ errors <= Fraction(problem.tolerance)
        return np.count_nonzero(point) + ((exact(weights) * exact(point)) ** 2).sum() / Fraction(
            gamma
        )

    return problem, objective, sensing_optimum(*instance)


def sparse_regression(rng, _, scale):
    matrix, vector, *_ = sensing_instance(rng.integers(10**6))
    sparsity, ridge = rng.integers(4), rng.choice([0.01, 1])

    def objective(point):
        errors = exact(matrix) @ exact(point) - exact(vector * scale)
        return errors @ errors + Fraction(ridge) * (exact(point) ** 2).sum()

    optimum = regression_optimum(matrix, vector, sparsity, ridge) * scale**2
    return (
        certlr.SparseRegression(matrix, vector * scale, sparsity, ridge=ridge),
        objective,
        optimum,
    )


def spoiled(rng, witness):
    name = rng.choice([item.name for item in fields(witness)]).item()
    value = getattr(witness, name)
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        value = shaken(rng, value)
    elif isinstance(value, np.ndarray):
        changed = value + rng.integers(-1, 2, value.shape) * (rng.random(value.shape) < 0.2)
        value = changed.astype(rng.choice(["i1", "i4", "i8"]))
    elif isinstance(value, bool):
        value = not value
    elif value is not None:
        value = (
            value + int(rng.integers(-1, 3))
            if isinstance(value, int)
            else [None, 2 * value][rng.integers(2)]
        )
    return replace(witness, **{name: value})


def trial(name, seed, witnesses=49):
    """Fails on a false bound. Returns how many bounds were checked, and how many were above 0."""
    rng = np.random.default_rng(seed)
    scale = 2.0 ** rng.choice([0, 0, -465, 465]).item()
    table = random_table(
        rng,
        *rng.integers(1, 6, size=2),
        noise=rng.choice([1e-8, 0.5]),
        missing=rng.choice([0, 0.3]),
    )
    table = table * 10.0 ** rng.choice([0, 0, 0, 0, -4, 3], table.shape[1]) * scale
    problem, objective, *optimum = globals()[PROBLEMS[name].module()](rng, table, scale)
    report = certlr.certify(problem, gap=1e-3, time_limit=0.15, progress=False)
    assert certlr.verify(report.certificate).valid
    ceiling = min(
        [Fraction(each) * (1 + 100 * SLACK) for each in optimum if each < np.inf], default=np.inf
    )
    if report.solution is not None:
        inexact = SLACK if name == "nuclear-norm" or getattr(problem, "nuclear", 0) else 0
        value = objective(report.solution)
        assert value * (1 - inexact) <= report.upper, (name, seed)
        ceiling = min(ceiling, value * (1 + inexact))
    bounds, good = [report.lower], report.certificate.witness
    for _ in range(witnesses if good else 0):
        bounds.append(0.0)
        with suppress(Unproven):
            bounds[-1] = lower_bound(problem, spoiled(rng, good)).proven
    assert max(bounds) <= ceiling, (name, seed)
    return len(bounds), np.count_nonzero(bounds)
