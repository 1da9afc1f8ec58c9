"""References for the tests of models that owe nothing to certlr, and checks against them."""

import itertools
import warnings

import cvxpy as cp
import numpy as np

import certlr
from certlr.modelling.limits import Limit


def minimum(objective, *constraints, **options):
    return certlr.Model(cp.Minimize(objective), constraints, **options)


def by_cvxpy(objective, constraints=()):
    problem = cp.Problem(objective, list(constraints))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem.solve(solver="CLARABEL")
    return problem.value


def by_enumeration(model):
    """The best of CVXPY's optima over each largest support, or each pattern of signs."""
    choices = [list(_patterns(each)) for each in model.constraints if isinstance(each, Limit)]
    values = [
        by_cvxpy(model.objective, [*model.convex_constraints, *itertools.chain(*chosen)])
        for chosen in itertools.product(*choices)
    ]
    return max(values) if isinstance(model.objective, cp.Maximize) else min(values)


def _patterns(limit):
    entries, least = cp.vec(limit.measure.expression, order="F"), limit.measure.minimum
    most = min(limit.most(), entries.size)
    for signs in itertools.product((-1, 0, 1) if least else (0, 1), repeat=entries.size):
        signs, count = np.array(signs), np.count_nonzero(signs)
        if count == most or (least and count < most):
            zeros = [cp.multiply(signs == 0, entries) == 0]
            yield zeros + [cp.multiply(signs, entries) >= least * abs(signs)] * bool(least)


def assert_brackets(report, optimum, within=1e-6):
    leeway = within * max(1.0, abs(optimum)) if np.isfinite(optimum) else 0.0
    assert report.lower - leeway <= optimum <= report.upper + leeway, (report, optimum)
    verdict = certlr.verify(report.certificate)
    assert verdict.valid, verdict.reason


def assert_closes(model, optimum, within=1e-6, **options):
    """The bracket holds the optimum, and the variables' values attain its end."""
    report = certlr.certify(model, **{"time_limit": 10} | options)
    assert report.status == "OPTIMAL", (report.lower, report.upper, optimum, report.advice)
    assert_brackets(report, optimum, within)
    assert not any("is wrong" in note for note in report.notes), report.notes
    attained = report.lower if isinstance(model.objective, cp.Maximize) else report.upper
    assert abs(model.objective.value - attained) <= 2e-4 * max(1.0, abs(attained))
    return report
